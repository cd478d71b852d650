"""Moré and Wild's 53 smooth problems without constraints, beside two BOBYQAs.

A problem is solved to tau at the first evaluation with f <= f_ref + tau (f(x0) - f_ref), where
f_ref comes from a least-squares solver. The ratio is the geometric mean of the evaluations that
the first solver needs for that over those that the row's solver needs, where both get there: below
1, the first is cheaper. The budget is 500 n. Both peers stop at a radius of 1e-8, and trdf by
default at 1e-4, so it runs with both.
"""

import math

from ..problems.more_wild import more_wild, target
from ..profiles import draw_data_profiles
from ..session import Row, Session
from ..solvers import ADAPTIVE, CONVEX, NLOPT_BOBYQA, PY_BOBYQA
from ..summary import median, ratio, record, troubles

_TAUS = {"1e-1": 1e-1, "1e-3": 1e-3, "1e-5": 1e-5, "1e-7": 1e-7}


def run(session: Session) -> None:
    cases = session.choose(more_wild())
    fine = ADAPTIVE.variant("rhoend=1e-8", rhoend=1e-8)
    results = session.compare([ADAPTIVE, fine, CONVEX, NLOPT_BOBYQA, PY_BOBYQA], cases)
    if not results:
        return
    reached = {
        label: {
            name: {
                c.name: r.first_reached(target(c, tau)) for c, r in zip(cases, runs, strict=True)
            }
            for name, runs in results.items()
        }
        for label, tau in _TAUS.items()
    }
    session.save(
        "more_wild",
        [
            record(r, **{f"nfev_to_{tau}": reached[tau][name][r.problem] for tau in _TAUS})
            for name, runs in results.items()
            for r in runs
        ],
    )
    first = next(iter(results))
    table: list[Row] = []
    for name, runs in results.items():
        row: dict[str, object] = {"solver": name, "problems": len(runs)}
        for tau, panel in reached.items():
            row[f"solved to {tau}"] = sum(nfev < math.inf for nfev in panel[name].values())
            row[f"ratio at {tau}"] = ratio(panel[first], panel[name])
        row["median evaluations until it stops"] = median([r.nfev for r in runs])
        table.append(row | troubles(runs))
    session.table(table)
    panels = {f"tau = {tau}": reached[tau] for tau in ("1e-3", "1e-5", "1e-7")}
    sizes = {case.name: case.n for case in cases}
    draw_data_profiles(session.output / "more_wild.png", panels, sizes)
    session.say("![more_wild](more_wild.png)")
