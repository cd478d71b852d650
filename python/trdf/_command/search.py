"""The calls of `minimize` that solve a parameter file's problem.

Most problems take one. Extreme barriers can take more, which share the journal and the budget:
to get within them, to hide what a program prints beyond them, and to end strictly inside.
"""

import copy
import math
import time
from typing import Any

import numpy as np

from .._arrays import Array
from .._call import External
from .._constraints import Bounds, OutputConstraint
from .._minimize import minimize
from .._objective import LimitError
from .._options import default_budget
from .._outputs.values import Simulated
from .._result import IntermediateResult, Result, Status
from .barriers import Evidence
from .blackbox import Blackbox
from .parameters import TOLERANCE, Parameters

_LAST_RADIUS = 1e-3  # the first of a search that only has to step inside


class Search(External):
    """It stands for the blackbox in the run's own process, where it sees each evaluation."""

    def __init__(self, blackbox: Blackbox, parameters: Parameters, **keywords: Any) -> None:
        self.nfev = 0  # in the calls that have ended
        self._blackbox = blackbox
        self._parameters = parameters
        self._roles = roles = parameters.roles
        self._keywords = parameters.options | keywords
        self._keywords["bounds"] = Bounds(parameters.lower, parameters.upper)
        default = default_budget(parameters.x0.size, keywords["batch"])
        self._budget = self._keywords.pop("maxfev", default)
        self._deadline = time.monotonic() + self._keywords.pop("max_time", math.inf)
        self._seen: dict[bytes, Array] = {}  # the outputs at each point
        self._evidence = Evidence(roles, parameters.units)
        self._margins = np.zeros(len(roles.names))
        self._hides = self._is_entering = False
        self._total = 0.0
        self._best, self._last_gain = (math.inf, math.inf), 0

    def solve(self) -> Result:
        """The result of the last call."""
        if self._parameters.stops.within_barriers:
            return self._enter()
        result = self._minimize(self._parameters.x0)
        while self._roles.barriers and self._may_go_on(result):
            if not self._hides and self._evidence.shows_filler():
                self._hides = True
                if self._best_within() is None:
                    result = self._enter()
                    if not (result.success and self._may_go_on(result)):
                        result.success = False
                        break
                print("The outputs jump at an EB, so the search goes on without those beyond it.")
                start = self._best_within()
                result = self._stay_inside(result.x if start is None else start)
            elif self._is_just_beyond(result) and not self._margins.any():
                print("The answer lies just beyond an EB, so the search goes on to the inside.")
                rhoend = self._keywords.get("rhoend", 0)
                result = self._stay_inside(result.x, rhobeg=max(_LAST_RADIUS, rhoend))
                if not self._margins.any():
                    break
            else:
                break
        return result

    def __call__(self, x: Array) -> Any:
        return self._blackbox(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return copy.copy, (self._blackbox,)  # which is all that a worker needs

    def _interrupt(self) -> None:
        self._blackbox._interrupt()

    def _note(self, x: Array, value: Any) -> None:
        y = value.parts[0] if isinstance(value, Simulated) else np.empty(0)
        if y.size != len(self._roles.names) or x.tobytes() in self._seen:
            return
        self._seen[x.tobytes()] = y
        if self._roles.barriers:
            self._evidence.add(x, y)
        if (i := self._roles.summed) is not None and math.isfinite(y[i]):
            self._total += y[i]
            if self._total >= self._parameters.stops.total:
                raise LimitError(Status.STOPPED, "STAT_SUM_TARGET is reached.")

    def _screen(self, rows: Array) -> None:
        roles = self._roles
        if rows.shape[1] == len(roles.names):
            rows[:, [i for i in range(len(roles.names)) if i not in roles.used]] = math.nan
            if self._hides and not self._is_entering:
                rows[roles.are_beyond(rows)] = math.nan

    def _enter(self) -> Result:
        """NOMAD's phase one: find a point within the barriers, by their outputs alone."""
        print("The search looks for a point that meets every EB.")
        barriers, self._is_entering = self._roles.barriers, True
        try:
            return self._minimize(
                self._parameters.x0,
                objective=lambda x, y: 0.0,
                constraints=OutputConstraint(lambda x, y: y[barriers], ub=-self._inset()[barriers]),
                feasibility_tol=TOLERANCE,
                f_target=0.0,
            )
        finally:
            self._is_entering = False

    def _stay_inside(self, start: Array, **keywords: Any) -> Result:
        self._margins = self._inset()
        # Another seed makes it another run in the journal, even if all else is the same.
        return self._minimize(start, seed=self._keywords.get("seed", 0) ^ self._hides, **keywords)

    def _inset(self) -> Array:
        """For each barrier, more than the tolerance gives away. One that is 0 wherever it holds,
        such as a yes or no, has no inside."""
        barriers, inset = self._roles.barriers, np.zeros_like(self._margins)
        values = np.array([y[barriers] for y in self._seen.values()]).reshape(-1, len(barriers))
        values = np.where(np.isfinite(values), values, math.nan)
        has_inside = (values < 0).any(axis=0) | ~(values == 0).any(axis=0)
        inset[barriers] = (
            2
            * TOLERANCE
            * has_inside
            * np.fmin(1, np.fmax.reduce(np.abs(values), axis=0, initial=0))
        )
        return inset

    def _minimize(self, start: Array, **keywords: Any) -> Result:
        tolerance = self._keywords["feasibility_tol"]
        keywords = (
            self._keywords | self._roles.keywords(self._margins, tolerance / TOLERANCE) | keywords
        )
        if self._deadline < math.inf:
            keywords["max_time"] = max(0.0, self._deadline - time.monotonic())
        self._best, self._last_gain = (math.inf, math.inf), 0
        result = minimize(
            self, start, maxfev=self._budget - self.nfev, callback=self._look, **keywords
        )
        self.nfev += result.nfev
        return result

    def _look(self, intermediate_result: IntermediateResult) -> None:
        state = intermediate_result
        if not (self._hides or self._is_entering) and self._evidence.shows_filler():
            raise LimitError(Status.STOPPED, "")
        rank = (
            (0, state.fun) if state.maxcv <= self._keywords["feasibility_tol"] else (1, state.maxcv)
        )
        if rank < self._best:
            self._best, self._last_gain = rank, state.nfev
        elif state.nfev - self._last_gain >= self._parameters.stops.patience:
            raise LimitError(Status.STOPPED, "MAX_CONSECUTIVE_FAILED_ITERATIONS is reached.")

    def _may_go_on(self, result: Result) -> bool:
        if self.nfev >= self._budget:
            if not result.message:
                result.status = Status.MAXFEV_REACHED
            return False
        is_stopped = result.status == Status.STOPPED and bool(result.message)
        return not is_stopped and result.status != Status.MAX_TIME_REACHED

    def _is_just_beyond(self, result: Result) -> bool:
        has_an_answer = result.success or result.status == Status.STALLED
        y = result.outputs
        return has_an_answer and y is not None and bool(self._roles.are_beyond(y))

    def _best_within(self) -> Array | None:
        """Of the points within the barriers: the least violation, and then the lowest value."""
        roles, tolerance = self._roles, self._keywords["feasibility_tol"]
        ranks = [
            (max(roles.violations(y), tolerance), y[roles.objective], point)
            for point, y in self._seen.items()
            if np.isfinite(y[roles.used]).all() and not roles.are_beyond(y)
        ]
        return np.frombuffer(min(ranks)[2]) if ranks else None
