"""The Hock-Schittkowski problems in bad units, with narrow bounds, and with repeated rows.

Each answer is converted back and judged on the original problem by the criterion (5.1). The ratio
is of evaluations to those on the original problems.

- Variables: multiplied by powers of ten spread evenly from 1e-5 to 1e5, in random order. `x_scale`,
  where given, is that power times the original variable's unit: max(1, |x0_i|), or its range.
- Narrow bounds: each variable with two bounds is mapped to [1, 1.001]. Problems without such a
  variable are left out.
- Rows: each multiplied by a random power of ten from 1e-4 to 1e4.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..case import Array, Case
from ..differences import sizes
from ..harness import Run
from ..problems import variants
from ..problems.thesis import hock_schittkowski
from ..session import Session
from ..solvers import ADAPTIVE, ForCase, Solver
from ..summary import costs, ratio, records, share, troubles

Changed = tuple[Case, Callable[[Array], Array]]  # with the map back to the original variables

_NARROW = 1e-3


def run(session: Session) -> None:
    cases = session.choose(hock_schittkowski())
    boxed = [case for case in cases if _two_sided(case).any()]
    x_scale = {case.name: _factors(case) * _units(case) for case in cases}
    told = ADAPTIVE.variant("variables, x_scale", x_scale=ForCase(lambda c: x_scale[c.name]))

    results = session.compare([ADAPTIVE], cases)
    results |= _solve(session, ADAPTIVE.variant("variables"), cases, _stretched)
    results |= _solve(session, told, cases, _stretched)
    results |= _solve(session, ADAPTIVE.variant("narrow bounds"), boxed, _narrowed)
    for label, change in _IN_THE_SAME_VARIABLES.items():
        results |= _solve(session, ADAPTIVE.variant(label), cases, _without_map(change))
    session.save("scaling", records(results))

    original = costs(results.get(ADAPTIVE.name, []))
    session.table(
        [
            {
                "solver": name,
                "solved": share([r.solved() for r in runs]),
                "solved at violation 1e-6": sum(r.solved(violation=1e-6) for r in runs),
                "ratio": ratio(costs(runs), original),
                **troubles(runs),
            }
            for name, runs in results.items()
        ]
    )


def _solve(
    session: Session, solver: Solver, cases: Sequence[Case], change: Callable[[Case], Changed]
) -> dict[str, list[Run]]:
    changed = [change(case) for case in cases]
    return {
        name: [
            r.judged_on(case, back(np.array(r.x)))
            for r, case, (_, back) in zip(runs, cases, changed, strict=True)
        ]
        for name, runs in session.compare([solver], [case for case, _ in changed]).items()
    }


_IN_THE_SAME_VARIABLES: dict[str, Callable[[Case], Case]] = {
    "rows": lambda case: variants.scaled_rows(case, decades=4),
    "each row twice": variants.repeated_rows,
    "f times 1e-6": lambda case: variants.scaled_objective(case, 1e-6),
    "f times 1e6": lambda case: variants.scaled_objective(case, 1e6),
}


def _without_map(change: Callable[[Case], Case]) -> Callable[[Case], Changed]:
    return lambda case: (change(case), lambda x: x)


def _factors(case: Case) -> Array:
    return variants.generator(case).permutation(np.logspace(-5, 5, case.n))


def _units(case: Case) -> Array:
    units = sizes(case, case.x0)
    return np.where(units > 0, units, 1.0)


def _stretched(case: Case) -> Changed:
    return variants.in_units(case, 1 / _factors(case), np.zeros(case.n))


def _two_sided(case: Case) -> Array:
    """The range of each variable, or 0 if that is infinite."""
    return np.nan_to_num(case.upper - case.lower, posinf=0)


def _narrowed(case: Case) -> Changed:
    width = _two_sided(case)
    scale = np.where(width > 0, width / _NARROW, 1.0)
    return variants.in_units(case, scale, np.where(width > 0, case.lower - scale, 0.0))
