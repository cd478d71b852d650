"""Every solver behind one interface. The peers' packages are imported only when they are used."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

import trdf

from .case import Array, Case

REFUSED = "refused"  # the status when trdf rejects one of the options that a case carries


class Answer(NamedTuple):
    """What a solver claims. The harness believes none of it but `x`."""

    x: Array
    success: bool
    status: str
    message: str = ""


@dataclass(frozen=True)
class Solver:
    name: str
    module: str  # what it needs to import
    adapter: Callable[..., Answer]
    settings: dict[str, Any] = field(default_factory=dict)
    per_variable: int = 500  # the budget of evaluations over n
    budget: int | None = None  # a fixed one instead

    def solve(self, case: Case) -> Answer:
        return self.adapter(case, self.budget_for(case), **self.settings)

    def budget_for(self, case: Case) -> int:
        return self.budget or self.per_variable * case.n

    def variant(self, label: str, **settings: Any) -> "Solver":
        return replace(self, name=f"{self.name}, {label}", settings=self.settings | settings)


def _trdf(case: Case, budget: int, keep_feasible: bool = False, **settings: Any) -> Answer:
    """A setting that is wrapped in `ForCase` is computed from the case."""
    constraints = case.constraints
    if keep_feasible:
        for rows in constraints:
            rows.keep_feasible = np.asarray(rows.ub) == math.inf
    options = {k: v.choose(case) if isinstance(v, ForCase) else v for k, v in settings.items()}
    try:
        result = case.minimize(constraints=constraints, maxfev=budget, **options)
    except ValueError as error:
        if not any(name in str(error) for name in case.options):
            raise
        return Answer(case.x0, False, REFUSED, str(error))
    return Answer(result.x, result.success, result.status.name, result.message)


class ForCase(NamedTuple):
    choose: Callable[[Case], Any]


def _slsqp(case: Case, budget: int, **settings: Any) -> Answer:
    from scipy import optimize

    constraints = [
        {"type": "eq" if equal else "ineq", "fun": fun}
        | ({} if matrix is None else {"jac": lambda _, matrix=matrix: matrix})
        for equal, _, fun, matrix in _blocks(case)
    ]
    result = optimize.minimize(
        case.fun,
        case.x0,
        method="SLSQP",
        bounds=optimize.Bounds(case.lower, case.upper),
        constraints=constraints,
        options={"maxiter": budget, **settings},
    )
    return Answer(result.x, bool(result.success), result.message)


def _scipy_cobyla(case: Case, budget: int, **settings: Any) -> Answer:
    from scipy import optimize

    options = {"maxiter": budget, **settings}
    result = optimize.minimize(
        case.fun, case.x0, method="COBYLA", options=options, **_scipy_objects(case)
    )
    return Answer(result.x, bool(result.success), result.message)


def _cobyqa(case: Case, budget: int) -> Answer:
    import cobyqa

    result = cobyqa.minimize(case.fun, case.x0, options={"maxfev": budget}, **_scipy_objects(case))
    return Answer(result.x, bool(result.success), result.message)


def _nlopt(case: Case, budget: int, algorithm: str, xtol_abs: float, ctol: float = 0) -> Answer:
    import nlopt

    def store(fun: Callable[[Array], Array], sign: float) -> Callable[..., Any]:
        return lambda out, x, _: np.multiply(fun(x), sign, out=out)

    solver = nlopt.opt(getattr(nlopt, algorithm), case.n)
    solver.set_min_objective(lambda x, _: case.fun(x))
    solver.set_lower_bounds(case.lower)
    solver.set_upper_bounds(case.upper)
    for equal, size, fun, _ in _blocks(case):
        add = solver.add_equality_mconstraint if equal else solver.add_inequality_mconstraint
        add(store(fun, -1.0), [ctol] * size)
    solver.set_xtol_abs(xtol_abs)
    solver.set_maxeval(budget)
    x = solver.optimize(case.x0.clip(case.lower, case.upper))
    code = solver.last_optimize_result()
    return Answer(x, code != nlopt.MAXEVAL_REACHED, f"code {code}")


def _py_bobyqa(case: Case, budget: int) -> Answer:
    import pybobyqa

    bounded = np.isfinite([case.lower, case.upper]).any()
    bounds = (case.lower, case.upper) if bounded else None
    result = pybobyqa.solve(case.fun, case.x0, bounds=bounds, maxfun=budget, do_logging=False)
    return Answer(result.x, result.flag == result.EXIT_SUCCESS, result.msg)


def _dfo_ls(case: Case, budget: int) -> Answer:
    import dfols

    assert case.outputs
    bounds = (case.lower, case.upper) if np.isfinite([case.lower, case.upper]).any() else None
    simulate, x0 = case.outputs.simulate, case.x0.clip(case.lower, case.upper)
    result = dfols.solve(simulate, x0, bounds=bounds, maxfun=budget, do_logging=False)
    return Answer(
        x0 if result.x is None else result.x, result.flag == result.EXIT_SUCCESS, result.msg
    )


def _scipy_least_squares(case: Case, budget: int) -> Answer:
    from scipy import optimize

    assert case.outputs
    x0, bounds = case.x0.clip(case.lower, case.upper), (case.lower, case.upper)
    result = optimize.least_squares(case.outputs.simulate, x0, bounds=bounds, max_nfev=budget)
    return Answer(result.x, bool(result.success), result.message)


def _scipy_objects(case: Case) -> dict[str, Any]:
    from scipy import optimize

    constraints = [
        optimize.LinearConstraint(rows.A, rows.lb, rows.ub)
        if isinstance(rows, trdf.LinearConstraint)
        else optimize.NonlinearConstraint(rows.fun, rows.lb, rows.ub)
        for rows in case.constraints
    ]
    return {"bounds": optimize.Bounds(case.lower, case.upper), "constraints": constraints}


def _blocks(case: Case) -> list[tuple[bool, int, Callable[[Array], Array], Array | None]]:
    """The rows by kind: whether they are equalities, how many, their values, their matrix."""
    blocks = []
    for rows in (case.linear, case.nonlinear):
        for equal in (True, False):
            if rows is None or not (chosen := rows.equality == equal).any():
                continue
            fun = rows.values if chosen.all() else _select(rows.values, chosen)
            matrix = case.linear.matrix[chosen] if case.linear and rows is case.linear else None
            blocks.append((equal, int(chosen.sum()), fun, matrix))
    return blocks


def _select(fun: Callable[[Array], Array], chosen: Any) -> Callable[[Array], Array]:
    return lambda x: fun(x)[chosen]


ADAPTIVE = Solver("adaptive", "trdf", _trdf)
THESIS_M1 = Solver("thesis-m1", "trdf", _trdf, {"method": "thesis", "npt": "m1"}, budget=100_000)
THESIS_M2 = Solver("thesis-m2", "trdf", _trdf, {"method": "thesis", "npt": "m2"}, budget=100_000)
CONVEX = Solver("convex", "trdf", _trdf, {"method": "convex"})
SLSQP = Solver("slsqp", "scipy.optimize", _slsqp, {"ftol": 1e-10})
SCIPY_COBYLA = Solver("scipy-cobyla", "scipy.optimize", _scipy_cobyla, {"tol": 1e-8, "catol": 1e-9})
COBYQA = Solver("cobyqa", "cobyqa", _cobyqa)
NLOPT_COBYLA = Solver(
    "nlopt-cobyla", "nlopt", _nlopt, {"algorithm": "LN_COBYLA", "xtol_abs": 1e-8, "ctol": 1e-9}
)
NLOPT_BOBYQA = Solver("nlopt-bobyqa", "nlopt", _nlopt, {"algorithm": "LN_BOBYQA", "xtol_abs": 1e-8})
PY_BOBYQA = Solver("py-bobyqa", "pybobyqa", _py_bobyqa)
DFO_LS = Solver("dfo-ls", "dfols", _dfo_ls)
SCIPY_LSQ = Solver("scipy-lsq", "scipy.optimize", _scipy_least_squares)

OURS = (ADAPTIVE, THESIS_M1, THESIS_M2, CONVEX)
PEERS = (SLSQP, SCIPY_COBYLA, COBYQA, NLOPT_COBYLA, NLOPT_BOBYQA, PY_BOBYQA, DFO_LS, SCIPY_LSQ)
