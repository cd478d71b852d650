"""A run's convergence in plain text, which needs no library and no screen."""

import math
from typing import Any

import numpy as np

from .._arrays import Array

_WIDTH, _HEIGHT = 64, 12


def draw(values: Array, counts: Any, name: str) -> list[str]:
    """How far each value lies above the lowest of those that count, on a logarithmic scale."""
    lowest = np.minimum.accumulate(np.where(counts, values, math.inf))
    with np.errstate(all="ignore"):
        gaps, steps = np.log10(values - lowest[-1]), np.log10(lowest - lowest[-1])
    shown = gaps[np.isfinite(gaps)]
    bottom = math.floor(shown.min()) if shown.size else 0
    top = max(math.ceil(shown.max()) if shown.size else 0, bottom + 1)
    width = min(_WIDTH, values.size)
    columns = np.arange(values.size) * width // values.size

    # The first row has the failures, and the last has no gap at all.
    grid = np.full((_HEIGHT + 2, width), " ")
    grid[0, columns[~np.isfinite(values)]] = "x"
    for heights, mark in (gaps, "."), (steps, "*"):
        seen = heights < math.inf
        rows = np.rint((top - heights[seen]) / (top - bottom) * (_HEIGHT - 1))
        grid[1 + np.minimum(rows, _HEIGHT).astype(int), columns[seen]] = mark
    labels = {1: f"1e{top}", _HEIGHT: f"1e{bottom}", _HEIGHT + 1: "0"}
    return [
        f"Distance above the {name} (* so far, . each evaluation, x failed)",
        *(f"{labels.get(i, ''):>7} |{''.join(row)}".rstrip() for i, row in enumerate(grid)),
        " " * 8 + "+" + "-" * width,
        " " * 9 + f"1{values.size:>{max(width - 1, 5)}} evaluations",
    ]
