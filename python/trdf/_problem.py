"""Reading the start, the bounds and the constraints into the form that the solver takes."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from . import _core
from ._arrays import EMPTY, Array, as_array, as_float, fill
from ._constraints import NonlinearConstraint
from ._errors import warn

MAX_VARIABLES, MAX_ENTRIES = _core.limits()

# A function of x, the number of values that it returns, and a converter that makes them a flat
# float64 array or raises. The converter is only called for values in an unusual form.
Block = tuple[Callable[[Array], Any], int, Callable[[Any], Array]]


class Problem:
    """Everything about a problem but its objective."""

    def __init__(self, x0: Any, bounds: Any, constraints: Any, projection: Any) -> None:
        self.x0 = _read_start(x0)
        self.box = _read_bounds(bounds, self.x0.size)
        self.functions: list[Block] = []
        self.jacobians: list[Block] = []
        self.projections: list[Block] = []
        self.probed: list[Array] = []  # what each function returned at the start
        self.matrix = EMPTY
        self.rows = EMPTY  # lower, upper, keep_feasible, has_jacobian; the linear rows first
        self._is_linear: list[bool] = []
        self._sizes: list[int] = []

        self._inside, error = _core.clip(self.x0, self.box)
        if error:
            raise ValueError(error.decode())
        self._read_constraints(as_list(constraints))
        if projection is not None:
            n = self.x0.size
            require_callable(projection, "projection")
            self.projections.append((projection, n, partial(_values, "projection", n)))

    @property
    def probes(self) -> int:
        """The calls of each nonlinear constraint that were made to learn its shape."""
        return 1 if self.probed else 0

    def in_user_order(self, multipliers: Array) -> Array:
        """Undo the solver's grouping of the linear rows before the nonlinear ones."""
        if self._is_linear == sorted(self._is_linear, reverse=True):
            return multipliers
        positions = np.argsort(~np.repeat(self._is_linear, self._sizes), kind="stable")
        ordered = np.empty_like(multipliers)
        ordered[positions] = multipliers
        return ordered

    def _read_constraints(self, constraints: list[Any]) -> None:
        matrices: list[Array] = []
        linear: list[Array] = []
        nonlinear: list[Array] = []
        for index, constraint in enumerate(constraints):
            name = f"constraints[{index}]"
            if not hasattr(constraint, "lb") and isinstance(constraint, Mapping):
                constraint = _from_dict(constraint, name)
            if not (hasattr(constraint, "lb") and hasattr(constraint, "ub")):
                raise _not_a_constraint(constraint, name)
            if hasattr(constraint, "A"):
                matrices.append(self._read_matrix(constraint.A, name))
                linear.append(_read_rows(constraint, len(matrices[-1]), name))
            elif hasattr(constraint, "fun"):
                nonlinear.append(self._read_nonlinear(constraint, name))
            else:
                raise _not_a_constraint(constraint, name)
        if matrices:
            self.matrix = np.concatenate(matrices).ravel()
        if constraints:
            self.rows = np.concatenate(linear + nonlinear, axis=1).ravel()

    def _read_matrix(self, matrix: Any, name: str) -> Array:
        # A sparse matrix stays as it is until its size has been checked.
        if not hasattr(matrix, "shape"):
            matrix = as_array(matrix, f"{name}.A")
        n = self.x0.size
        shape = (1, 1, *matrix.shape)[-2:]
        if len(matrix.shape) > 2 or shape[1] != n:
            raise ValueError(
                f"{name}.A must be a matrix with {n} columns, but has shape {matrix.shape}"
            )
        self._count_rows(shape[0], linear=True)
        return as_array(matrix, f"{name}.A").reshape(shape)

    def _read_nonlinear(self, constraint: Any, name: str) -> Array:
        fun, jac = constraint.fun, getattr(constraint, "jac", None)
        require_callable(fun, f"{name}.fun")
        values = as_array(fun(self._inside.copy()), f"the value of {name}.fun")
        size, n = values.size, self.x0.size
        self._count_rows(size, linear=False)
        self.probed.append(values.flatten())
        self.functions.append((fun, size, partial(_values, f"{name}.fun", size)))
        rows = _read_rows(constraint, size, name)
        # SciPy names its difference schemes by strings.
        if not (jac is None or jac is False or isinstance(jac, str)):
            require_callable(jac, f"{name}.jac")
            convert = partial(_derivatives, f"{name}.jac", (size, n))
            convert(jac(self._inside.copy()))
            self.jacobians.append((jac, size * n, convert))
            rows[3] = 1.0
        elif getattr(constraint, "finite_diff_rel_step", None) is not None:
            warn(
                f"{name}.finite_diff_rel_step is not used: trdf chooses its own steps. If the "
                "constraint is too rough for them, give its jac"
            )
        return rows

    def _count_rows(self, size: int, linear: bool) -> None:
        self._is_linear.append(linear)
        self._sizes.append(size)
        if sum(self._sizes) * self.x0.size > MAX_ENTRIES:
            raise ValueError(
                f"constraints has too many rows: rows times variables is limited to {MAX_ENTRIES}"
            )


