"""Measurements of trdf beside other solvers: run ``python -m benchmarks --help``."""
