"""The 216 Hock-Schittkowski problems, beside four peers and the thesis's published counts.

Solved is the thesis's criterion (5.1) at the point returned: the Euclidean norm of the violation
is at most 1e-8, and (f - f_ref) / max(1, |f|, |f_ref|) is at most 1e-4. The ratio is the geometric
mean of evaluations until the solver stops, over the problems that both sides solve; that to
the target counts them until the first that meets this gap, at a violation of 1e-6. Constraint
calls are the median over the problems with nonlinear rows. No solver gets a derivative. The budget
is 500 n evaluations, and 100,000 for the thesis's method.

COBYLA and COBYQA treat the constraints as expensive too, which is a harder job: they call them
about once for each evaluation of f, where trdf calls them as often as it likes. SLSQP and NLopt
take equalities and inequalities apart, so a problem with both costs them two calls at each point.
"""

import math

from ..harness import with_target
from ..problems.thesis import hock_schittkowski
from ..profiles import draw_performance_profiles
from ..session import Row, Session
from ..solvers import ADAPTIVE, COBYQA, NLOPT_COBYLA, SCIPY_COBYLA, SLSQP, THESIS_M1, THESIS_M2
from ..summary import costs, median, published, ratio, records, share, to_target, troubles, unsolved

_OURS = [ADAPTIVE, THESIS_M1, THESIS_M2]


def run(session: Session) -> None:
    cases = [with_target(case) for case in session.choose(hock_schittkowski())]
    results = session.compare([*_OURS, SLSQP, SCIPY_COBYLA, COBYQA, NLOPT_COBYLA], cases)
    if not results:
        return
    session.save("hs", records(results))
    sizes = {case.name: case.n for case in cases}
    nonlinear = {case.name for case in cases if case.nonlinear}
    thesis = {
        f"published {name}": {k: v for k, v in published(name.lower()).items() if k in sizes}
        for name in ("m1", "m2", "DFO")
    }
    everyone = {name: costs(runs) for name, runs in results.items()} | thesis

    ours = to_target(results.get(ADAPTIVE.name, []))
    table: list[Row] = []
    for name, cost in everyone.items():
        row: dict[str, object] = {
            "solver": name,
            "solved": share([nfev < math.inf for nfev in cost.values()]),
            "ratio to m1": ratio(cost, thesis["published m1"]),
            "ratio to m2": ratio(cost, thesis["published m2"]),
        }
        if runs := results.get(name):
            row["solved at violation 1e-6"] = sum(r.solved(violation=1e-6) for r in runs)
            row["adaptive's ratio to it, to the target"] = ratio(ours, to_target(runs))
            row["constraint calls"] = median([r.ncev for r in runs if r.problem in nonlinear])
            row |= troubles(runs)
        table.append(row)
    session.table(table)
    for solver in _OURS:
        if solver.name in results:
            session.say(f"Not solved by {solver.name}: {unsolved(results[solver.name])}.")

    dfo = thesis["published DFO"]
    complete = {name: cost for name, cost in everyone.items() if name != "published DFO"}
    panels = {f"{len(cases)} problems, until the solver stops": complete}
    if dfo:
        panels[f"The {len(dfo)} with published counts for DFO"] = {
            name: {problem: cost[problem] for problem in dfo} for name, cost in everyone.items()
        }
    path = session.output / "hs_performance_profile.png"
    draw_performance_profiles(path, panels)
    session.say(f"![{path.stem}]({path.name})")
