"""A benchmark problem, in a form that favours no solver."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import trdf

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]
Function = Callable[[Array], float]
VectorFunction = Callable[[Array], Array]

VIOLATION = 1e-8  # of the thesis's criterion (5.1)


@dataclass(frozen=True)
class LinearRows:
    """The rows ``matrix @ x + offset``: zero where `equality` is set, and else not negative."""

    matrix: Array
    offset: Array
    equality: Flags

    def values(self, x: Array) -> Array:
        return self.matrix @ x + self.offset


@dataclass(frozen=True)
class NonlinearRows:
    """The rows ``values(x)``: zero where `equality` is set, and else not negative."""

    values: Callable[[Array], Array]
    equality: Flags
    jacobian: Callable[[Array], Array] | None = None
    # Makes the constraint that a solver gets from `values`, where that is not the rows as they are.
    spelling: Callable[[VectorFunction], Any] | None = None


@dataclass(frozen=True)
class Outputs:
    """A simulation that returns a vector y, and the cheap formulas of x and y that are wanted."""

    simulate: VectorFunction
    objective: Callable[[Array, Array], float] | None = None  # None for the sum of squares
    rows: Callable[[Array, Array], Array] | None = None  # the case's nonlinear rows

    def value(self, x: Array, y: Array) -> float:
        return self.objective(x, y) if self.objective else float(y @ y)

    def fun(self, x: Array) -> float:
        with np.errstate(all="ignore"):
            return self.value(x, self.simulate(x))


@dataclass(frozen=True)
class Case:
    """A problem, and what is known of its answer. ``case.minimize()`` solves it with trdf."""

    name: str
    fun: Callable[[Array], float]
    x0: Array
    f_ref: float
    lower: Array = field(default_factory=lambda: np.array(-math.inf))
    upper: Array = field(default_factory=lambda: np.array(math.inf))
    linear: LinearRows | None = None
    nonlinear: NonlinearRows | None = None
    f_best_known: float = math.nan
    noise: float = 0.0  # the standard deviation of what the harness adds to `fun`
    exact: "Case | None" = None  # what an answer is judged on, if this one is disturbed
    options: Mapping[str, Any] = field(default_factory=dict)  # for trdf, as part of the problem
    outputs: Outputs | None = None  # what `fun` is made of, for the solvers that can use it
    expensive: bool = False  # whether the nonlinear rows come from the same simulation as `fun`
    allowed_violation: float = VIOLATION
    target: float = -math.inf  # the value whose cost the harness records

    def __post_init__(self) -> None:
        object.__setattr__(self, "lower", np.full(self.n, self.lower))
        object.__setattr__(self, "upper", np.full(self.n, self.upper))

    @property
    def n(self) -> int:
        return self.x0.size

    @property
    def bounds(self) -> trdf.Bounds:
        return trdf.Bounds(self.lower, self.upper)

    @property
    def constraints(self) -> list[Any]:
        constraints: list[Any] = []
        if linear := self.linear:
            upper = _upper_limits(linear.equality) - linear.offset
            constraints.append(trdf.LinearConstraint(linear.matrix, -linear.offset, upper))
        if self.nonlinear and self.outputs and self.outputs.rows:
            upper = _upper_limits(self.nonlinear.equality)
            constraints.append(trdf.OutputConstraint(self.outputs.rows, 0.0, upper))
        elif rows := self.nonlinear:
            upper = _upper_limits(rows.equality)
            plain = trdf.NonlinearConstraint(rows.values, 0.0, upper, rows.jacobian)
            constraints.append(rows.spelling(rows.values) if rows.spelling else plain)
        return constraints

    def minimize(self, **options: Any) -> trdf.Result:
        options = {"bounds": self.bounds, "constraints": self.constraints, **self.options} | options
        if self.expensive:
            options["expensive_constraints"] = True
        if self.outputs is None:
            return trdf.minimize(self.fun, self.x0, **options)
        simulate, objective = self.outputs.simulate, self.outputs.objective
        if objective is None:
            return trdf.least_squares(simulate, self.x0, **options)
        return trdf.minimize(simulate, self.x0, objective=objective, **options)

    def with_outputs(self, outputs: Outputs) -> "Case":
        return replace(self, fun=outputs.fun, outputs=outputs)

    @property
    def equality(self) -> Flags:
        """For each row, the linear ones first: whether it is an equality."""
        parts = [rows.equality for rows in (self.linear, self.nonlinear) if rows]
        return np.concatenate([np.empty(0, bool), *parts])

    def rows(self, x: Array) -> Array:
        """The values of all rows, the linear ones first."""
        parts = [rows.values(x) for rows in (self.linear, self.nonlinear) if rows]
        return np.concatenate([np.empty(0), *parts])

    def violation(self, x: Array) -> float:
        """The Euclidean norm of what x lacks to meet the bounds and the rows."""
        rows = self.rows(x)
        lack = [
            np.where(self.equality, rows, np.minimum(rows, 0)),
            x - x.clip(self.lower, self.upper),
        ]
        return math.hypot(*np.concatenate(lack))

    def feasible(self, x: Array) -> bool:
        """Both in the rows that a solver sees, and in those without any disturbance."""
        seen = self.violation(x) <= self.allowed_violation
        return seen and (self.exact is None or self.exact.feasible(x))


def from_outputs(name: str, outputs: Outputs, x0: Array, f_ref: float) -> Case:
    return Case(name, outputs.fun, x0, f_ref, outputs=outputs)


def _upper_limits(equality: Flags) -> Array:
    return np.where(equality, 0.0, math.inf)
