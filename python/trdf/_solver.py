"""Runs of the Fortran solver."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._arrays import Array
from ._errors import attach_result
from ._objective import Journal, LimitError, Objective, Source
from ._options import Options
from ._problem import Block, Problem
from ._progress import Listener
from ._recording import Recording
from ._result import IntermediateResult, Result, Status

_INVALID_INPUT = 9
_SUMMARY_SIZE = 7  # the numbers that `summary` packs in python_problem.f90


class Callbacks(NamedTuple):
    """What python_callbacks.c calls. It relies on these positions, and on tuples."""

    objective: Callable[[Array, list[Any], float], None]
    constraints: tuple[Block, ...]
    jacobians: tuple[Block, ...]
    projection: tuple[Block, ...]
    report: tuple[Block, ...]


def validate(problem: Problem, options: Options) -> None:
    """Raise what a run would raise for bad input, without evaluating anything."""
    _call(problem, options, None, _new_outcome(problem))


class Solver(NamedTuple):
    """All of a call of `minimize` but the options, which a journal may add to."""

    problem: Problem
    source: Source
    keeps_history: bool
    listener: Listener | None

    def silenced(self) -> "Solver":
        return Solver(self.problem, self.source._replace(display=None), False, None)

    def evaluate(self, points: Array, options: Options, journal: Journal) -> None:
        """Evaluate points outside any search, for the journal."""
        Objective(self.source, None, journal).evaluate(points, [None] * len(points), math.nan)

    def solve(
        self,
        options: Options,
        journal: Journal | None = None,
        inherited: tuple[Array, list[Any]] | None = None,
    ) -> Result:
        problem = self.problem
        recording = Recording(problem.x0.size) if self.keeps_history else None
        objective = Objective(self.source, recording, journal)
        if inherited is not None:
            objective.inherit(*inherited)
        report = partial(_report, problem, objective, self.listener)
        callbacks = Callbacks(
            objective.evaluate,
            tuple(problem.functions),
            tuple(problem.jacobians),
            tuple(problem.projections),
            () if self.listener is None else ((report, 1, np.atleast_1d),),
        )
        outcome = _new_outcome(problem)
        try:
            try:
                message = _call(problem, options, callbacks, outcome)
            except LimitError as limit:
                outcome[0], message = limit.status, str(limit)
            return _read_result(problem, objective, outcome, message)
        except BaseException as error:
            if not math.isnan(outcome[0]) and outcome[0] != _INVALID_INPUT:
                attach_result(error, stopped(_read_result(problem, objective, outcome, ""), error))
            raise
        finally:
            if recording is not None:
                recording.close()


def stopped(result: Result, error: BaseException) -> Result:
    result.status, result.success = Status.STOPPED, False
    result.message = f"Interrupted by {type(error).__name__}."
    return result


def _new_outcome(problem: Problem) -> Array:
    outcome = np.empty(1 + _SUMMARY_SIZE + problem.x0.size + problem.rows.size // 4)
    outcome.fill(math.nan)
    return outcome


def _call(problem: Problem, options: Options, callbacks: Callbacks | None, outcome: Array) -> str:
    message = _core.solve(
        id(callbacks),
        problem.x0,
        problem.box,
        problem.matrix,
        problem.rows,
        options.x_scale,
        options.known_x,
        options.known_f,
        *options.integers,
        *options.reals,
        bool(problem.projections),
        callbacks is not None and bool(callbacks.report),
        callbacks is None,
        outcome,
    ).decode()
    if outcome[0] == _INVALID_INPUT:
        raise ValueError(message)
    return message


def _report(problem: Problem, objective: Objective, listener: Any, packed: Array) -> float:
    fun, maxcv, radius, stationarity, nfev, nit, ncev = packed[:_SUMMARY_SIZE].tolist()
    x = packed[_SUMMARY_SIZE:].copy()
    counts = int(nfev) + objective.uncounted, int(nit), int(ncev) + problem.probes
    return float(listener(IntermediateResult(x, fun, maxcv, radius, stationarity, *counts)))


def _read_result(problem: Problem, objective: Objective, outcome: Array, message: str) -> Result:
    n, recording = problem.x0.size, objective.recording
    code, fun, maxcv, _, stationarity, nfev, nit, ncev = outcome[: 1 + _SUMMARY_SIZE].tolist()
    vectors = outcome[1 + _SUMMARY_SIZE :]
    return Result(
        x=vectors[:n].copy(),
        fun=fun,
        success=code <= Status.NOISE_LEVEL,
        status=Status(int(code)),
        message=message,
        nfev=int(nfev) + objective.uncounted,
        ncev=int(ncev) + problem.probes,
        nit=int(nit),
        maxcv=maxcv,
        multipliers=problem.in_user_order(vectors[n:]),
        stationarity=stationarity,
        history=None if recording is None else recording.finish(),
        _best=[] if recording is None else recording.best,
    )
