"""Simulators with the faults of real ones, on problems with expensive rows and on fits.

The problems are the Hock-Schittkowski ones with nonlinear rows and n <= 10, and Moré and Wild's as
residuals. benchmarks/problems/rough.py describes each fault. Solved means feasible to 1e-6, in the
outputs as returned and in the true ones, and a true value within 1e-4 of max(1, |f_ref|). A fit
must also make all but 1e-5 of the decrease. Where outputs are imprecise or only pass or fail, those
gaps are ten times as wide, and the true rows may be violated by their error.

A success is false if it is not feasible, or if it misses the target and a gradient method on the
faultless problem gains 1e-3 from there. Costs are distinct points, and a ratio is the geometric
mean of costs to the target where both sides reach it. A solve has 500 n evaluations and 10 s. The
slow peers, COBYQA and COBYLA, get every fourth problem, with trdf's count on those beside theirs.

`--problems` also takes `rows` or `fits`, and the names of faults.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..case import VIOLATION, Array, Case
from ..harness import highest_solved
from ..polish import polished
from ..problems.more_wild import more_wild_residuals
from ..problems.rough import FAULTS, Fault, unchanged
from ..problems.thesis import hock_schittkowski
from ..problems.variants import expensive_rows
from ..session import Row, Session
from ..solvers import ADAPTIVE, COBYQA, DFO_LS, SCIPY_COBYLA, SCIPY_LSQ, SLSQP, Solver
from ..summary import goal, median, percentage, ratio, share, to_target
from ..verdicts import Verdict, counts, judge, shortcomings

_TIME_LIMIT = 10
_SAMPLED = (COBYQA.name, SCIPY_COBYLA.name)

Results = dict[tuple[str, str, str], list[Verdict]]  # by group, fault and solver


def run(session: Session) -> None:
    constrained = [expensive_rows(c) for c in hock_schittkowski() if c.nonlinear and c.n <= 10]
    groups = {
        "rows": (constrained, [ADAPTIVE, SLSQP, COBYQA, SCIPY_COBYLA]),
        "fits": (more_wild_residuals(), [ADAPTIVE, SCIPY_LSQ, DFO_LS]),
    }
    results: Results = {}
    infeasible: list[bool] = []
    named, by_name = set(session.problems), {fault.__name__: fault for fault in FAULTS}
    faults = [f for name, f in by_name.items() if name in named and f is not unchanged]
    faults = [unchanged, *faults] if named & by_name.keys() else list(FAULTS)
    choose = replace(session, problems=list(named - by_name.keys() - groups.keys())).choose
    for group in [group for group in groups if group in named] or groups:
        every, solvers = groups[group]
        chosen = choose(every)[: 2 if session.quick else None]
        originals = [(case, _solution(case)) for case in chosen]
        wanted = [solver for solver in solvers if session.wants(solver)]
        for fault in faults:
            for solver in wanted:
                cases = _with_fault(fault, originals[:: 4 if solver.name in _SAMPLED else 1])
                if verdicts := _solve(session, solver, cases):
                    results[group, fault.__name__, solver.name] = verdicts
                if solver is ADAPTIVE:
                    infeasible += [
                        not case.violation(np.array(v.run.x)) <= VIOLATION
                        for case, v in zip(cases, verdicts, strict=True)
                        if v.run.success
                    ]
    session.save("rough", [v.record(fault=key[1]) for key, vs in results.items() for v in vs])

    ours = {key[:2]: verdicts for key, verdicts in results.items() if key[2] == ADAPTIVE.name}
    session.table([_our_row(*key, ours) for key in ours])
    session.table([_peer_row(key, results) for key in results if key[2] != ADAPTIVE.name])
    if ours:
        false = [v.false for verdicts in ours.values() for v in verdicts]
        session.table(
            [
                goal("successes that violate the rows as returned by 1e-8", "0", share(infeasible)),
                goal("false successes", "under 0.5%", percentage(false)),
            ]
        )
    for (group, name), verdicts in ours.items():
        session.say(f"**{group}, {name}.** {shortcomings(verdicts)}".replace(f" ({name})", ""))


def _solution(case: Case) -> Array:
    """From SciPy where it finds one, so that the problems do not change with trdf."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        x = polished(case, case.x0) if case.outputs else SLSQP.solve(case).x
        if case.feasible(x) and case.fun(x) <= highest_solved(case.f_ref):
            return x
        return replace(case, expensive=False, outputs=None).minimize().x


def _with_fault(fault: Fault, originals: Sequence[tuple[Case, Array]]) -> list[Case]:
    with np.errstate(all="ignore"):
        changed = [fault(case, solution) for case, solution in originals]
    return [replace(case, name=f"{case.name} ({fault.__name__})") for case in changed if case]


def _solve(session: Session, solver: Solver, cases: Sequence[Case]) -> list[Verdict]:
    runs = session.compare([solver], cases, _TIME_LIMIT).get(solver.name, [])
    return list(map(judge, cases, runs))


def _our_row(group: str, fault: str, ours: dict[tuple[str, str], list[Verdict]]) -> Row:
    verdicts = ours[group, fault]
    faulty, plain = (
        {v.run.problem.rpartition(" (")[0]: v.run.to_target for v in ours[group, name]}
        for name in (fault, unchanged.__name__)
    )
    return {
        "problems": group,
        "fault": fault,
        **counts(verdicts),
        "feasible": sum(v.feasible for v in verdicts),
        "successes": sum(v.run.success for v in verdicts),
        "ratio to unchanged": ratio(faulty, plain),
        "median cost": median([v.run.points for v in verdicts]),
    }


def _peer_row(key: tuple[str, str, str], results: Results) -> Row:
    group, fault, peer = key
    theirs = results[key]
    same = {v.run.problem for v in theirs}
    ours = [v for v in results.get((group, fault, ADAPTIVE.name), []) if v.run.problem in same]
    return {
        "problems": group,
        "fault": fault,
        "peer": peer,
        "solved": share([v.solved for v in theirs]),
        "by trdf": sum(v.solved for v in ours) if ours else None,
        "false successes": sum(v.false for v in theirs),
        "median cost": median([v.run.points for v in theirs]),
        "trdf's ratio to it": ratio(
            to_target(v.run for v in ours), to_target(v.run for v in theirs)
        ),
    }
