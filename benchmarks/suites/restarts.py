"""Restarts: how often they reach the best known value, and what they find for the ellipses.

The first table applies the criterion (5.1) with `f_best_known` for `f_ref`; the thesis reports
90.7%. Each search adds 500 n to the budget.

The ellipses have the evaluations that the thesis spent on its best area, or ten times as many,
and restart until those are spent. The counted area is the objective, on a grid of 1,000 by 1,000
cells. It can fall below the true one when the first ellipse grows long, and the cells with it.
"""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np

from trdf import problems

from ..problems.thesis import as_case, hock_schittkowski
from ..session import Session
from ..solvers import ADAPTIVE
from ..summary import median, records, share, troubles, unsolved

_THESIS_EVALUATIONS = {"5.1": 1643, "5.2": 3572}


def run(session: Session) -> None:
    _collection(session)
    _ellipses(session)


def _collection(session: Session) -> None:
    cases = [replace(case, f_ref=case.f_best_known) for case in session.choose(hock_schittkowski())]
    counts = (0, 2) if session.quick else (0, 3, 10)
    solvers = [
        replace(ADAPTIVE.variant(f"restarts={k}", restarts=k), per_variable=500 * (k + 1))
        for k in counts
    ]
    results = session.compare(solvers, cases)
    session.save("restarts", records(results))
    session.table(
        [
            {
                "solver": name,
                "reached": share([r.solved() for r in runs]),
                "%": 100 * sum(r.solved() for r in runs) / len(runs),
                "median evaluations": median([r.nfev for r in runs]),
                **troubles(runs),
                "not reached": unsolved(runs),
            }
            for name, runs in results.items()
        ]
    )


def _ellipses(session: Session) -> None:
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "ellipses.py"))
    seeds = range(1 if session.quick else 5)
    solvers = [ADAPTIVE, *(ADAPTIVE.variant(f"seed {s}", restarts=1000, seed=s) for s in seeds)]
    table = []
    for name, points in example["EXAMPLES"].items():
        cases = session.choose([as_case(problems.ellipses(points), f"ellipses({name})")])
        budget = 300 if session.quick else _THESIS_EVALUATIONS[name]
        results = session.compare([replace(solver, budget=budget) for solver in solvers], cases)
        longer = [replace(solver.variant("10 budgets"), budget=10 * budget) for solver in solvers]
        results |= session.compare([] if session.quick else longer[1:], cases)
        table += [
            {
                "problem": r.problem,
                "solver": r.solver,
                "counted area": f"{r.f:.4f}",
                "true area": f"{example['true_area'](np.array(r.x)):.4f}",
                "the thesis's": f"{r.f_ref:.4f}",
                "first major axis": r.x[4],
                "violation": r.violation,
                "evaluations": r.nfev,
                "first below the thesis's": next((i for i, f in r.records if f < r.f_ref), None),
            }
            for (r,) in results.values()
        ]
    session.save("ellipses", table)
    session.table(table)
