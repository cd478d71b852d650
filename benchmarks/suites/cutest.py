"""CUTEst problems of up to 50 variables, in four sets, beside the recorded costs of other solvers.

- free: f, and bounds if any.
- constrained: cheap constraints.
- simulated: the nonlinear rows come out of the simulation.
- residuals: a vector for `trdf.least_squares`.

A cost is the number of distinct points simulated until the first with f at the listed target and a
violation of at most 1e-6. benchmarks/data/cutest.csv gives the targets and the others' costs. A
ratio is trdf's cost over theirs: the geometric mean where both arrive. Solved means that the point
returned meets the target. A success is false if it is infeasible, or if a solver with exact
derivatives still gains 1e-3 of max(1, |f|) from it; a few of those are plateaus. The budget is
500 n, and 200 (n + 1) for residuals.

`--problems` takes sets too. The first run compiles the problems into the cache, which takes a few
minutes and a C compiler.
"""

import math
from collections.abc import Mapping

from ..cutest_sets import Listed, chosen_sets, recorded, solve_set
from ..problems.cutest import SETS
from ..session import Row, Session
from ..solvers import ADAPTIVE
from ..summary import goal, percentage, ratio, share, to_target, troubles
from ..verdicts import Verdict, counts, shortcomings

_PEERS = ("released", "slsqp", "bobyqa", "cobyqa", "cobyla", "dfols", "scipy_lsq")
_TARGETS = {  # how many to solve, and the most that the cost may be over these peers'
    "free": ("127 of 146", "0.8, aim 0.65", ("released",)),
    "constrained": ("121 of 126", "1", ("released",)),
    "simulated": ("58 of 63", "0.55, aim 0.4", ("slsqp", "cobyqa", "cobyla")),
    "residuals": ("57 of 61", "0.6, aim 0.45", ("dfols", "scipy_lsq")),
}


def run(session: Session) -> None:
    if not session.wants(ADAPTIVE) or not (lists := chosen_sets(session, SETS)):
        return
    results = {kind: solve_set(session, ADAPTIVE, listed) for kind, listed in lists.items()}
    session.save("cutest", [v.record(set=kind) for kind, vs in results.items() for v in vs])
    _report(session, lists, results)


def _report(
    session: Session, lists: Mapping[str, Listed], results: Mapping[str, list[Verdict]]
) -> None:
    table: list[Row] = []
    peers: list[Row] = []
    goals: list[Row] = []
    for kind, verdicts in results.items():
        runs = [v.run for v in verdicts]
        table.append({"set": kind, **counts(verdicts), **troubles(runs)})
        theirs = {peer: cost for peer in _PEERS if (cost := recorded(lists[kind], peer))}
        ratios = {peer: ratio(to_target(runs), cost) for peer, cost in theirs.items()}
        peers += [
            {
                "set": kind,
                "solver": peer,
                "reaches the target": share([c < math.inf for c in cost.values()]),
                "trdf's ratio to it": ratios[peer],
            }
            for peer, cost in theirs.items()
        ]
        if kind in _TARGETS:
            solved, most, rivals = _TARGETS[kind]
            goals.append(goal(f"{kind}: solved", solved, share([v.solved for v in verdicts])))
            goals += [goal(f"{kind}: cost over {peer}'s", most, ratios[peer]) for peer in rivals]
    false = [v.false for verdicts in results.values() for v in verdicts]
    goals.append(goal("false successes", "under 0.5%", percentage(false)))
    for rows in (table, peers, goals):
        session.table(rows)
    for kind, verdicts in results.items():
        session.say(f"**{kind}.** {shortcomings(verdicts)}")
