"""The gain in wall time from 1, 4 and 16 workers, with an objective that sleeps for 10 ms.

The workers are threads. What limits the gain is that only batches, such as the points of a model,
run in parallel: each trust-region step waits for the one before. A round is one evaluation on every
worker that has one, so evaluations over rounds is the most that the workers could gain. The rest of
the gap to it is the solver's own time.
"""

import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from trdf import problems

from ..case import Array, Case
from ..problems.thesis import as_case, scalable
from ..session import Session
from ..solvers import ADAPTIVE, THESIS_M1, ForCase, Solver

_COUNTS = (1, 4, 16)


def run(session: Session) -> None:
    small = [as_case(problems.hs(k)) for k in (71, 100, 119)]
    cases = session.choose(small[:1] if session.quick else [*small, *scalable(100)[:2]])
    table = []
    for solver in filter(session.wants, (ADAPTIVE, THESIS_M1)):
        for case in cases:
            team = [solver.variant(f"{k} workers", workers=_threads(k)) for k in _COUNTS]
            runs = [r for (r,) in session.compare(team, [_sleeping(case)]).values()]
            batches = _batch_sizes(solver, case)
            for count, r in zip(_COUNTS, runs, strict=True):
                rounds = r.nfev - sum(batches) + sum(math.ceil(size / count) for size in batches)
                table.append(
                    {
                        "problem": case.name,
                        "n": case.n,
                        "solver": solver.name,
                        "workers": count,
                        "evaluations": r.nfev,
                        "rounds": rounds,
                        "seconds": r.seconds,
                        "gain": runs[0].seconds / r.seconds,
                        "most possible": r.nfev / rounds if rounds else None,
                        "same result": (r.x, r.nfev) == (runs[0].x, runs[0].nfev),
                        "solved": r.solved(),
                    }
                )
    session.save("workers", table)
    session.table(table)


def _threads(count: int) -> ForCase:
    return ForCase(lambda _: ThreadPoolExecutor(count) if count > 1 else None)


def _sleeping(case: Case) -> Case:
    def fun(x: Array) -> float:
        time.sleep(0.01)
        return case.fun(x)

    return replace(case, fun=fun)


def _batch_sizes(solver: Solver, case: Case) -> list[int]:
    sizes = []

    def recording_map(function: Callable[[Array], Any], points: Iterable[Array]) -> list[Any]:
        values = [function(x) for x in points]
        sizes.append(len(values))
        return values

    solver.variant("recorded", workers=recording_map).solve(case)
    return sizes
