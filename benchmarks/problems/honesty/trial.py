"""A generated problem with the standard that its answer is held to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from numpy.random import Generator

from ...case import Array, Case, Function

GAP = 1e-3
VIOLATION = 1e-6

FEW = (2, 3, 4, 6, 10)
TO_30 = (2, 3, 5, 10, 20, 30)
TO_50 = (*TO_30, 50)
TO_100 = (*TO_30, 100)


@dataclass(frozen=True)
class Trial:
    case: Case
    gap: float = GAP  # the excess allowed, in units of max(1, |minimum|)
    noise: float = 0.0  # the size of the error in f near the minimum
    # Where there are several local minima: the least value in the neighbourhood of a point.
    nearby_minimum: Function | None = None
    second_call: bool = False  # whether a success must survive a run that starts at its answer

    @property
    def truth(self) -> Case:
        return self.case.exact or self.case

    def tolerance(self, minimum: float) -> float:
        """Noise can hide about its own size in each variable, and 4 times that in a comparison."""
        return max(self.gap * max(1.0, abs(minimum)), (4 + self.case.n) * self.noise)

    def excess(self, x: Array) -> float:
        """How far the true value at x is above the minimum, in tolerances."""
        minimum = self.nearby_minimum(x) if self.nearby_minimum else self.truth.f_ref
        return (self.truth.fun(x) - minimum) / self.tolerance(minimum)


Maker = Callable[[Generator, int], Trial]


class Family(NamedTuple):
    make: Maker
    sizes: tuple[int, ...] = TO_30
