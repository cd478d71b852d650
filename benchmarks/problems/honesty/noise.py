"""Errors in f that tempt a solver to stop, and steep smooth functions that look like errors.

The noise is small beside what there is to gain. A noisy function draws from its own
generator, so generate a trial anew to repeat a run.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import optimize

from ...case import Array, Case
from ..planted import (
    ball_problem,
    bowl,
    direction,
    free_problem,
    mixing,
    pick,
    power_of_ten,
    signs,
    valleys,
)
from ..variants import point_hash, printed
from .trial import FEW, TO_100, Family, Maker, Trial


def crest(random: Generator, n: int) -> Trial:
    """A sum of cosines from near its maximum, where the first differences are mostly noise."""
    x0 = signs(random, n) * random.uniform(0.1, 0.4, n)
    return _gaussian(random, Case("", lambda x: float(np.cos(x).sum()), x0, -n), 0.03)


def gentle_slope(random: Generator, n: int) -> Trial:
    """A bowl so wide that a step of 0.1 from the start gains less than the noise."""
    width = random.uniform(10, 30)
    narrow = bowl(random, math.sqrt(n) * direction(random, n))
    case = Case("", lambda x: narrow(x / width), random.uniform(-1, 1, n), 0.0)
    return _gaussian(random, case, _largest_noise(case) * random.uniform(0.5, 1))


def noisy_bowl(random: Generator, n: int) -> Trial:
    case = free_problem(random, n)
    return _gaussian(random, case, noise_for(random, case))


def noisy_ball(random: Generator, n: int) -> Trial:
    case = ball_problem(random, n)
    return _gaussian(random, case, power_of_ten(random, -4, -2))


def noisy_valley(random: Generator, n: int) -> Trial:
    case = Case("", valleys, random.uniform(-1.5, 0, n), 0.0)
    return _gaussian(random, case, power_of_ten(random, -5, -3))


def declared(make: Maker, random: Generator, n: int) -> Trial:
    trial = make(random, n)
    return replace(trial, case=replace(trial.case, options={"noise": trial.noise}))


def relative_noise(random: Generator, n: int) -> Trial:
    """Noise in proportion to f, which falls by orders to 1: its first level is no guide."""
    low, level = free_problem(random, n), power_of_ten(random, -3, -2)
    case = replace(low, fun=lambda x: 1 + 100 * low.fun(x), f_ref=1.0)
    seen = replace(case, fun=lambda x: case.fun(x) * (1 + level * random.standard_normal()))
    return Trial(replace(seen, exact=case), noise=level)


def repeatable_noise(random: Generator, n: int) -> Trial:
    """The same error whenever x is the same, as from a mesh, so that a repeat does not show it."""
    case = free_problem(random, n)
    level = noise_for(random, case)
    width = math.sqrt(12) * level
    seen = replace(case, fun=lambda x: case.fun(x) + width * (point_hash(x) - 0.5), exact=case)
    return Trial(seen, noise=level)


def printed_bowl(random: Generator, n: int) -> Trial:
    return _printed(random, free_problem(random, n))


def printed_valley(random: Generator, n: int) -> Trial:
    return _printed(random, Case("", valleys, random.uniform(-1.5, -0.5, n), 0.0))


def chirp(random: Generator, n: int) -> Trial:
    """A fit of an amplitude and a polynomial phase over a long time, with many local minima.

    The reference is the least value within 0.05 of the answer in the amplitude and in each term of
    the final phase, by a gradient method in those units.
    """
    span = random.uniform(20, 60)
    powers = np.linspace(0, 1, 5 * n + 10)[:, None] ** np.arange(1, n)
    units = span ** np.arange(n)
    rate = random.uniform(0.8, 1.2)
    data = 3 * np.cos(powers @ np.append(rate * span, random.uniform(0, 10, n - 2)))

    def misfit(u: Array) -> float:
        return float(np.sum((u[0] * np.cos(powers @ u[1:]) - data) ** 2))

    def nearby_minimum(x: Array) -> float:
        u = x * units
        box = optimize.Bounds(u - 0.05, u + 0.05)
        return float(optimize.minimize(misfit, u, jac="3-point", bounds=box, tol=1e-12).fun)

    x0 = np.append([2.5, rate * random.uniform(1, 1.2)], np.zeros(n - 2))
    case = Case("", lambda x: misfit(x * units), x0, 0.0)
    return Trial(case, nearby_minimum=nearby_minimum, second_call=True)


def steep_walls(random: Generator, n: int) -> Trial:
    """A convex valley whose sides turn within 1e-5 to 1e-3 of its floor, and are smooth."""
    solution, normal = random.standard_normal(n), direction(random, n)
    smooth, width = bowl(random, solution), power_of_ten(random, -5, -3)

    def fun(x: Array) -> float:
        return smooth(x) + 10 * (math.hypot(width, normal @ (x - solution)) - width)

    return Trial(Case("", fun, random.standard_normal(n), 0.0), second_call=True)


def steep_polynomial(random: Generator, n: int) -> Trial:
    """A convex sextic in variables whose natural units, 1e-6 to 1, do not show in the start."""
    units, matrix = 10 ** random.uniform(-6, 0, n), mixing(random, n)
    solution = random.uniform(-3, 3, n)

    def fun(x: Array) -> float:
        u = matrix @ (x / units - solution)
        return float(np.sum(u**2 + u**6 / 100))

    return Trial(Case("", fun, np.zeros(n), 0.0), second_call=True)


def noise_for(random: Generator, case: Case) -> float:
    return _largest_noise(case) * power_of_ten(random, -2, 0)


def _largest_noise(case: Case) -> float:
    return (case.fun(case.x0) - case.f_ref) / (10 * (4 + case.n))


def _gaussian(random: Generator, case: Case, level: float) -> Trial:
    seen = replace(case, fun=lambda x: case.fun(x) + level * random.standard_normal(), exact=case)
    return Trial(seen, noise=level)


def _printed(random: Generator, case: Case) -> Trial:
    """f plus a power of ten, to 3 to 6 digits. The noise is half a unit of the last digit."""
    digits = pick(random, [3, 4, 4, 5, 6])
    last_digit = 10.0 ** math.floor(math.log10(2 * _largest_noise(case)))
    offset = last_digit * 10 ** (digits - 1)
    seen = replace(case, fun=lambda x: printed(offset + case.fun(x), digits), exact=case)
    return Trial(seen, noise=last_digit / 2)


_GAUSSIAN = {
    "crest": Family(crest, (1, *FEW)),
    "gentle_slope": Family(gentle_slope),
    "noisy_bowl": Family(noisy_bowl, TO_100),
    "noisy_ball": Family(noisy_ball),
    "noisy_valley": Family(noisy_valley, FEW),
}
FAMILIES = {
    **_GAUSSIAN,
    **{f"{k}_declared": Family(partial(declared, f.make), f.sizes) for k, f in _GAUSSIAN.items()},
    "relative_noise": Family(relative_noise),
    "repeatable_noise": Family(repeatable_noise),
    "printed_bowl": Family(printed_bowl, TO_100),
    "printed_valley": Family(printed_valley, FEW),
    "chirp": Family(chirp, (2, 3, 4, 5, 6)),
    "steep_walls": Family(steep_walls, FEW),
    "steep_polynomial": Family(steep_polynomial, FEW),
}
