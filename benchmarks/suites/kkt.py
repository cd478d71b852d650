"""Claims of success at points that are not near a stationary one, by an independent check.

A point is flagged if its slope is above 1e-3. The slope is the least KKT residual that gradients
and normals sampled within 1e-3 of the point can make together, with fourth-order differences and
multipliers of the right sign. Variables are in units of max(1, |x_i|) or of their range, and f in
units of max(1, |f|). Steep curvature, kinks and cusps thus do not count against a point, and a
slope along a valley does: benchmarks/stationarity.py gives the details. The plain residual, at the
point alone, is shown for comparison, and so is SLSQP. A success at a violation above 1e-6 is
counted apart.
"""

from typing import Any

import numpy as np

from ..problems.thesis import hock_schittkowski
from ..problems.variants import moved_start
from ..session import Session
from ..solvers import ADAPTIVE, SLSQP, THESIS_M1, THESIS_M2
from ..stationarity import TOLERANCE, residuals
from ..summary import record


def run(session: Session) -> None:
    cases = session.choose(hock_schittkowski())
    results = session.compare([ADAPTIVE, THESIS_M1, THESIS_M2, SLSQP], cases)
    moved = [moved_start(case, seed=0) for case in cases]
    results |= session.compare([ADAPTIVE.variant("moved starts")], moved)

    table, saved, flagged = [], [], []
    for name, runs in results.items():
        checked: list[dict[str, Any]] = []
        for case, r in zip(session.progress(f"checking {name}", cases), runs, strict=True):
            if r.success and r.violation <= 1e-6:
                with np.errstate(all="ignore"):
                    plain, slope = residuals(case, np.array(r.x))
                checked.append(record(r, plain_residual=plain, slope=slope))
        bad = [row for row in checked if row["slope"] > TOLERANCE]
        successes = sum(r.success for r in runs)
        table.append(
            {
                "solver": name,
                "successes": successes,
                "infeasible": successes - len(checked),
                "flagged": len(bad),
                "flagged and not solved": sum(not row["solved"] for row in bad),
                "slope above 1e-2": sum(row["slope"] > 1e-2 for row in bad),
                "slope above 1e-1": sum(row["slope"] > 1e-1 for row in bad),
                "plain residual above 1e-3": sum(c["plain_residual"] > TOLERANCE for c in checked),
            }
        )
        saved += checked
        flagged += bad
    session.save("kkt", saved)
    session.table(table)
    session.table(
        [
            {
                "flagged": row["problem"],
                "solver": row["solver"],
                "slope": row["slope"],
                "plain residual": row["plain_residual"],
                "f": f"{row['f']:.7g}",
                "f_ref": f"{row['f_ref']:.7g}",
                "solved": bool(row["solved"]),
            }
            for row in flagged
        ]
    )
