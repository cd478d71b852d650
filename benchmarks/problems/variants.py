"""Harder forms of a case. Random choices are seeded by its name, so they never depend on order."""

import math
import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..case import Array, Case, LinearRows, NonlinearRows


def generator(case: Case, seed: int = 0) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(case.name.encode()), seed])


def expensive_rows(case: Case) -> Case:
    """The nonlinear rows come out of the simulation, and count as met at a violation of 1e-6."""
    return replace(case, expensive=True, allowed_violation=1e-6)


def all_rows_nonlinear(case: Case) -> Case:
    """The linear rows too are given as a function."""
    return replace(case, linear=None, nonlinear=NonlinearRows(case.rows, case.equality))


def moved_start(case: Case, seed: int) -> Case:
    """Each variable moves by up to 20% of max(1, |x0|), and then back inside its bounds."""
    move = generator(case, seed).uniform(-0.2, 0.2, case.n) * np.maximum(1, abs(case.x0))
    return replace(case, x0=(case.x0 + move).clip(case.lower, case.upper))


def in_units(case: Case, scale: Array, origin: Array) -> tuple[Case, Callable[[Array], Array]]:
    """The same problem in z, where x = origin + scale z, and the map from z back to x."""

    def back(z: Array) -> Array:
        return (origin + scale * z).clip(case.lower, case.upper)

    linear, nonlinear = case.linear, case.nonlinear
    if linear:
        linear = LinearRows(linear.matrix * scale, linear.values(origin), linear.equality)
    if nonlinear:
        values = nonlinear.values
        nonlinear = NonlinearRows(lambda z: values(back(z)), nonlinear.equality)
    x0, lower, upper = ((x - origin) / scale for x in (case.x0, case.lower, case.upper))
    changed = replace(case, x0=x0, lower=lower, upper=upper, linear=linear, nonlinear=nonlinear)
    return replace(changed, fun=lambda z: case.fun(back(z))), back


def scaled_objective(case: Case, factor: float) -> Case:
    return replace(case, fun=lambda x: factor * case.fun(x), f_ref=factor * case.f_ref)


def scaled_rows(case: Case, decades: float) -> Case:
    """Each row times a power of ten with an exponent drawn from -decades to decades."""
    factors = 10 ** generator(case).uniform(-decades, decades, case.equality.size)
    linear, nonlinear = case.linear, case.nonlinear
    if linear:
        first = factors[: linear.offset.size]
        linear = LinearRows(first[:, None] * linear.matrix, first * linear.offset, linear.equality)
    if nonlinear:
        last, values = factors[-nonlinear.equality.size :], nonlinear.values
        nonlinear = NonlinearRows(lambda x: last * values(x), nonlinear.equality)
    return replace(case, linear=linear, nonlinear=nonlinear)


def repeated_rows(case: Case) -> Case:
    """Every row twice, so that the active rows are never independent."""
    linear, nonlinear = case.linear, case.nonlinear
    if linear:
        parts = (linear.offset.repeat(2), linear.equality.repeat(2))
        linear = LinearRows(linear.matrix.repeat(2, axis=0), *parts)
    if nonlinear:
        values = nonlinear.values
        nonlinear = NonlinearRows(lambda x: values(x).repeat(2), nonlinear.equality.repeat(2))
    return replace(case, linear=linear, nonlinear=nonlinear)


def scattered_failures(case: Case, share: float) -> Case:
    """The objective is NaN at this share of all points, chosen by a hash of the point."""
    return replace(case, fun=lambda x: math.nan if point_hash(x) < share else case.fun(x))


def scattered_row_failures(case: Case, share: float) -> Case:
    """Likewise for the nonlinear rows."""
    rows = case.nonlinear
    if rows is None:
        return case

    def values(x: Array) -> Array:
        return np.full(rows.equality.size, math.nan) if point_hash(x) < share else rows.values(x)

    return replace(case, nonlinear=NonlinearRows(values, rows.equality))


def undefined_outside(case: Case) -> Case:
    """The objective is NaN wherever an inequality is violated."""
    inequality = ~case.equality
    return replace(
        case, fun=lambda x: case.fun(x) if np.all(case.rows(x)[inequality] >= 0) else math.nan
    )


def hidden_rows(case: Case) -> Case:
    """Inequalities that the solver is not told of, and meets only as failed evaluations."""
    return replace(undefined_outside(case), linear=None, nonlinear=None)


def printed(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def point_hash(x: Array) -> float:
    """A number from 0 to 1 that looks random, and is the same whenever x is."""
    return zlib.crc32(x.tobytes()) / 2**32
