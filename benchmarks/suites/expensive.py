"""The 169 Hock-Schittkowski problems with nonlinear rows, which come out of the simulation.

trdf runs with `expensive_constraints=True`. Bounds and linear rows stay cheap, for the peers too. A
cost is the number of distinct points at which f or the rows were called. The target is the gap of
1e-4 of the criterion (5.1), at a violation of 1e-6. The cost to it does not depend on a solver's
stopping test, and the cost to stop does. Solved means that the point returned meets the target.

A ratio is trdf's cost over the row's: the geometric mean where both reach the target, or for the
cost to stop, where both solve the problem. A success is false if it is infeasible, or if it misses
the target and SLSQP with accurate differences gains 1e-3 of max(1, |f|) from there. The budget is
500 n.
"""

import math

from ..harness import with_target
from ..problems.thesis import hock_schittkowski
from ..problems.variants import expensive_rows
from ..session import Session
from ..solvers import ADAPTIVE, COBYQA, SCIPY_COBYLA, SLSQP
from ..summary import goal, median, ratio, share, to_target, troubles
from ..verdicts import counts, judge, shortcomings


def run(session: Session) -> None:
    cases = [
        with_target(expensive_rows(case))
        for case in session.choose([case for case in hock_schittkowski() if case.nonlinear])
    ]
    results = session.compare([ADAPTIVE, COBYQA, SCIPY_COBYLA, SLSQP], cases)
    verdicts = {name: list(map(judge, cases, runs)) for name, runs in results.items()}
    session.save("expensive", [v.record() for group in verdicts.values() for v in group])

    reach = {name: to_target(runs) for name, runs in results.items()}
    stop = {
        name: {v.run.problem: v.run.points if v.solved else math.inf for v in group}
        for name, group in verdicts.items()
    }
    ratios = {
        name: {
            "ratio to the target": ratio(reach.get(ADAPTIVE.name, {}), reach[name]),
            "ratio to stop": ratio(stop.get(ADAPTIVE.name, {}), stop[name]),
        }
        for name in results
    }
    session.table(
        [
            {
                "solver": name,
                **counts(verdicts[name]),
                "median to the target": median([c for c in reach[name].values() if c < math.inf]),
                "median to stop": median([r.points for r in runs]),
                **ratios[name],
                **troubles(runs),
            }
            for name, runs in results.items()
        ]
    )
    if ours := verdicts.get(ADAPTIVE.name):
        peer = ratios.get(COBYQA.name, {})
        session.table(
            [
                goal("solved", "160 of 169, aim 166", share([v.solved for v in ours])),
                goal(
                    "cost to the target over COBYQA's",
                    "0.45, aim 0.35",
                    peer.get("ratio to the target"),
                ),
                goal("cost to stop over COBYQA's", "0.55", peer.get("ratio to stop")),
            ]
        )
        session.say(shortcomings(ours))
