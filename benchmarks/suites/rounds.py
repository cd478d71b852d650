"""The four CUTEst sets with `batch` from 1 to 32: how many rounds it takes to reach the target.

A round is one evaluation on each of `batch` workers. A ratio is a geometric mean over the problems
where both sides reach the target. "Serial" is this version with `batch=1`, and "released" is the
serial search of version 0.1.0, as benchmarks/data/cutest.csv records it. The budgets are those of
the suite `cutest`, times `batch`. `--sizes` chooses other batches, and `--problems` takes sets too.
"""

import math

from ..cutest_sets import chosen_sets, recorded, solve_set
from ..problems.cutest import SETS
from ..session import Row, Session
from ..solvers import ADAPTIVE
from ..summary import Costs, geometric_mean, goal, ratio, share, to_target, troubles
from ..verdicts import Verdict

_BATCHES = (2, 4, 8, 16, 32)
_TARGETS = {"free": "0.33, aim 0.25", "constrained": "0.42, aim 0.33"}  # with a batch of 8


def run(session: Session) -> None:
    if not session.wants(ADAPTIVE) or not (lists := chosen_sets(session, SETS)):
        return
    batches = session.sizes or ((8,) if session.quick else _BATCHES)
    table: list[Row] = []
    goals: list[Row] = []
    records: list[Row] = []
    for kind, listed in lists.items():
        serial = solve_set(session, ADAPTIVE, listed)
        for batch in (1, *batches):
            solver = ADAPTIVE.variant(f"batch {batch}", batch=batch)
            verdicts = serial if batch == 1 else solve_set(session, solver, listed)
            released = ratio(_rounds(verdicts), recorded(listed, "released"))
            table.append(
                {"set": kind, "batch": batch, "rounds over released": released}
                | _figures(verdicts, serial)
            )
            records += [verdict.record(set=kind, batch=batch) for verdict in verdicts]
            if batch == 8 and kind in _TARGETS:
                goals.append(goal(f"{kind}: rounds of 8 over released", _TARGETS[kind], released))
    session.save("rounds", records)
    session.table(table)
    session.table(goals)


def _rounds(verdicts: list[Verdict]) -> Costs:
    return {v.run.problem: v.run.rounds_to_target for v in verdicts}


def _figures(verdicts: list[Verdict], serial: list[Verdict]) -> dict[str, object]:
    runs, alone = [v.run for v in verdicts], to_target(v.run for v in serial)
    arrived = [r for r in runs if r.rounds_to_target < math.inf]
    return {
        "rounds over serial": ratio(_rounds(verdicts), alone),
        "evaluations over serial": ratio(to_target(runs), alone),
        "all rounds over those to the target": geometric_mean(
            [r.rounds / r.rounds_to_target for r in arrived]
        ),
        "solved": share([v.solved for v in verdicts]),
        "false successes": sum(v.false for v in verdicts),
        **troubles(runs),
    }
