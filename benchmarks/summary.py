"""Figures that several suites draw from their runs."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .data import read_table
from .harness import ERROR, GAP, TIME_LIMIT, Run

Costs = Mapping[str, float]  # evaluations for each problem; infinity where it was not solved


def costs(runs: Iterable[Run], gap: float = GAP) -> Costs:
    """Evaluations until the solver stopped."""
    return {run.problem: run.nfev if run.solved(gap) else math.inf for run in runs}


def to_target(runs: Iterable[Run]) -> Costs:
    """Distinct points simulated until the first that met the case's target."""
    return {run.problem: run.to_target for run in runs}


def published(variant: str) -> Costs:
    """The thesis's own counts for "m1", "m2" or "dfo"."""
    return {
        f"HS{row['problem']}": int(row[f"nfev_{variant}"]) if solved == "1" else math.inf
        for row in read_table("thesis")
        if (solved := row[f"solved_{variant}"])
    }


def ratio(ours: Costs, theirs: Costs) -> float:
    """The geometric mean of the ratio of costs, over the problems that both solve."""
    both = [name for name in ours if max(ours[name], theirs.get(name, math.inf)) < math.inf]
    return geometric_mean([ours[name] / theirs[name] for name in both])


def geometric_mean(values: Sequence[float]) -> float:
    return statistics.geometric_mean(values) if values else math.nan


def median(values: Sequence[float]) -> float:
    return statistics.median(values) if values else math.nan


def share(flags: Sequence[bool]) -> str:
    return f"{sum(flags)} of {len(flags)}"


def percentage(flags: Sequence[bool]) -> str:
    return f"{sum(flags) / len(flags):.1%} ({share(flags)})"


def troubles(runs: Sequence[Run]) -> dict[str, int]:
    return {
        "problems with calls outside the bounds": sum(run.outside > 0 for run in runs),
        "time-outs and errors": sum(run.status.startswith((TIME_LIMIT, ERROR)) for run in runs),
    }


def unsolved(runs: Iterable[Run], gap: float = GAP) -> str:
    return names(run for run in runs if not run.solved(gap))


def names(runs: Iterable[Run]) -> str:
    return ", ".join(run.problem for run in runs) or "none"


def goal(figure: str, target: str, measured: Any) -> dict[str, Any]:
    """A row of the table that sets what is measured beside what is aimed for."""
    return {"figure": figure, "target": target, "measured": measured}


def record(run: Run, **more: Any) -> dict[str, Any]:
    """A row for a CSV file."""
    scalars = {name: value for name, value in vars(run).items() if not isinstance(value, list)}
    return scalars | {"success": int(run.success), "solved": int(run.solved())} | more


def records(results: Mapping[str, Sequence[Run]], **more: Any) -> list[dict[str, Any]]:
    return [record(run, **more) for runs in results.values() for run in runs]
