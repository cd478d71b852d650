"""Runs of an OpenMDAO model: TRDFDriver against ScipyOptimizeDriver's COBYLA and SLSQP.

Every solve of the model counts, with those of the finite differences that SLSQP is given. All
drivers have their default options. "To the target" counts up to the first run that is within 1e-4
of the lowest objective, relative to its size, and violates nothing by more than 1e-6. That lowest
objective comes from SLSQP with a tolerance of 1e-12.
"""

import contextlib
import io
import math
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..session import Session

_GAP, _VIOLATION = 1e-4, 1e-6


def run(session: Session) -> None:
    if not find_spec("openmdao"):
        session.say("This needs OpenMDAO: install it with `pip install '.[benchmarks]'`.")
        return
    from openmdao.api import ScipyOptimizeDriver

    from trdf.openmdao import TRDFDriver

    from ..problems import mdao

    drivers: dict[str, Callable[[], Any]] = {
        "TRDFDriver": TRDFDriver,
        "COBYLA": lambda: ScipyOptimizeDriver(optimizer="COBYLA"),
        "SLSQP": lambda: ScipyOptimizeDriver(optimizer="SLSQP"),
    }
    table = []
    for build in (mdao.sellar,) if session.quick else (mdao.sellar, mdao.three_bar_truss):
        lowest = _trace(build, ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-12))[1][0]
        for name, driver in drivers.items():
            runs, end = _trace(build, driver())
            hits = (i for i, each in enumerate(runs, start=1) if _is_solved(*each, lowest))
            table.append(
                {
                    "problem": build.__name__,
                    "driver": name,
                    "model runs": len(runs),
                    "to the target": next(hits, None),
                    "objective": f"{end[0]:.7g}",
                    "violation": end[1],
                    "solved": _is_solved(*end, lowest),
                }
            )
    session.save("drivers", table)
    session.table(table)


def _is_solved(objective: float, violation: float, lowest: float) -> bool:
    return objective <= lowest + _GAP * abs(lowest) and violation <= _VIOLATION


def _trace(
    build: Callable[[Any], Any], driver: Any
) -> tuple[list[tuple[float, float]], tuple[float, float]]:
    """The objective and the violation after each run of the model, and as it is left."""
    problem = build(driver)
    model = problem.model
    if "optimizer" in driver.options and driver.options["optimizer"] == "SLSQP":
        model.approx_totals()
    problem.final_setup()
    runs, solve = [], model._solve_nonlinear

    def state() -> tuple[float, float]:
        (objective,) = driver.get_objective_values().values()
        violations = driver.get_constraint_values(viol=True).values()
        return objective.item(), max(np.abs(each).max().item() for each in violations)

    def counted() -> None:
        runs.append((math.nan, math.nan))
        solve()
        runs[-1] = state()

    model._solve_nonlinear = counted
    with contextlib.redirect_stdout(io.StringIO()):
        problem.run_driver()
    return runs, state()
