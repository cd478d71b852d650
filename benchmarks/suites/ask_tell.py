"""What ask and tell cost: 1,000 rounds of `Optimizer`, against `minimize` on the same search.

The objective is Rosenbrock's chain, and takes microseconds, so nearly all of the time is trdf's.
Restarts keep the search going. Times are on the wall, the least of five runs, and need an idle
machine. The target is a ratio of at most 5.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import trdf

from ..case import Array
from ..session import Session
from ..solvers import ADAPTIVE


def run(session: Session) -> None:
    if not session.wants(ADAPTIVE):
        return
    rounds, repeats = (20, 1) if session.quick else (1000, 5)
    table = []
    for n in session.sizes or ((2,) if session.quick else (2, 10, 30)):
        search = {"x0": np.full(n, -1.0), "restarts": 1000, "maxfev": 10**6}
        search["maxfev"] = _evaluations_in(rounds, search)
        for has_journal in False, True:
            direct, expected = _time(partial(trdf.minimize, _chain), search, has_journal, repeats)
            asked, result = _time(_ask_and_tell, search, has_journal, repeats)
            table.append(
                {
                    "n": n,
                    "journal": has_journal,
                    "rounds": rounds,
                    "evaluations": result.nfev,
                    "minimize, seconds": direct,
                    "Optimizer, seconds": asked,
                    "ratio": asked / direct,
                    "same result": np.array_equal(result.x, expected.x),
                }
            )
    session.save("ask_tell", table)
    session.table(table)


def _chain(x: Array) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def _ask_and_tell(rounds: int = 10**9, **search: Any) -> trdf.Result:
    optimizer = trdf.Optimizer(**search)
    while rounds and not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(points, [_chain(x) for x in points])
        rounds -= 1
    return optimizer.result


def _evaluations_in(rounds: int, search: dict[str, Any]) -> int:
    return _ask_and_tell(rounds, **search).nfev


def _time(
    solve: Callable[..., trdf.Result], search: dict[str, Any], has_journal: bool, repeats: int
) -> tuple[float, trdf.Result]:
    times = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            result = solve(**search, journal=Path(folder, "run.jsonl") if has_journal else None)
            times.append(time.perf_counter() - start)
    return min(times), result
