"""The thesis's problems (5.3), (5.4) and (5.5) with 100 to 1,100 variables.

The published counts are those of its Tables 5.4 to 5.6. The yardstick for time is SLSQP with finite
differences on ARWHEAD of the same size, in the same run. Memory is the growth of the peak resident
size during the solve, with the history of evaluations. The exponents are the slopes of straight
lines through time and memory against n, on logarithmic axes.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..data import read_table
from ..harness import Run
from ..problems.thesis import scalable
from ..session import Row, Session
from ..solvers import ADAPTIVE, SLSQP, THESIS_M1
from ..summary import records

_SIZES = (100, 200, 400, 700, 1000, 1100)
_TIME_LIMIT = 600
_THESIS_LIMIT = 400  # beyond it the thesis's method takes minutes, so it runs only with --sizes


def run(session: Session) -> None:
    sizes = session.sizes or ((5, 10) if session.quick else _SIZES)
    cases = [case for n in sizes for case in session.choose(scalable(n))]
    arwheads = [case for n in sizes for case in scalable(n) if case.name.startswith("arwhead")]
    results = session.compare([ADAPTIVE], cases, _TIME_LIMIT)
    limit = max(sizes) if session.sizes else _THESIS_LIMIT
    results |= session.compare([THESIS_M1], [c for c in cases if c.n <= limit], _TIME_LIMIT)
    results |= session.compare([SLSQP], arwheads if cases else [], _TIME_LIMIT, timed=True)
    session.save("large", records(results))

    yardstick = {r.n: r.seconds for r in results.get(SLSQP.name, [])}
    thesis = {
        f"{family}({row['n']})": int(nfev)
        for row in read_table("thesis_large")
        for family, nfev in row.items()
    }
    series: dict[tuple[str, str], list[Run]] = {}
    for name, runs in results.items():
        for r in runs:
            series.setdefault((name, r.problem.partition("(")[0]), []).append(r)
    session.table(
        [
            {
                "solver": r.solver,
                "problem": r.problem,
                "f": f"{r.f:.8g}",
                "solved": r.solved(),
                "evaluations": r.nfev,
                "published": thesis.get(r.problem),
                "seconds": r.seconds,
                "yardsticks": r.seconds / yardstick.get(r.n, math.nan),
                "MB": r.megabytes,
                "status": r.status,
            }
            for runs in series.values()
            for r in runs
        ]
    )
    session.table([{"solver": s, "problem": p, **_growth(runs)} for (s, p), runs in series.items()])


def _growth(runs: Sequence[Run]) -> Row:
    solved = [r for r in runs if r.solved() and r.megabytes > 0]
    if len({r.n for r in solved}) < 2:
        return {"exponent of time": None, "exponent of memory": None}
    n, seconds, megabytes = np.log([(r.n, r.seconds, r.megabytes) for r in solved]).T
    return {
        "exponent of time": float(np.polyfit(n, seconds, 1)[0]),
        "exponent of memory": float(np.polyfit(n, megabytes, 1)[0]),
    }
