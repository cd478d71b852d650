"""The CUTEst problems of benchmarks/data/cutest.csv, as cases.

Their formulas come from the package optiprofiler, and are compiled because they are slow in Python.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...case import Array, Case, Flags, LinearRows, NonlinearRows, Outputs, VectorFunction
from .compiled import Compiled, load

SETS = ("free", "constrained", "simulated", "residuals")


def cutest(listed: Mapping[str, str], folder: Path) -> tuple[Case, VectorFunction]:
    """The case for a line of the list, and its exact derivatives as `polished` takes them."""
    return as_case(
        load(listed["problem"], folder), listed["problem"], listed["set"], float(listed["target"])
    )


def as_case(p: Compiled, name: str, kind: str, target: float) -> tuple[Case, VectorFunction]:
    outputs, derivatives = p.library.outputs, p.library.derivatives
    case = Case(name, lambda x: float(outputs(x)[0]), p.x0, target, p.lb, p.ub)
    case = replace(case, target=target, allowed_violation=1e-6, expensive=kind == "simulated")
    if kind == "residuals":
        residuals = Outputs(lambda x: outputs(x)[1:] - p.c_lb)
        return case.with_outputs(residuals), lambda x: derivatives(x)[1:]

    if (affine := _Sides(p, p.linear)).equality.size:
        inside = p.x0.clip(p.lb, p.ub)
        matrix = affine.slopes(derivatives(inside))
        offset = affine.values(outputs(inside)) - matrix @ inside
        case = replace(case, linear=LinearRows(matrix, offset, affine.equality))
    if (curved := _Sides(p, ~p.linear)).equality.size:
        rows = NonlinearRows(lambda x: curved.values(outputs(x)), curved.equality)
        case = replace(case, nonlinear=rows)

    def slopes(x: Array) -> Array:
        every = derivatives(x)
        return np.vstack([every[0], curved.slopes(every)])

    return case, slopes


class _Sides:
    """Rows with two limits as those of a case: the equalities, then one for each finite limit."""

    def __init__(self, p: Compiled, chosen: Flags) -> None:
        equal = p.c_lb == p.c_ub
        sides = np.column_stack([np.isfinite(p.c_lb), np.isfinite(p.c_ub) & ~equal])
        row, upper = np.nonzero(sides & chosen[:, None])
        order = np.argsort(~equal[row], kind="stable")
        row, upper = row[order], upper[order]
        self.equality: Flags = equal[row]
        self._output, self._sign = 1 + row, 1.0 - 2 * upper
        self._limit = np.where(upper, p.c_ub[row], p.c_lb[row])

    def values(self, outputs: Array) -> Array:
        return np.asarray(self._sign * (outputs[self._output] - self._limit))

    def slopes(self, derivatives: Array) -> Array:
        return np.asarray(self._sign[:, None] * derivatives[self._output])
