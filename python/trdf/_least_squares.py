"""Fitting: `minimize` for a function that returns residuals."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import as_array
from ._call import SQUARES
from ._errors import warn
from ._minimize import minimize
from ._result import Result


def least_squares(
    fun: Callable[..., Any], x0: ArrayLike, args: Any = (), **keywords: Any
) -> Result:
    """Minimize the sum of the squares of the residuals ``fun(x, *args)``, without derivatives.

    Each residual gets a model of its own, which takes far fewer evaluations than a model of their
    sum. The keywords are those of `minimize`, except `objective`. In the result, `fun` is the sum
    of squares, without SciPy's factor of a half. `outputs` holds the residuals, and
    `output_jacobian` their derivatives.
    """
    if keywords.pop("objective", None) is not None:
        raise TypeError("objective does not apply to least_squares: give it to minimize")
    _question_bounds(keywords.get("bounds"), x0)
    return minimize(fun, x0, args, objective=SQUARES, **keywords)


def _question_bounds(bounds: Any, x0: ArrayLike) -> None:
    """With two variables, the ``(lb, ub)`` of SciPy's least_squares looks like two pairs."""
    if not (isinstance(bounds, (tuple, list)) and len(bounds) == 2):
        return
    try:
        box, x = as_array(bounds, "bounds"), as_array(x0, "x0")
    except (TypeError, ValueError):
        return
    if box.shape != (2, 2) or x.shape != (2,) or np.array_equal(box, box.T):
        return
    fits_scipy, fits_pairs = (np.all((low <= x) & (x <= high)) for low, high in (box, box.T))
    if fits_scipy and np.all(box[0] < box[1]) and (isinstance(bounds, tuple) or not fits_pairs):
        warn(
            "bounds is read as a (low, high) pair for each variable, and not as the (lb, ub) of "
            "SciPy's least_squares. To leave no doubt, pass Bounds(lb, ub)"
        )
