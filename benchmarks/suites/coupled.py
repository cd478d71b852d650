"""Coupled problems with 100 to 300 variables, beside SLSQP with finite differences.

They are the chained Rosenbrock function on a ball, a rotated quadratic of condition 1e4 with n/10
linear equalities, and a dense convex function under n - 1 nonlinear rows. Solved is the criterion
(5.1), and "first solved" the evaluation that first met it. The budget is 2,000 n, because SLSQP
needs more than 500 n on the first problem at n = 300.
"""

from dataclasses import replace

from ..harness import GAP, relative_gap
from ..problems.coupled import coupled
from ..session import Session
from ..solvers import ADAPTIVE, SLSQP
from ..summary import records

_SIZES = (100, 200, 300)
_TIME_LIMIT = 600


def run(session: Session) -> None:
    solvers = [replace(solver, per_variable=2000) for solver in (ADAPTIVE, SLSQP)]
    table, saved = [], []
    for n in session.sizes or ((6,) if session.quick else _SIZES):
        results = session.compare(solvers, session.choose(coupled(n)), _TIME_LIMIT, timed=True)
        saved += records(results)
        peer = {r.problem: r.nfev for r in results.get(SLSQP.name, [])}
        table += [
            {
                "problem": r.problem,
                "solver": r.solver,
                "gap": relative_gap(r.f, r.f_ref),
                "violation": r.violation,
                "solved": r.solved(),
                "evaluations": r.nfev,
                "ratio to slsqp": r.nfev / peer[r.problem] if peer else None,
                "first solved": next(
                    (nfev for nfev, f in r.records if relative_gap(f, r.f_ref) <= GAP), None
                ),
                "constraint calls": r.ncev,
                "seconds": r.seconds,
                "MB": r.megabytes,
                "status": r.status,
            }
            for side_by_side in zip(*results.values(), strict=True)
            for r in side_by_side
        ]
    session.save("coupled", saved)
    session.table(table)
