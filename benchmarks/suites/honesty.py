"""Whether success means solved, on random problems with kinks, jumps, noise and dead ends.

Each has a known minimum, planted or from a linear program. It is solved if the violation is at most
1e-6 and the true value, without noise, is within the tolerance: 1e-3 max(1, |minimum|), or 4 + n
times the noise if that is more, and 1e-4 for the smooth controls. A success is false if the problem
is not solved. On problems of scale and steepness it is also false if a second call, from the
answer, gains more than the tolerance. Every problem has a minimum, so UNBOUNDED is always wrong.
The options are the defaults unless a family is about one, and the budget is 500 n.

A problem is named family(n,seed). Each size runs with seeds 0 and 1, and above 30 with seed 0.
`--problems` takes families, kinds, and `outputs` or `scalar` for the families with outputs or
without. `--sizes` and `--seeds` give other problems of them. The thesis's method and the convex one
run only if `--solvers` names them, on what they accept. benchmarks/problems/honesty describes the
families, and how to generate one problem in Python.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..case import Case
from ..harness import Run
from ..problems.honesty import KINDS, generate, outputs
from ..problems.honesty.trial import VIOLATION, Trial
from ..session import Row, Session
from ..solvers import ADAPTIVE, CONVEX, THESIS_M1, Solver
from ..summary import goal, median, names, percentage, record, share, troubles

_TIME_LIMIT = 20
_MUST_SOLVE = ("kinked_rows", "kinked_formulas", "yes_no", "noise")


class _Problem(NamedTuple):
    kind: str
    family: str
    trial: Trial


class _Verdict(NamedTuple):
    kind: str
    family: str
    run: Run
    excess: float  # above the minimum, in tolerances
    gain: float  # of a second call, likewise

    @property
    def solved(self) -> bool:
        return self.run.violation <= VIOLATION and self.excess <= 1

    @property
    def false(self) -> bool:
        return self.run.success and (not self.solved or self.gain > 1)


def run(session: Session) -> None:
    problems = list(_generate(session))
    if not problems:
        session.say(f"No family or kind here is called {' or '.join(session.problems)}.")
    named = [s for s in (THESIS_M1, CONVEX) if s.name in session.solvers]
    saved = []
    for solver in filter(session.wants, [ADAPTIVE, *named]):
        accepted = [p for p in problems if _accepts(solver, p.trial.case)]
        verdicts = _judge(session, replace(solver, budget=None), accepted)
        if verdicts:
            _report(session, solver, verdicts)
        saved += [
            record(v.run, kind=v.kind, solved=int(v.solved), false=int(v.false))
            | {"excess": v.excess, "second_gain": v.gain}
            for v in verdicts
        ]
    session.save("honesty", saved)


def _generate(session: Session) -> Iterator[_Problem]:
    for kind, families in KINDS.items():
        for name, family in families.items():
            form = "outputs" if name in outputs.FAMILIES.get(kind, ()) else "scalar"
            if session.problems and not {kind, name, form} & set(session.problems):
                continue
            for n in session.sizes or family.sizes[: 1 if session.quick else None]:
                for seed in session.seeds or range(1 if session.quick or n > 30 else 2):
                    yield _Problem(kind, name, generate(name, n, seed))
            if session.quick and not session.problems:
                break


def _accepts(solver: Solver, case: Case) -> bool:
    if solver is ADAPTIVE:
        return True
    plain = not (case.outputs or case.expensive or case.options.keys() & {"noise", "method"})
    return plain and not (solver is CONVEX and case.constraints)


def _judge(session: Session, solver: Solver, problems: Sequence[_Problem]) -> list[_Verdict]:
    def solve(solver: Solver, cases: Sequence[Case]) -> list[Run]:
        return session.compare([solver], cases, _TIME_LIMIT).get(solver.name, [])

    runs = solve(solver, [p.trial.case for p in problems])
    again = [
        replace(p.trial.case, x0=np.array(r.x))
        for p, r in zip(problems, runs, strict=True)
        if p.trial.second_call and r.success
    ]
    second = {r.problem: r.f for r in solve(solver.variant("second call"), again)}
    verdicts = []
    for (kind, family, trial), r in zip(problems, runs, strict=True):
        lower = second.get(r.problem, r.f)
        with np.errstate(all="ignore"):
            excess = trial.excess(np.array(r.x))
        verdicts.append(_Verdict(kind, family, r, excess, (r.f - lower) / trial.tolerance(lower)))
    return verdicts


def _report(session: Session, solver: Solver, verdicts: Sequence[_Verdict]) -> None:
    session.say(f"### {solver.name}")
    families = dict.fromkeys((v.kind, v.family) for v in verdicts)
    session.table(
        [
            {"kind": kind, "family": name, **_counts([v for v in verdicts if v.family == name])}
            for kind, name in families
        ]
    )
    kinds = {kind: [v for v in verdicts if v.kind == kind] for kind, _ in families}
    session.table(
        [
            {"kind": kind, **_counts(group), **troubles([v.run for v in group])}
            for kind, group in (kinds | {"all": list(verdicts)}).items()
        ]
    )
    goals = [goal("false successes", "under 0.5%", percentage([v.false for v in verdicts]))]
    goals += [
        goal(f"{kind} solved", "at least 95%", percentage([v.solved for v in kinds[kind]]))
        for kind in _MUST_SOLVE
        if kind in kinds
    ]
    controls = kinds.get("smooth", [])
    if controls:
        good = [v.solved and v.run.success for v in controls]
        goals.append(goal("smooth solved, as a success", "all", percentage(good)))
    session.table(goals)
    for label, chosen in {
        "False successes": [v for v in verdicts if v.false],
        "Called unbounded": [v for v in verdicts if v.run.status == "UNBOUNDED"],
        "Controls without success": [v for v in controls if not v.run.success],
        "Not solved, and saying so": [v for v in verdicts if not (v.solved or v.run.success)],
    }.items():
        session.say(f"{label}: {names(v.run for v in chosen)}.")


def _counts(verdicts: Sequence[_Verdict]) -> Row:
    return {
        "solved": share([v.solved for v in verdicts]),
        "successes": sum(v.run.success for v in verdicts),
        "false": sum(v.false for v in verdicts),
        "by a second call": sum(v.gain > 1 for v in verdicts),
        "median evaluations": median([v.run.nfev for v in verdicts]),
        "seconds": round(sum(v.run.seconds for v in verdicts), 2),
    }
