"""Whether an answer that misses the reference is another local minimum, or no minimum at all."""

import warnings
from functools import partial

import numpy as np
from scipy import optimize

from .case import Array, Case, VectorFunction
from .differences import jacobian
from .harness import Run, relative_gap

GAIN = 1e-3


def stopped_short(case: Case, run: Run, derivatives: VectorFunction | None = None) -> bool:
    """Whether a gradient method, started at the answer, gains over 1e-3 of max(1, |f|).

    `derivatives(x)` has a row for each residual, or else for f and then each nonlinear row. Without
    it they are taken by accurate differences.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        x = polished(case, np.array(run.x), derivatives)
        return relative_gap(run.f, case.fun(x)) > GAIN


def polished(case: Case, x: Array, derivatives: VectorFunction | None = None) -> Array:
    """The feasible point that a gradient method reaches from x, or x if it finds none lower."""
    x, bounds = x.clip(case.lower, case.upper), optimize.Bounds(case.lower, case.upper)
    if case.outputs and not case.outputs.objective and not case.equality.size:
        simulate = case.outputs.simulate
        slopes = derivatives or partial(jacobian, simulate, case)
        return np.asarray(
            optimize.least_squares(simulate, x, slopes, bounds, x_scale="jac", max_nfev=500).x
        )

    def values(z: Array) -> Array:
        return np.append(case.fun(z), case.nonlinear.values(z) if case.nonlinear else [])

    slopes = derivatives or partial(jacobian, values, case)
    linear = case.linear.matrix if case.linear else np.empty((0, case.n))
    constraints = [
        {
            "type": kind,
            "fun": lambda z, chosen=chosen: case.rows(z)[chosen],
            "jac": lambda z, chosen=chosen: np.vstack([linear, slopes(z)[1:]])[chosen],
        }
        for kind, chosen in (("eq", case.equality), ("ineq", ~case.equality))
        if chosen.any()
    ]
    for method in ["SLSQP"] if constraints else ["L-BFGS-B", "SLSQP"]:
        z = optimize.minimize(
            case.fun,
            x,
            jac=lambda z: slopes(z)[0].copy(),
            bounds=bounds,
            constraints=constraints,
            method=method,
            tol=1e-14,
            options={"maxiter": 500},
        ).x
        if case.violation(z) <= 1e-8 and case.fun(z) < case.fun(x):
            x = z
    return x
