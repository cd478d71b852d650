"""trdf as a method of `scipy.optimize.minimize`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import as_float
from ._constraints import LinearConstraint
from ._errors import warn
from ._minimize import minimize
from ._problem import as_list
from ._progress import adapt_callback
from ._result import IntermediateResult, Status

_OPTIONS = frozenset(minimize.__kwdefaults__ or ())
# The options of COBYLA, COBYQA and SLSQP that trdf has under another name, and those it lacks.
_SYNONYMS = {"catol": "feasibility_tol", "initial_tr_radius": "rhobeg", "final_tr_radius": "rhoend"}
_WITHOUT_EQUIVALENT = ("eps", "finite_diff_rel_step", "ftol", "iprint", "scale")
_DERIVATIVES = ("jac", "hess", "hessp")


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
    `maxiter` limits the iterations. The options of COBYLA, COBYQA and SLSQP are used where trdf
    has an equivalent, and draw a warning otherwise.
    Returns SciPy's `OptimizeResult`, with the attributes of `trdf.Result`.
    """
    from scipy.optimize import OptimizeResult

    maxiter = _read_maxiter(options.pop("maxiter", None))
    _translate(options)
    if tol is not None:
        options.setdefault("rhoend", tol)
    options["constraints"] = [
        _as_rows(constraint, np.size(x0)) for constraint in as_list(options.get("constraints"))
    ]
    notify = None if callback is None else adapt_callback(callback)
    is_spent = False

    def after_iteration(intermediate_result: IntermediateResult) -> None:
        nonlocal is_spent
        if notify is not None:
            notify(OptimizeResult(vars(intermediate_result)))
        if is_spent := intermediate_result.nit >= maxiter:
            raise StopIteration

    if notify is not None or maxiter < math.inf:
        options["callback"] = after_iteration
    result = minimize(fun, x0, args, **options)
    if is_spent:
        result.status = Status.MAXFEV_REACHED
        result.message = "The budget of maxiter iterations is spent."
    return OptimizeResult({name: value for name, value in vars(result).items() if name[0] != "_"})


def _read_maxiter(maxiter: Any) -> float:
    limit = math.inf if maxiter is None else as_float(maxiter, "maxiter")
    if not limit >= 0:
        raise ValueError(f"maxiter must not be negative or NaN, but is {maxiter!r}")
    return limit


def _translate(options: dict[str, Any]) -> None:
    """Leave only keyword arguments of `minimize`."""
    from scipy.optimize import OptimizeWarning

    unused = []
    for name in sorted(options.keys() - _OPTIONS):
        # SciPy passes every parameter of its own, also those that it may gain later, as None.
        if (value := options.pop(name)) is None:
            continue
        if name in _SYNONYMS:
            number = as_float(value, name)
            if number == 0:  # SciPy takes a tolerance of zero, which no solver can promise
                unused.append(name)
            else:
                options.setdefault(_SYNONYMS[name], number)
        elif name in _WITHOUT_EQUIVALENT:
            unused.append(name)
        elif name in _DERIVATIVES:
            warn(f"trdf does not use derivatives of the objective ({name}).")
        else:
            expected = ", ".join(sorted({*_OPTIONS, "maxiter"}))
            raise TypeError(f"unknown option {name!r}: expected {expected}")
    if unused:
        warn(f"Unknown solver options: {', '.join(unused)}", OptimizeWarning)


def _as_rows(constraint: Any, n: int) -> Any:
    """`differential_evolution` allows bounds among the constraints that it hands on."""
    from scipy import optimize, sparse

    if not isinstance(constraint, optimize.Bounds):
        return constraint
    return LinearConstraint(
        sparse.identity(n), constraint.lb, constraint.ub, constraint.keep_feasible
    )
