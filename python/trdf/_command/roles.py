"""What each output of a blackbox is for."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Array
from .._constraints import OutputConstraint
from .entries import Entry

OBJECTIVE, INEQUALITY, EQUALITY, UNUSED = "objective", "<= 0", "= 0", "unused"
_BY_TYPE = {
    "OBJ": OBJECTIVE,
    "EQPB": EQUALITY,
    **dict.fromkeys(["PB", "CSTR", "EB", "PEB", "F"], INEQUALITY),
    **dict.fromkeys(["CNT_EVAL", "NOTHING", "EXTRA_O", "-", "BBO_UNDEFINED"], UNUSED),
    **dict.fromkeys(["STAT_AVG", "STAT_SUM"], UNUSED),
}


class Roles:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.objective = self.names.index(OBJECTIVE)
        self.used = [i for i, name in enumerate(names) if name != UNUSED]
        self._rows = np.array([i for i in self.used if i != self.objective], dtype=np.intp)
        self._lower = np.array([0 if names[i] == EQUALITY else -math.inf for i in self._rows])

    def keywords(self) -> dict[str, Any]:
        """For `minimize`."""
        if len(self.names) == 1:
            return {}
        constraint = OutputConstraint(lambda x, y: y[self._rows], self._lower, 0)
        return {
            "objective": lambda x, y: y[self.objective],
            "constraints": [constraint] if self._rows.size else [],
        }

    def violations(self, outputs: Array) -> Array:
        """The Euclidean norm for each row of outputs."""
        values = outputs[:, self._rows]
        with np.errstate(all="ignore"):
            norms: Array = np.linalg.norm(values - np.clip(values, self._lower, 0), axis=1)
        return norms


def read_roles(entry: Entry | None) -> Roles:
    if entry is None:
        return Roles([OBJECTIVE])
    types = [item.upper() for item in entry.items if item not in "()"]
    for name in types:
        if name not in _BY_TYPE:
            raise entry.error(f"trdf has no output type {name}, only {' '.join(_BY_TYPE)}")
    if (count := types.count("OBJ")) != 1:
        raise entry.error(f"trdf minimizes one objective, but this has OBJ {count} times")
    return Roles([_BY_TYPE[name] for name in types])
