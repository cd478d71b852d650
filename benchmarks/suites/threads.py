"""Whether BLAS threads slow small problems, or fight NumPy's threads in the objective.

Each workload runs in a new process with one BLAS thread, and with one for each processor. Times are
on the wall, the least of three runs, and need an idle machine. The NumPy objective multiplies two
matrices of order 300 in every call; "alone" makes as many calls without the solver, so the
difference is what the solver costs beside it.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import trdf

from ..case import Array, Case
from ..problems.thesis import as_case, hock_schittkowski
from ..session import Session
from ..solvers import ADAPTIVE


def run(session: Session) -> None:
    if not session.wants(ADAPTIVE):
        return
    one, many = (_in_new_process(count, session.quick) for count in (1, os.cpu_count() or 1))
    table = [
        {
            "workload": name,
            "seconds with 1 thread": one[name][0],
            f"seconds with {os.cpu_count()}": many[name][0],
            "ratio": many[name][0] / one[name][0],
            "evaluations with 1 thread": one[name][1],
            f"evaluations with {os.cpu_count()}": many[name][1],
        }
        for name in one
    ]
    session.save("threads", table)
    session.table(table)


def _in_new_process(threads: int, quick: bool) -> dict[str, tuple[float, int]]:
    print(f"BLAS threads: {threads}", file=sys.stderr, flush=True)
    script = f"from {__name__} import print_times; print_times({quick})"
    limits = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], str(threads))
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[2], env=os.environ | limits
    )
    return dict(json.loads(output))


def print_times(quick: bool) -> None:
    """Print the seconds and the evaluations of each workload, as JSON."""
    time.sleep(0 if quick else 1)  # OpenBLAS's threads spin for a while after they are created
    small = [case for case in hock_schittkowski() if case.n <= 10][:: 30 if quick else 1]
    times = {f"{len(small)} problems with n <= 10": _time(lambda: sum(map(_solve, small)))}
    for n in (5,) if quick else (10, 100):
        case = as_case(trdf.problems.arwhead(n))
        heavy = replace(case, fun=partial(_with_product, case.fun, np.ones((300, 300))))
        name = f"arwhead({n}), NumPy objective"
        times[name] = _time(partial(_solve, heavy))
        times[f"{name} alone"] = _time(partial(_evaluate, heavy, times[name][1]))
    large = as_case(trdf.problems.arwhead(10 if quick else 1000))
    times[f"arwhead({large.n})"] = _time(partial(_solve, large))
    print(json.dumps(times))


def _time(workload: Callable[[], int]) -> tuple[float, int]:
    runs = []
    for _ in range(3):
        start = time.perf_counter()
        evaluations = workload()
        runs.append((time.perf_counter() - start, evaluations))
    return min(runs)


def _solve(case: Case) -> int:
    return trdf.minimize(case.fun, case.x0, bounds=case.bounds, constraints=case.constraints).nfev


def _evaluate(case: Case, calls: int) -> int:
    return len([case.fun(case.x0) for _ in range(calls)])


def _with_product(fun: Callable[[Array], float], matrix: Array, x: Array) -> float:
    np.matmul(matrix, matrix)
    return fun(x)
