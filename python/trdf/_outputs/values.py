"""The value of an evaluation with outputs. It has parts: what fun returned, and then what each
expensive constraint returned. Their sizes are only known from the values themselves."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, as_array
from .._call import VALUE_OF_FUN, Call, External
from .._result import History

# The goals, numbered as in python_simulation.f90.
FIRST_OUTPUT, SUM_OF_SQUARES, FORMULA = 1, 2, 3

Sizes = list[int | None]  # None for a part that has only failed so far


class Simulated(NamedTuple):
    parts: tuple[Array, ...]
    f: float = math.nan  # the objective, once it has been worked out
    fits: bool = True  # its sizes are those of the evaluations before it
    fault: str = ""  # the reason, if fun returned a `Fault`


def is_blank(part: Array) -> bool:
    """Whether it only marks a failure, and so says nothing of the size."""
    return part.size > 0 and not math.isfinite(part[0]) and not np.isfinite(part).any()


def learn(sizes: Sizes, parts: Sequence[Array]) -> int | None:
    """Fill in the sizes that are not yet known, or else return the first part that conflicts."""
    found = [size if is_blank(part) else part.size for size, part in zip(sizes, parts, strict=True)]
    for i, size in enumerate(sizes):
        if size is not None and size != found[i]:
            return i
    sizes[:] = found
    return None


def table(
    values: Sequence[Simulated], sizes: Sequence[int], external: External | None = None
) -> Array:
    """One row for each value, with the parts side by side, and without what `external` hides."""
    rows = np.full((len(values), sum(sizes)), math.nan)
    for row, value in zip(rows, values, strict=True):
        start = 0
        for part, size in zip(value.parts, sizes, strict=True) if value.fits else ():
            row[start : start + size] = part if part.size == size else part[0]
            start += size
    if external:
        external._screen(rows)
    return rows


def with_outputs(history: History, outputs: Array, sizes: Sequence[int], odd: list[int]) -> History:
    history.outputs, history._sizes, history._odd = outputs, tuple(sizes), tuple(odd)
    return history


class OutputCall(Call):
    """fun and then each expensive constraint, at the same point."""

    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        goal: int,
        constraints: dict[str, Callable[[Array], Any]],
    ) -> None:
        super().__init__(fun, args)
        self._goal = goal
        self._constraints = constraints
        self.failure = Simulated((np.full(1, math.nan),) * (1 + len(constraints)))
        if constraints:
            self.subject = "fun, args and the expensive constraints"

    def __call__(self, x: Array) -> Simulated:
        # Each is copied at once, since the functions may share one array for their values.
        parts = [self._read_own(returned := self.fun(x.copy(), *self.args))]
        for name, constraint in self._constraints.items():
            parts.append(as_array(constraint(x.copy()), f"the value of {name}.fun").flatten())
        return Simulated(tuple(parts), fault=super().fault(returned))

    def read(self, returned: Any) -> Simulated:
        if self._constraints:
            raise TypeError("workers must return the values of the function that it is given")
        return Simulated((self._read_own(returned),), fault=super().fault(returned))

    def has_failed(self, value: Simulated) -> bool:
        return any(map(is_blank, value.parts))

    def fault(self, value: Simulated) -> str:
        return value.fault

    def _read_own(self, returned: Any) -> Array:
        y = as_array(returned, VALUE_OF_FUN)
        if self._goal == FORMULA and y.size != max(y.shape):
            raise ValueError(f"{VALUE_OF_FUN} must be a vector, but has shape {y.shape}")
        return y.flatten()
