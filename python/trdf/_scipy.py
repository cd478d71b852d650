"""trdf as a method of `scipy.optimize.minimize`."""

import warnings
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ._minimize import minimize
from ._progress import adapt_callback

_OPTIONS = frozenset(minimize.__kwdefaults__ or ())


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    **options: Any,
) -> Any:
    """Use as ``scipy.optimize.minimize(fun, x0, method=trdf.scipy_method, options={...})``.

    The options are the keyword arguments of `trdf.minimize`, and `tol` stands for `rhoend`.
    Returns SciPy's `OptimizeResult`, with the attributes of `trdf.Result`.
    """
    from scipy.optimize import OptimizeResult

    for name in sorted(options.keys() - _OPTIONS):
        # SciPy passes every parameter of its own, also those that it may gain later, as None.
        if options.pop(name) is None:
            continue
        if name not in ("jac", "hess", "hessp"):
            raise TypeError(f"unknown option {name!r}: expected {', '.join(sorted(_OPTIONS))}")
        warnings.warn(
            f"trdf does not use derivatives of the objective ({name}).",
            RuntimeWarning,
            stacklevel=3,
        )
    if tol is not None:
        options.setdefault("rhoend", tol)
    if callback is not None:
        notify = adapt_callback(callback)
        options["callback"] = lambda intermediate_result: notify(
            OptimizeResult(vars(intermediate_result))
        )
    result = minimize(fun, x0, args, **options)
    return OptimizeResult({name: value for name, value in vars(result).items() if name[0] != "_"})
