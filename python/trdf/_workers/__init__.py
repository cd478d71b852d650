"""Parallel evaluation. Only a run with `workers` imports it."""
