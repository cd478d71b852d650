"""Derivatives to about ten digits, from values inside the bounds."""

from collections.abc import Callable

import numpy as np

from .case import Array, Case

_STEP = 1e-5
# Five nodes a step apart, the first at 0, -1, ..., -4 steps, and their weights for a derivative.
_NODES = [np.arange(5.0) - back for back in range(5)]
_WEIGHTS = [np.linalg.inv(np.vander(nodes, increasing=True))[1] for nodes in _NODES]


def sizes(case: Case, x: Array) -> Array:
    """The unit of each variable: its magnitude, but at least 1 and at most its range."""
    return np.asarray(np.minimum(np.maximum(1, abs(x)), case.upper - case.lower))


def jacobian(function: Callable[[Array], Array], case: Case, x: Array) -> Array:
    """Fourth-order differences: central where there is room, and else shifted off the bound."""
    centre = function(x)
    result = np.zeros((centre.size, x.size))
    for j, step in enumerate(_STEP * sizes(case, x)):
        if step == 0:
            continue
        below, above = (x[j] - case.lower[j]) / step, (case.upper[j] - x[j]) / step
        back = int(max(0, min(2, below))) if above >= 2 else 4 - int(max(0, above))
        point = x.copy()
        for node, weight in zip(_NODES[back], _WEIGHTS[back], strict=True):
            if node:
                point[j] = min(max(x[j] + node * step, case.lower[j]), case.upper[j])
                result[:, j] += weight * (function(point) - centre) / step
    return result
