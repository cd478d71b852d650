"""The call of the extension module, and the arrays that cross it: see python_entry.f90."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._arrays import EMPTY, Array
from ._options import Options
from ._problem import Block, Problem
from ._result import IntermediateResult, Status

_INVALID_INPUT, _OUT_OF_MEMORY = 9, 11
_STATUSES = {float(status): status for status in Status}
_SUMMARY_SIZE = 7  # the numbers that `summary` packs in python_problem.f90


class Callbacks(NamedTuple):
    """What python_callbacks.c calls. It relies on these positions, and on tuples."""

    evaluate: Callable[[Array, list[Any], float], None]
    constraints: tuple[Block, ...]
    jacobians: tuple[Block, ...]
    projection: tuple[Block, ...]
    report: tuple[Block, ...]
    output_objective: tuple[Block, ...]
    output_constraints: tuple[Block, ...]


class Shape(NamedTuple):
    """The outputs as one run of the solver is told of them."""

    goal: int = 0  # none, for a run without outputs
    sizes: tuple[int, ...] = (0,)  # of the parts
    formula_sizes: tuple[int, ...] = ()
    y_limits: Array = EMPTY  # the lower ones, followed by the upper ones
    g_limits: Array = EMPTY
    noise: Array = EMPTY
    objective: tuple[Block, ...] = ()
    formulas: tuple[Block, ...] = ()


NO_OUTPUTS = Shape()


class Outcome:
    """Arrays that the solver fills, so that they are there even if it ends in an exception."""

    def __init__(self, problem: Problem, shape: Shape, has_models: bool = True) -> None:
        self.shape = shape
        self._n = n = problem.x0.size
        rows = problem.rows.size // 4 + (shape.y_limits.size + shape.g_limits.size) // 2
        # The status, the summary, x and the multipliers.
        self.numbers = np.empty(1 + _SUMMARY_SIZE + n + rows)
        self.numbers.fill(math.nan)
        # Whether there are outputs and a Jacobian, and then those.
        self.models = (
            np.zeros(2 + sum(shape.sizes) * (1 + n)) if shape.goal and has_models else EMPTY
        )

    @property
    def has_run(self) -> bool:
        return not math.isnan(self.numbers[0]) and self.numbers[0] != _INVALID_INPUT

    @property
    def status(self) -> Status:
        return _STATUSES[self.numbers.item(0)]

    def state(self) -> IntermediateResult:
        return read_progress(self.numbers[1 : 1 + _SUMMARY_SIZE + self._n])

    def multipliers(self) -> Array:
        return self.numbers[1 + _SUMMARY_SIZE + self._n :]

    def outputs(self) -> tuple[Array | None, Array | None]:
        if not self.models.size:
            return None, None
        count = sum(self.shape.sizes)
        outputs, jacobian = self.models[2 : 2 + count].copy(), self.models[2 + count :]
        return (
            outputs if self.models[0] else None,
            jacobian.reshape(count, self._n) if self.models[1] else None,
        )


def read_progress(packed: Array) -> IntermediateResult:
    fun, maxcv, radius, stationarity, nfev, nit, ncev = packed[:_SUMMARY_SIZE].tolist()
    x = packed[_SUMMARY_SIZE:].copy()
    return IntermediateResult(x, fun, maxcv, radius, stationarity, int(nfev), int(nit), int(ncev))


def validate(problem: Problem, options: Options, shape: Shape) -> None:
    run(problem, options, None, Outcome(problem, shape, has_models=False))


def run(problem: Problem, options: Options, callbacks: Callbacks | None, outcome: Outcome) -> str:
    """Solve, or without callbacks only validate. Returns the message."""
    shape = outcome.shape
    message = _core.solve(
        id(callbacks),
        problem.x0,
        problem.box,
        problem.matrix,
        problem.rows,
        options.x_scale,
        options.known_x,
        options.known_f,
        shape.goal,
        sum(shape.sizes),
        shape.y_limits,
        shape.g_limits,
        shape.noise,
        *options.integers,
        *options.reals,
        bool(problem.projections),
        callbacks is not None and bool(callbacks.report),
        callbacks is None,
        outcome.numbers,
        outcome.models,
    ).decode()
    if outcome.numbers.item(0) == _INVALID_INPUT:
        raise ValueError(message)
    if outcome.numbers.item(0) == _OUT_OF_MEMORY:
        raise MemoryError(message)
    return message
