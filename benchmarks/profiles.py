"""Moré and Wild's data profiles, and Dolan and Moré's performance profiles."""

import math
from collections.abc import Mapping
from pathlib import Path

from .summary import Costs

Panel = Mapping[str, Costs]  # by solver, all on the same problems
Curves = dict[str, list[float]]


def data_profile(panel: Panel, sizes: Mapping[str, int]) -> Curves:
    """For each solver, the sorted costs in units of n + 1 evaluations."""
    return {
        solver: sorted(cost / (sizes[name] + 1) for name, cost in costs.items())
        for solver, costs in panel.items()
    }


def performance_profile(panel: Panel) -> Curves:
    """For each solver, the sorted ratios of its cost to the least of any solver."""
    return {
        solver: sorted(
            cost / min(other[name] for other in panel.values()) if cost < math.inf else cost
            for name, cost in costs.items()
        )
        for solver, costs in panel.items()
    }


def draw_data_profiles(path: Path, panels: Mapping[str, Panel], sizes: Mapping[str, int]) -> None:
    """The panels stand side by side, under their titles."""
    curves = {title: data_profile(panel, sizes) for title, panel in panels.items()}
    _draw(path, curves, "evaluations to the target / (n + 1)", 500)


def draw_performance_profiles(path: Path, panels: Mapping[str, Panel]) -> None:
    curves = {title: performance_profile(panel) for title, panel in panels.items()}
    _draw(path, curves, "evaluations / fewest of any solver", 64)


def _draw(path: Path, panels: Mapping[str, Curves], label: str, end: float) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 7 - len(panels)), layout="constrained")
    solvers = list(dict.fromkeys(solver for curves in panels.values() for solver in curves))
    lines = {}
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, (title, curves) in zip(axes, panels.items(), strict=True):
        for solver, costs in curves.items():
            steps = [0.5, *(cost for cost in costs if cost <= end)]
            shares = [100 * count / len(costs) for count in range(len(steps))]
            (lines[solver],) = ax.step(
                [*steps, end],
                [*shares, shares[-1]],
                where="post",
                color=f"C{solvers.index(solver)}",
                linestyle="--" if solver.startswith("published") else "-",
                linewidth=2.5 if solver in ("adaptive", "trdf") else 1.3,
            )
        ax.set(title=title, xlabel=label, xscale="log", xlim=(1, end), ylim=(0, 101))
        ticks = [tick for tick in (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000) if tick <= end]
        ax.set_xticks(ticks, map(str, ticks))
        ax.grid(alpha=0.3)
    axes[0].set_ylabel("problems solved (%)")
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(path, dpi=130)
