"""Simulations with outputs: their values, their description, and serving them to the solver."""
