"""The time of a solve on the Hock-Schittkowski problems, and the calls of their constraints.

All solvers get the same Python callbacks, without the harness between, and take turns on each
problem. A time is the least of up to five runs; ratios are geometric means over all problems that
both finish, solved or not. Constraint calls are the median over the problems with nonlinear rows.
The Jacobian, where one is supplied, is by accurate differences that are not counted as calls.
"""

import csv
import math
import shutil
import subprocess
import sysconfig
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..case import Case
from ..differences import jacobian
from ..harness import BUDGET_SPENT, TIME_LIMIT
from ..isolation import CrashError, isolated
from ..problems.thesis import hock_schittkowski
from ..session import Session
from ..solvers import ADAPTIVE, NLOPT_COBYLA, SLSQP, THESIS_M1, Solver
from ..summary import median, ratio, record, records

_REPEATS = 5
_LONG_ENOUGH = 0.2  # seconds after which another run would add little accuracy


def run(session: Session) -> None:
    cases = session.choose(hock_schittkowski())
    solvers = [s for s in (ADAPTIVE, THESIS_M1, SLSQP, NLOPT_COBYLA) if session.wants(s)]
    counted = session.compare(solvers, cases)
    seconds: dict[str, dict[str, float]] = {name: {} for name in counted}
    for i, case in enumerate(session.progress("timing", cases)):
        for solver in solvers:
            seconds[solver.name][case.name] = math.inf
            if counted[solver.name][i].status not in (TIME_LIMIT, BUDGET_SPENT):
                with suppress(CrashError):
                    task = partial(_least_time, solver, case)
                    seconds[solver.name][case.name] = isolated(task, session.time_limit or 60)

    table = []
    for name, times in seconds.items():
        finished = {problem: t for problem, t in times.items() if t < math.inf}
        slowest = max(finished, key=finished.__getitem__, default=None)
        table.append(
            {
                "solver": name,
                "finished": len(finished),
                "median ms": 1e3 * median(list(finished.values())),
                "ratio to slsqp": ratio(times, seconds.get(SLSQP.name, {})),
                "ratio to nlopt-cobyla": ratio(times, seconds.get(NLOPT_COBYLA.name, {})),
                "total s": sum(finished.values()),
                "slowest": slowest and f"{slowest}, {finished[slowest]:.3g} s",
            }
        )
    session.table(table)
    every = [r for runs in counted.values() for r in runs]
    session.save("timing", [record(r, seconds=seconds[r.solver][r.problem]) for r in every])

    nonlinear = [_with_jacobian(case) for case in cases if case.nonlinear]
    names = {case.name for case in nonlinear}
    calls = {name: [r for r in runs if r.problem in names] for name, runs in counted.items()}
    calls |= session.compare([s.variant("Jacobian") for s in (ADAPTIVE, THESIS_M1)], nonlinear)
    session.save("constraint_calls", records(calls))
    session.table(
        [
            {
                "solver": name,
                "problems": len(runs),
                "solved": sum(r.solved() for r in runs),
                "constraint calls": median([r.ncev for r in runs]),
                "Jacobian calls": median([r.njev for r in runs]),
            }
            for name, runs in calls.items()
        ]
    )
    if cases and session.wants(ADAPTIVE):
        _time_executable(session, cases)


def _least_time(solver: Solver, case: Case) -> float:
    warnings.simplefilter("ignore")
    times: list[float] = []
    # The first run pays for the pages that a forked process has to copy, so there are always two.
    while len(times) < 2 or (len(times) < _REPEATS and sum(times) < _LONG_ENOUGH):
        start = time.perf_counter()
        # NLopt ends some runs by raising. The counted run has recorded any such status.
        with suppress(Exception):
            solver.solve(case)
        times.append(time.perf_counter() - start)
    return min(times)


def _with_jacobian(case: Case) -> Case:
    assert case.nonlinear
    derivatives = partial(jacobian, case.nonlinear.values, case)
    return replace(case, nonlinear=replace(case.nonlinear, jacobian=derivatives))


def _time_executable(session: Session, cases: Sequence[Case]) -> None:
    program = shutil.which("trdf-bench", path=sysconfig.get_path("scripts")) or "trdf-bench"
    command = [program, "--csv", "-", *(case.name for case in cases)]
    start = time.perf_counter()
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    total = time.perf_counter() - start
    slowest = max(csv.DictReader(output.splitlines()), key=lambda row: float(row["seconds"]))
    session.say(
        f"trdf-bench runs these {len(cases)} problems in {total:.3g} s. The slowest, "
        f"HS{slowest['problem']}, takes {float(slowest['seconds']) / total:.0%} of that."
    )
