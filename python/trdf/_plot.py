"""The picture of a run's convergence."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ._arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_convergence(
    values: Array,
    best: list[tuple[int, float]],
    final: float,
    ax: "Axes | None",
    best_label: str = "best feasible",
) -> "Axes":
    """Show how far each value lies from the final one, on a logarithmic scale."""
    if ax is None:
        ax = _new_axes()
    numbers = np.arange(1, values.size + 1)
    failed = ~np.isfinite(values)
    reference = final if math.isfinite(final) else 0.0
    gap = np.where(failed, np.nan, values - reference)

    above, below = gap > 0, gap < 0
    ax.plot(numbers[above], gap[above], ".", color="0.6", label="evaluation")
    if below.any():
        label = "lower, but infeasible" if math.isfinite(final) else "negative"
        ax.plot(numbers[below], -gap[below], "+", color="C1", label=label)
    steps = [(count, value - reference) for count, value in best if math.isfinite(value)]
    if steps:
        counts, gaps = zip(*steps, (values.size, 0.0), strict=True)
        ax.step(counts, gaps, where="post", color="C0", label=best_label)
    if failed.any():
        top = np.full(failed.sum(), 0.98)
        along_the_top = ax.get_xaxis_transform()
        ax.plot(numbers[failed], top, "x", color="C3", transform=along_the_top, label="failed")

    if above.any() or below.any():
        ax.set_yscale("log")
    ax.set_xlabel("evaluations")
    ax.set_ylabel("distance from the final value" if math.isfinite(final) else "size of the value")
    ax.set_title(f"Final value {final:.10g}")
    ax.legend()
    return ax


def _new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plot needs matplotlib: pip install matplotlib") from error
    return pyplot.figure(layout="constrained").add_subplot()
