"""Failed evaluations, on the Hock-Schittkowski problems with n <= 10.

- Scattered: f, or the nonlinear rows, are NaN at a share of all points, chosen by a hash of x.
- Undefined outside: f is NaN wherever an inequality is violated, on the problems that have one.
  With `keep_feasible` no evaluation should fail.
- Hidden: the same, but the solver is not told of the inequalities, and has to converge along the
  edge of the failed region. Only problems with a feasible start and no equality qualify.

Solved is the criterion (5.1) on the original problem. The ratio is of evaluations to those without
failures. A failed answer is a point where f fails, returned although a good one had been evaluated.
"""

import math

import numpy as np

from ..problems import variants
from ..problems.thesis import hock_schittkowski
from ..session import Session
from ..solvers import ADAPTIVE
from ..summary import costs, ratio, records, share, troubles


def run(session: Session) -> None:
    cases = session.choose([case for case in hock_schittkowski() if case.n <= 10])
    walled = [case for case in cases if not case.equality.all()]
    undefined = [variants.undefined_outside(case) for case in walled]
    inside = [case for case in walled if not case.equality.any() and case.violation(case.x0) == 0]
    nonlinear = [case for case in cases if case.nonlinear]
    trials = [
        (ADAPTIVE, cases),
        (ADAPTIVE.variant("10% of f"), [variants.scattered_failures(c, 0.1) for c in cases]),
        (ADAPTIVE.variant("30% of f"), [variants.scattered_failures(c, 0.3) for c in cases]),
        (
            ADAPTIVE.variant("5% of the rows"),
            [variants.scattered_row_failures(case, 0.05) for case in nonlinear],
        ),
        (ADAPTIVE.variant("undefined outside"), undefined),
        (ADAPTIVE.variant("undefined outside, keep_feasible", keep_feasible=True), undefined),
        (ADAPTIVE.variant("hidden"), [variants.hidden_rows(case) for case in inside]),
    ]
    originals = {case.name: case for case in cases}
    results, table = {}, []
    for solver, changed in trials:
        for name, raw in session.compare([solver], changed).items():
            runs = results[name] = [r.judged_on(originals[r.problem], np.array(r.x)) for r in raw]
            table.append(
                {
                    "solver": name,
                    "solved": share([r.solved() for r in runs]),
                    "to 1e-2": sum(r.solved(1e-2) for r in runs),
                    "ratio": ratio(costs(runs), costs(results[ADAPTIVE.name])),
                    "evaluations": sum(r.nfev for r in runs),
                    "failed": sum(r.failed for r in runs),
                    "failed answers": sum(bool(r.records) and math.isnan(r.f) for r in raw),
                    **troubles(runs),
                }
            )
    session.save("failures", records(results))
    session.table(table)
