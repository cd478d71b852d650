"""Whether a program's other outputs go on smoothly beyond an extreme barrier.

NOMAD never reads them there, so a program may print anything. Most print the true values, which
lead a search along the barrier in far fewer evaluations than failures do.
"""

import numpy as np

from .._arrays import Array
from .roles import Roles

# An output has a jump at the barrier if it is this much steeper across it than on either side.
_JUMP = 30.0


class Evidence:
    """Its verdicts depend on the evaluations, but not on the order in which they have finished."""

    def __init__(self, roles: Roles, units: Array) -> None:
        self._roles = roles
        self._others = [i for i in roles.used if i not in roles.barriers]
        self._units = np.where(units > 0, units, 1)
        self._points = np.empty((0, units.size))
        self._values = np.empty((0, len(self._others)))
        self._is_beyond = np.empty(0, dtype=bool)
        self._along, self._across = np.zeros((2, len(self._others)))  # the steepest slopes
        self._has_blanks = False

    def add(self, x: Array, y: Array) -> None:
        is_beyond, values = bool(self._roles.are_beyond(y)), y[self._others]
        if not np.isfinite(y[self._roles.barriers]).all():
            return
        if not np.isfinite(values).all():
            self._has_blanks |= is_beyond
            return
        distances = np.linalg.norm(self._points - x / self._units, axis=1)
        with np.errstate(all="ignore"):
            slopes = np.abs(self._values - values) / distances[:, None]
        for steepest, side in (self._along, is_beyond), (self._across, not is_beyond):
            chosen = slopes[(self._is_beyond == side) & (distances > 0)]
            np.maximum(steepest, chosen.max(axis=0, initial=0), out=steepest)
        self._points = np.vstack([self._points, x / self._units])
        self._values = np.vstack([self._values, values])
        self._is_beyond = np.append(self._is_beyond, is_beyond)

    def shows_filler(self) -> bool:
        """Whether what the program prints beyond the barrier must be hidden from the search."""
        beyond, within = self._values[self._is_beyond], self._values[~self._is_beyond]
        if self._has_blanks:
            return True
        if len(within) < 2 or len(self._values) <= 2 * self._units.size:
            return False
        is_one_value = len(beyond) > 2 and (beyond == beyond[0]).all(axis=0)
        is_filler = is_one_value & ((within != beyond[:1].sum(axis=0)).mean(axis=0) > 0.5)
        return bool(np.any(is_filler | (self._across > _JUMP * self._along)))
