"""A result whose multipliers SLSQP would list in another way. Importing this needs SciPy."""

from typing import Any

from scipy.optimize import OptimizeResult

from ._errors import warn


class ReorderedResult(OptimizeResult):  # type: ignore[misc]
    """Only a caller who reads them hears of it."""

    def __getitem__(self, name: str) -> Any:
        if name == "multipliers":
            warn(
                "multipliers has one for each row in the order given, and is negative at an upper "
                "limit. SLSQP puts the equalities first, and has a positive one for each limit"
            )
        return super().__getitem__(name)
