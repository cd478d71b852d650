"""One evaluation: the calls that it takes, and the form of its value."""

import math
from collections.abc import Callable
from typing import Any

from ._arrays import Array, as_float

VALUE_OF_FUN = "the value of fun"
SQUARES: Any = object()  # the objective that `least_squares` gives to `minimize`


class External:
    """A `fun` that runs a program. A wrong count of numbers is then a failure, and not a bug."""

    def _note(self, x: Array, value: Any) -> None:
        """Hear of an evaluation of a search, new or replayed, in the process that runs it."""

    def _screen(self, rows: Array) -> None:
        """Put NaN in place of the outputs that are kept, but that the search is not to see."""

    def _interrupt(self) -> None:
        """End the evaluations that this process's threads are waiting for."""


class Fault(float):
    """NaN, for a failure that looks like a slip in the program, which any point would meet."""

    reason: str

    def __new__(cls, reason: str) -> "Fault":
        fault = super().__new__(cls, math.nan)
        fault.reason = reason
        return fault

    def __reduce__(self) -> tuple[Any, ...]:
        return Fault, (self.reason,)


class Miscount(float):
    """NaN, for a program that printed several numbers where the objective was due."""

    count: int


class Call:
    """The objective with its arguments. It is all that a worker needs."""

    subject = "fun and args"  # what an error calls it
    failure: Any = math.nan  # the value of a failed evaluation

    def __init__(self, fun: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self.fun = fun
        self.args = args
        self.external = fun if isinstance(fun, External) else None

    def __call__(self, x: Array) -> Any:
        # A copy, because fun may change it, and one that came over the network can be read-only.
        return self.read(self.fun(x.copy(), *self.args))

    def read(self, returned: Any) -> Any:
        """The value of an evaluation in which fun returned this."""
        if isinstance(returned, Fault):
            return returned
        if self.external and getattr(returned, "size", 1) > 1:
            miscount = Miscount(math.nan)
            miscount.count = returned.size
            return miscount
        return as_float(returned, VALUE_OF_FUN)

    def interrupt(self) -> None:
        if self.external:
            self.external._interrupt()

    def has_failed(self, value: Any) -> bool:
        return not math.isfinite(value)

    def fault(self, value: Any) -> str:
        return value.reason if isinstance(value, Fault) else ""


class Tally:
    """The new evaluations that one call of `minimize` has made."""

    evaluations = 0
