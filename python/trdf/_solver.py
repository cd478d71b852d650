"""One run of the Fortran solver."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from . import _core
from ._arrays import Array
from ._objective import Objective
from ._options import Options
from ._problem import Block, Problem
from ._progress import Listener
from ._result import IntermediateResult, Result, Status

_INVALID_INPUT = 9
_SUMMARY_SIZE = 7  # the numbers that `summary` packs in python_problem.f90


class Callbacks(NamedTuple):
    """What python_callbacks.c calls. It relies on these positions, and on tuples."""

    objective: Callable[[Array, list[float | None], float], None]
    constraints: tuple[Block, ...]
    jacobians: tuple[Block, ...]
    projection: tuple[Block, ...]
    report: tuple[Block, ...]


def validate(problem: Problem, options: Options) -> None:
    """Raise what `solve` would raise for bad input, without evaluating anything."""
    _call(problem, options, None, _new_outcome(problem))


def solve(
    problem: Problem, options: Options, objective: Objective, listener: Listener | None
) -> Result:
    callbacks = Callbacks(
        objective.evaluate,
        tuple(problem.functions),
        tuple(problem.jacobians),
        tuple(problem.projections),
        () if listener is None else ((partial(_report, problem, listener), 1, np.atleast_1d),),
    )
    outcome = _new_outcome(problem)
    try:
        message = _call(problem, options, callbacks, outcome)
        return _read_result(problem, objective, outcome, message)
    except BaseException as error:
        if not math.isnan(outcome[0]) and outcome[0] != _INVALID_INPUT:
            outcome[0] = Status.STOPPED
            message = f"Interrupted by {type(error).__name__}."
            _attach(error, _read_result(problem, objective, outcome, message))
        raise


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


def _report(problem: Problem, listener: Listener, packed: Array) -> float:
    fun, maxcv, radius, stationarity, nfev, nit, ncev = packed[:_SUMMARY_SIZE].tolist()
    x = packed[_SUMMARY_SIZE:].copy()
    counts = int(nfev), int(nit), int(ncev) + problem.probes
    return float(listener(IntermediateResult(x, fun, maxcv, radius, stationarity, *counts)))


def _read_result(problem: Problem, objective: Objective, outcome: Array, message: str) -> Result:
    n = problem.x0.size
    code, fun, maxcv, _, stationarity, nfev, nit, ncev = outcome[: 1 + _SUMMARY_SIZE].tolist()
    vectors = outcome[1 + _SUMMARY_SIZE :]
    return Result(
        x=vectors[:n].copy(),
        fun=fun,
        success=code <= Status.NOISE_LEVEL,
        status=Status(int(code)),
        message=message,
        nfev=int(nfev),
        ncev=int(ncev) + problem.probes,
        nit=int(nit),
        maxcv=maxcv,
        multipliers=problem.in_user_order(vectors[n:]),
        stationarity=stationarity,
        history=objective.history(n),
        _best=objective.best_values(),
    )


def _attach(error: BaseException, result: Result) -> None:
    # Through its dictionary, because an exception class may forbid setting attributes.
    attributes = vars(error)
    attributes["partial_result"] = result
    note = "trdf: this exception's partial_result holds the best point and the history so far."
    notes = attributes.setdefault("__notes__", [])
    if note not in notes:
        notes.append(note)