def require_callable(function: Any, name: str) -> None:
    if not callable(function):
        raise TypeError(f"{name} must be callable, not {type(function).__name__}")


def _read_start(x0: Any) -> Array:
    start = x0 if isinstance(x0, np.ndarray) else as_array(x0, "x0")
    if start.ndim > 1 or start.size == 0:
        raise ValueError(
            f"x0 must have one dimension and at least one element, but has shape {start.shape}"
        )
    if start.size > MAX_VARIABLES:
        raise ValueError(f"x0 has too many elements: the limit is {MAX_VARIABLES}")
    return as_array(start, "x0").copy()


def _read_bounds(bounds: Any, n: int) -> Array:
    """The lower limits, followed by the upper ones."""
    box = np.empty(2 * n)
    lower: Any
    upper: Any
    if bounds is None:
        lower, upper = -math.inf, math.inf
    elif hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        lower, upper = bounds.lb, bounds.ub
    else:
        if hasattr(bounds, "columns") and hasattr(bounds, "to_numpy"):
            bounds = bounds.to_numpy()  # a data frame would yield its column labels
        try:
            pairs = [(low, high) for low, high in bounds]
        except (TypeError, ValueError):
            raise ValueError(
                "bounds must be a Bounds object, or a (low, high) pair for each variable"
            ) from None
        if len(pairs) not in (1, n):
            raise ValueError(f"bounds must have {n} pairs, like x0, but has {len(pairs)}")
        lower = np.array([_limit(low, -math.inf) for low, _ in pairs])
        upper = np.array([_limit(high, math.inf) for _, high in pairs])
    fill(box[:n], lower, "bounds.lb", -math.inf)
    fill(box[n:], upper, "bounds.ub", math.inf)
    return box


def _limit(value: Any, absent: float) -> float:
    if isinstance(value, (float, int)):
        return float(value)
    return absent if value is None else as_float(value, "each limit in bounds")


def _read_rows(constraint: Any, size: int, name: str) -> Array:
    rows = np.zeros((4, size))
    fill(rows[0], constraint.lb, f"{name}.lb", -math.inf)
    fill(rows[1], constraint.ub, f"{name}.ub", math.inf)
    keep_feasible = getattr(constraint, "keep_feasible", False)
    if keep_feasible is not False:
        fill(rows[2], keep_feasible, f"{name}.keep_feasible", 0.0)
    return rows


def as_list(constraints: Any) -> list[Any]:
    if isinstance(constraints, (list, tuple)):
        return list(constraints)
    if constraints is None:
        return []
    if isinstance(constraints, Mapping) or not hasattr(constraints, "__iter__"):
        return [constraints]
    return list(constraints)


def _from_dict(constraint: Mapping[str, Any], name: str) -> NonlinearConstraint:
    kind = constraint.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"{name}['type'] must be 'eq' or 'ineq', not {kind!r}")
    if "fun" not in constraint:
        raise ValueError(f"{name} must have a 'fun'")
    args = constraint.get("args", ())
    args = tuple(args) if hasattr(args, "__iter__") else (args,)
    return NonlinearConstraint(
        _bind(constraint["fun"], args),
        0.0,
        0.0 if kind.lower() == "eq" else math.inf,
        _bind(constraint.get("jac"), args),
        constraint.get("keep_feasible", False),
    )


def _bind(function: Any, args: tuple[Any, ...]) -> Any:
    return (lambda x: function(x, *args)) if args and callable(function) else function


def _not_a_constraint(value: Any, name: str) -> TypeError:
    return TypeError(
        f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict, "
        f"not {type(value).__name__}"
    )


def _values(name: str, size: int, value: Any) -> Array:
    array = as_array(value, f"the value of {name}")
    if array.size != size:
        raise ValueError(f"{name} must return {size} values every time, but returned {array.size}")
    return array.ravel()


def _derivatives(name: str, shape: tuple[int, int], value: Any) -> Array:
    array = as_array(value, f"the value of {name}")
    if array.shape != shape and not (1 in shape and array.size == shape[0] * shape[1]):
        raise ValueError(f"{name} must return shape {shape}, but returned {array.shape}")
    return array.ravel()
