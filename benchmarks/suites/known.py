"""What `known=` saves, on the Hock-Schittkowski problems.

The known points are the first half, or all, of those that a run with the default options
evaluates. The ratio is of new evaluations to that run's.
"""

import math
from functools import partial

import trdf

from ..case import Array, Case
from ..problems.thesis import hock_schittkowski
from ..session import Session
from ..solvers import ADAPTIVE, ForCase
from ..summary import costs, ratio, records, share, troubles


def run(session: Session) -> None:
    cases = session.choose(hock_schittkowski())
    originals = {case.name: case for case in cases}

    def earlier(part: float, counted: Case) -> tuple[Array, Array]:
        case = originals[counted.name]
        result = trdf.minimize(case.fun, case.x0, bounds=case.bounds, constraints=case.constraints)
        assert result.history
        count = math.ceil(part * result.nfev)
        return result.history.x[:count], result.history.fun[:count]

    half = ADAPTIVE.variant("half known", known=ForCase(partial(earlier, 0.5)))
    whole = ADAPTIVE.variant("all known", known=ForCase(partial(earlier, 1.0)))
    results = session.compare([ADAPTIVE, half, whole], cases)
    session.save("known", records(results))
    session.table(
        [
            {
                "solver": name,
                "solved": share([r.solved() for r in runs]),
                # A geometric mean has no room for a cost of 0, so that counts as 1.
                "ratio": ratio(
                    {problem: max(1, cost) for problem, cost in costs(runs).items()},
                    costs(results[ADAPTIVE.name]),
                ),
                **troubles(runs),
            }
            for name, runs in results.items()
        ]
    )
