"""The README's table and picture: cheap constraints, simulated constraints, and fitting.

The problems are those of the suites `hs` and `expensive`, and the set `residuals` of `cutest`,
whose peers' costs are the recorded ones. A cost is the number of evaluations until the first that
meets the target, at a violation of 1e-6, so it does not depend on a solver's stopping test. A ratio
is trdf's cost over the peer's: the geometric mean where both arrive. Solved means that the point
returned meets the target; for a recorded peer, that some point did.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..case import Case
from ..cutest_sets import chosen_sets, recorded, solve_set
from ..harness import with_target
from ..problems.thesis import hock_schittkowski
from ..problems.variants import expensive_rows
from ..profiles import draw_data_profiles
from ..session import Session
from ..solvers import ADAPTIVE, COBYQA, SCIPY_COBYLA, SLSQP
from ..summary import Costs, ratio, to_target

_NAMES = {
    "adaptive": "trdf",
    "slsqp": "SLSQP",
    "scipy-cobyla": "COBYLA",
    "cobyqa": "COBYQA",
    "dfols": "DFO-LS",
    "scipy_lsq": "least_squares",
}


@dataclass(frozen=True)
class _Job:
    sizes: dict[str, int]  # of the problems
    costs: dict[str, Costs]  # by solver
    solved: dict[str, int]


def run(session: Session) -> None:
    if not session.wants(ADAPTIVE):
        return
    cases = session.choose(hock_schittkowski())
    jobs = {
        "Cheap constraints": _compare(session, cases),
        "Simulated constraints": _compare(
            session, [expensive_rows(case) for case in cases if case.nonlinear]
        ),
        "Fitting": _fit(session),
    }
    jobs = {title: job for title, job in jobs.items() if job.sizes}
    if not jobs:
        return
    table = [
        {
            "job": title,
            "solver": _NAMES[name],
            "problems": len(job.sizes),
            "number solved": job.solved[name],
            "trdf's ratio to it": ratio(job.costs[ADAPTIVE.name], costs),
        }
        for title, job in jobs.items()
        for name, costs in job.costs.items()
    ]
    session.save("jobs", table)
    session.table(table)
    panels = {
        f"{title}: {len(job.sizes)} problems": {_NAMES[k]: v for k, v in job.costs.items()}
        for title, job in jobs.items()
    }
    sizes = {name: n for job in jobs.values() for name, n in job.sizes.items()}
    draw_data_profiles(session.output / "jobs.png", panels, sizes)
    session.say("![jobs](jobs.png)")


def _compare(session: Session, cases: Sequence[Case]) -> _Job:
    cases = [with_target(case) for case in cases]
    results = session.compare([ADAPTIVE, SLSQP, SCIPY_COBYLA, COBYQA], cases)
    return _Job(
        {case.name: case.n for case in cases},
        {name: to_target(runs) for name, runs in results.items()},
        {name: sum(r.solved(violation=1e-6) for r in runs) for name, runs in results.items()},
    )


def _fit(session: Session) -> _Job:
    if not (listed := chosen_sets(session, ["residuals"]).get("residuals")):
        return _Job({}, {}, {})
    verdicts = solve_set(session, ADAPTIVE, listed)
    peers = {peer: recorded(listed, peer) for peer in ("dfols", "scipy_lsq")}
    return _Job(
        {v.run.problem: v.run.n for v in verdicts},
        {ADAPTIVE.name: to_target(v.run for v in verdicts), **peers},
        {ADAPTIVE.name: sum(v.solved for v in verdicts)}
        | {peer: sum(c < math.inf for c in costs.values()) for peer, costs in peers.items()},
    )
