"""Derivative-free optimization of expensive functions under cheap constraints."""
