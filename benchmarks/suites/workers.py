"""The gain in wall time from 8 workers of a local Dask cluster, with an objective that sleeps.

An evaluation takes 0.25 s. With `workers` alone the search is the serial one, and only its stencils
run side by side. With `batch=8` every round is filled. The gain is over the serial run, whose time
is taken to be its evaluations' and the solver's own. The rest of the gap to evaluations over rounds
is Dask's overhead. Every run goes on until the solver stops.
"""

import importlib.util
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from trdf import problems

from ..case import Array, Case
from ..harness import relative_gap
from ..problems.more_wild import more_wild
from ..problems.thesis import as_case, scalable
from ..session import Row, Session
from ..solvers import ADAPTIVE

_WORKERS = 8


def run(session: Session) -> None:
    if not session.wants(ADAPTIVE):
        return
    if importlib.util.find_spec("distributed") is None:
        session.say("This needs Dask: install it with `pip install '.[benchmarks]'`.")
        return
    from distributed import Client

    cases = session.choose(_cases()[:1] if session.quick else _cases())
    if not cases:
        return
    seconds = 0.001 if session.quick else 0.25
    connect: Callable[..., Any] = partial(Client, host="127.0.0.1", dashboard_address=None)
    with connect(n_workers=2, threads_per_worker=_WORKERS // 2) as client:
        client.run(_sleep, cases[0].name, 0, cases[0].x0)  # the workers' imports are not timed
        table = [
            _measure(case, batch, client, seconds)
            for case in session.progress("workers", cases)
            for batch in (1, _WORKERS)
        ]
    session.save("workers", table)
    session.table(table)


def _measure(case: Case, batch: int, client: Any, seconds: float) -> Row:
    start = time.perf_counter()
    serial = case.minimize()
    alone = time.perf_counter() - start + serial.nfev * seconds

    rounds = 0

    def counting(function: Callable[[Array], Any], points: Iterable[Array]) -> list[Any]:
        nonlocal rounds
        values = [function(x) for x in points]
        rounds += math.ceil(len(values) / _WORKERS)
        return values

    rehearsal = case.minimize(batch=batch, workers=counting)
    start = time.perf_counter()
    result = replace(case, fun=partial(_sleep, case.name, seconds)).minimize(
        batch=batch, workers=client
    )
    elapsed = time.perf_counter() - start
    return {
        "problem": case.name,
        "n": case.n,
        "batch": batch,
        "evaluations": result.nfev,
        "rounds": rounds,
        "seconds": elapsed,
        "gain": alone / elapsed,
        "most possible": serial.nfev / rounds,
        "same result as without Dask": (result.x == rehearsal.x).all().item(),
        "solved": result.success and relative_gap(result.fun, case.f_ref) <= 1e-4,
    }


def _cases() -> list[Case]:
    small = [as_case(problems.hs(k)) for k in (71, 100, 119)]
    return [*small, next(case for case in more_wild() if case.n == 9), scalable(100)[1]]


@cache
def _function(name: str) -> Callable[[Array], float]:
    return next(case.fun for case in _cases() if case.name == name)


def _sleep(name: str, seconds: float, x: Array) -> float:
    """Each worker finds the function by its name, as a compiled one cannot be sent."""
    time.sleep(seconds)
    return _function(name)(x)
