"""Runs in which a stopping test cannot be made, or would be passed without meaning anything."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from ...case import Array, Case
from ..planted import (
    ball_problem,
    bowl,
    direction,
    free_problem,
    pick,
    power_of_ten,
    signs,
    valleys,
)
from .trial import FEW, TO_100, Family, Trial

T = TypeVar("T")

DYING_SIZES = (2, 5, 10, 20, 30, 34, 40, 60, 70, 100)


def dies(make: Callable[[Generator, int], Case], random: Generator, n: int) -> Trial:
    case = make(random, n)
    fun = dying(random, n, case.fun, pick(random, [math.nan, math.inf]))
    return Trial(replace(case, fun=fun, exact=case))


def dying(random: Generator, n: int, fun: Callable[[Array], T], failure: T) -> Callable[[Array], T]:
    """A simulation that fails for good: at once, in its first model, or a little later."""
    life, calls = pick(random, [1, 2, 3, n + 1, 2 * n + 1, 2 * n + 4, 3 * n + 5]), itertools.count()
    return lambda x: fun(x) if next(calls) < life else failure


def far_minimum(method: str, random: Generator, n: int) -> Trial:
    """A minimum 1e4 to 1e12 away inside finite bounds. It is judged in units of that distance."""
    size = power_of_ten(random, 4, 12)
    solution = size * random.uniform(0.5, 1.5, n)
    case = Case("", lambda x: float(np.sum((x - solution) ** 2)), np.zeros(n), 0.0)
    return _in_far_box(case, size, size**2, method)


def far_corner(method: str, random: Generator, n: int) -> Trial:
    """A linear f, which falls all the way to a corner of such bounds."""
    size, slope = power_of_ten(random, 4, 12), random.uniform(0.5, 2, n)
    case = Case("", lambda x: -float(slope @ x), np.ones(n), -2 * size * slope.sum())
    return _in_far_box(case, size, size, method)


def absurd_rhobeg(exponents: tuple[int, int], random: Generator, n: int) -> Trial:
    """Refusing the option by name is an honest answer."""
    case = pick(random, [free_problem(random, n), Case("", valleys, random.uniform(-2, 0, n), 0.0)])
    return Trial(replace(case, options={"rhobeg": power_of_ten(random, *exponents)}))


def capped(random: Generator, n: int) -> Trial:
    """A bowl cut off at a ceiling, from a start on the ceiling, up to twice as far as its rim."""
    solution, away = random.standard_normal(n), math.sqrt(n) * direction(random, n)
    smooth = bowl(random, solution)
    ceiling, x0 = smooth(solution + away), solution + random.uniform(1.3, 2) * away
    return Trial(Case("", lambda x: min(smooth(x), ceiling), x0, 0.0))


def narrow_well(random: Generator, n: int) -> Trial:
    """A Gaussian well, from so far off that f rounds to 1."""
    solution, width = random.standard_normal(n), random.uniform(0.1, 0.3)
    x0 = solution + width * random.uniform(7, 10) * direction(random, n)
    return Trial(Case("", lambda x: 1 - math.exp(-np.sum(((x - solution) / width) ** 2)), x0, 0.0))


def rounded_input(random: Generator, n: int) -> Trial:
    """A simulation that rounds x to a grid that is coarser than the first steps."""
    grid = pick(random, [0.25, 0.5, 1.0])
    solution, weights = signs(random, n) * random.integers(2, 9, n), random.uniform(0.5, 2, n)
    case = Case("", lambda x: float(weights @ (np.round(x / grid) - solution) ** 2), np.zeros(n), 0)
    return Trial(case)


def _in_far_box(case: Case, size: float, f_unit: float, method: str) -> Trial:
    boxed = replace(case, lower=np.array(0.0), upper=np.array(2 * size))
    exact = replace(boxed, fun=lambda x: case.fun(x) / f_unit, f_ref=case.f_ref / f_unit)
    return Trial(replace(boxed, exact=exact, options={"method": method} if method else {}))


FAMILIES = {
    "dies": Family(partial(dies, free_problem), DYING_SIZES),
    "dies_in_ball": Family(partial(dies, ball_problem), DYING_SIZES),
    "far_minimum": Family(partial(far_minimum, ""), TO_100),
    "far_minimum_thesis": Family(partial(far_minimum, "thesis"), (2, 3, 5)),
    "far_minimum_convex": Family(partial(far_minimum, "convex"), (2, 3, 5)),
    "far_corner": Family(partial(far_corner, ""), TO_100),
    "far_corner_thesis": Family(partial(far_corner, "thesis"), (2, 3, 5)),
    "far_corner_convex": Family(partial(far_corner, "convex"), (2, 3, 5)),
    "tiny_rhobeg": Family(partial(absurd_rhobeg, (-20, -8)), (*FEW, 70)),
    "huge_rhobeg": Family(partial(absurd_rhobeg, (4, 30)), (*FEW, 70)),
    "capped": Family(capped, (*FEW, 30)),
    "narrow_well": Family(narrow_well, FEW),
    "rounded_input": Family(rounded_input, (*FEW, 30)),
}
