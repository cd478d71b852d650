"""The faults of real simulators, put on smooth problems with expensive rows or with residuals.

A fault takes a case and a solution of it, which only serves to keep that solution within reach.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..case import Array, Case, LinearRows, NonlinearRows, Outputs, VectorFunction
from ..differences import jacobian, sizes
from ..harness import GAP, highest_solved
from ..polish import polished
from .planted import direction
from .variants import generator, point_hash, printed

Fault = Callable[[Case, Array], Case | None]  # None where it does not apply

_IMPRECISE_GAP = 1e-3
_PRECISION = 5e-6  # the largest relative error of six digits, and above that of the iteration


def unchanged(case: Case, solution: Array) -> Case:
    return with_target(case)


def far_start(case: Case, solution: Array) -> Case:
    """Of ten starts moved by up to 10 max(1, |x0|), the most infeasible with finite outputs.

    For residuals it is the first such start.
    """
    moves = generator(case).uniform(-10, 10, (10, case.n)) * np.maximum(1, abs(case.x0))
    starts = (case.x0 + moves).clip(case.lower, case.upper)
    with np.errstate(all="ignore"):
        usable = [x for x in starts if math.isfinite(case.fun(x) + case.violation(x))]
        x0 = max(usable, key=case.violation, default=case.x0)
    return with_target(replace(case, x0=x0))


def sizes_differ(case: Case, solution: Array) -> Case:
    """Rows or residuals times 1e-3 to 1e3. The rows must hold in both sizes."""
    count = _vector(case)(solution).size - (case.outputs is None)
    factors = generator(case).permutation(np.logspace(-3, 3, max(2, count)))[:count]
    if case.outputs is None:
        return with_target(_disturbed(case, lambda _, y: np.append(1, factors) * y))
    weighted = replace(_disturbed(case, lambda _, y: factors * y), exact=None)
    return with_target(replace(weighted, f_ref=weighted.fun(polished(weighted, solution))))


def six_digits(case: Case, solution: Array) -> Case:
    """Each response is printed to six digits, and then its limit or datum is taken off."""

    def rounded(_: Array, y: Array, levels: Array) -> Array:
        return np.subtract([printed(response, 6) for response in y + levels], levels)

    return _imprecise(case, solution, rounded)


def inner_iteration(case: Case, solution: Array) -> Case:
    """The responses come from a linear iteration from 0, which ends at a relative change of 1e-6.

    Its rate varies with x from 0.4 to 0.8, so the error drifts, and jumps with the count of steps.
    """
    units = _units(case)

    def iterated(x: Array, y: Array, levels: Array) -> Array:
        rate = 0.6 + 0.2 * math.sin(np.sum(x / units))
        steps = 1 + math.ceil(math.log(1e-6 / (1 - rate), rate))
        return np.asarray((y + levels) * (1 - rate**steps) - levels)

    return _imprecise(case, solution, iterated)


def failing_region(case: Case, solution: Array) -> Case | None:
    """All outputs fail beyond a random plane, which passes close by the solution.

    It misses it by a twentieth of the start's distance, and both are on the good side. A point on
    the plane may be a local minimum.
    """
    units = _units(case)
    away = (case.x0.clip(case.lower, case.upper) - solution) / units
    if not away.any():
        return None
    normal = direction(generator(case), case.n)
    normal = (normal if normal @ away > 0 else -normal) / units
    offset = math.hypot(*away) / 20 - normal @ solution
    rough = _disturbed(case, lambda x, y: y if normal @ x + offset >= 0 else y * math.nan)
    rows = case.linear or LinearRows(np.empty((0, case.n)), np.empty(0), np.empty(0, bool))
    fenced = LinearRows(
        np.vstack([rows.matrix, normal]),
        np.append(rows.offset, offset),
        np.append(rows.equality, False),
    )
    return with_target(replace(rough, exact=replace(case, linear=fenced)))


def failing_start(case: Case, solution: Array) -> Case | None:
    """All outputs fail within 0.15 units of the start, or a third of the way to the solution."""
    units, x0 = _units(case), case.x0.clip(case.lower, case.upper)
    radius = min(0.15, math.hypot(*(x0 - solution) / units) / 3)
    if radius < 1e-3:
        return None
    return with_target(
        _disturbed(case, lambda x, y: y * math.nan if math.hypot(*(x - x0) / units) < radius else y)
    )


def one_output_fails(case: Case, solution: Array) -> Case:
    """The last row or residual is NaN at a fifth of all points, chosen by a hash of x."""
    return with_target(
        _disturbed(case, lambda x, y: np.append(y[:-1], math.nan) if point_hash(x) < 0.2 else y)
    )


def pass_or_fail(case: Case, solution: Array) -> Case | None:
    """The nonlinear inequality that is tightest at the solution is 0 if it holds, and else -1."""
    rows = case.nonlinear
    if rows is None or rows.equality.all():
        return None
    chosen = 1 + np.where(rows.equality, math.inf, rows.values(solution)).argmin()

    def flagged(_: Array, y: Array) -> Array:
        return np.where(np.arange(y.size) == chosen, (y >= 0) - 1.0, y)

    return with_target(_disturbed(case, flagged), _IMPRECISE_GAP)


FAULTS: tuple[Fault, ...] = (
    unchanged,
    far_start,
    sizes_differ,
    six_digits,
    inner_iteration,
    failing_region,
    failing_start,
    one_output_fails,
    pass_or_fail,
)


def with_target(case: Case, gap: float = GAP) -> Case:
    """A fit must also make all but a tenth of that share of the possible decrease."""
    exact = case.exact or case
    target = highest_solved(exact.f_ref, gap)
    if case.outputs:
        target = min(target, exact.f_ref + gap / 10 * (exact.fun(exact.x0) - exact.f_ref))
    return replace(case, target=target)


def _vector(case: Case) -> VectorFunction:
    """All that the simulation returns: the residuals, or f and then the nonlinear rows."""
    if case.outputs:
        return case.outputs.simulate
    rows = case.nonlinear
    assert rows
    return lambda x: np.append(case.fun(x), rows.values(x))


def _disturbed(case: Case, change: Callable[[Array, Array], Array]) -> Case:
    vector = _vector(case)

    def simulate(x: Array) -> Array:
        return change(x, vector(x))

    if case.outputs:
        return replace(case.with_outputs(Outputs(simulate)), exact=case)
    assert case.nonlinear
    rows = NonlinearRows(lambda x: simulate(x)[1:], case.nonlinear.equality)
    return replace(case, fun=lambda x: float(simulate(x)[0]), nonlinear=rows, exact=case)


def _imprecise(case: Case, solution: Array, change: Callable[[Array, Array, Array], Array]) -> Case:
    """The true rows may be violated by their error, and a fit may miss by what the errors hide."""
    values, levels = _vector(case)(solution), _levels(case, solution)
    errors = _PRECISION * abs(values + levels)
    rough = with_target(_disturbed(case, lambda x, y: change(x, y, levels)), _IMPRECISE_GAP)
    if case.outputs:
        hidden = 2 * math.hypot(*values * errors) + float(errors @ errors)
        return replace(rough, target=rough.target + hidden)
    allowed = case.allowed_violation + math.hypot(*errors[1:])
    return replace(rough, exact=replace(case, allowed_violation=allowed))


def _levels(case: Case, solution: Array) -> Array:
    """The size of the response behind each row or residual, which is that less a limit or datum.

    It is taken as the output's change when each variable changes by its own size, to one digit.
    """
    with np.errstate(all="ignore"):
        changes = np.linalg.norm(jacobian(_vector(case), case, solution) * solution, axis=1)
    levels = np.array([printed(change, 1) for change in np.nan_to_num(changes, posinf=0).round(3)])
    if case.outputs is None:
        levels[0] = 0
    return levels


def _units(case: Case) -> Array:
    units = sizes(case, case.x0)
    return np.where(units > 0, units, 1.0)
