"""Runs on cases that have a target: which are solved, and which claim a success that is false."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .case import Case, VectorFunction
from .harness import Run
from .polish import stopped_short
from .summary import geometric_mean, names, record, share


@dataclass(frozen=True)
class Verdict:
    run: Run
    feasible: bool
    solved: bool
    false: bool

    def record(self, **more: Any) -> dict[str, Any]:
        return record(self.run, solved=int(self.solved), false=int(self.false), **more)


def judge(case: Case, run: Run, derivatives: VectorFunction | None = None) -> Verdict:
    """A success is false if it is infeasible, or misses the target and is no local minimum."""
    x, exact = np.array(run.x), case.exact or case
    with np.errstate(all="ignore"):
        feasible = case.feasible(x) and math.isfinite(case.fun(x))
    solved = feasible and run.f <= case.target
    false = run.success and not solved and (not feasible or stopped_short(exact, run, derivatives))
    return Verdict(run, feasible, solved, false)


def counts(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    arrived = [v.run for v in verdicts if v.run.to_target <= v.run.points]
    return {
        "solved": share([v.solved for v in verdicts]),
        "reach the target": len(arrived),
        "false successes": sum(v.false for v in verdicts),
        "whole cost over that to the target": geometric_mean(
            [run.points / run.to_target for run in arrived]
        ),
    }


def shortcomings(verdicts: Sequence[Verdict]) -> str:
    missed = [v for v in verdicts if not v.solved]
    return (
        f"Not solved: {names(v.run for v in missed)}. "
        f"Of those, infeasible: {names(v.run for v in missed if not v.feasible)}. "
        f"False successes: {names(v.run for v in verdicts if v.false)}."
    )
