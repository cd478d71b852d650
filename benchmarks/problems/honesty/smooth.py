"""Controls: plain smooth problems, which must be solved to 1e-4 and end as successes."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from ...case import Case
from ..coupled import disc_chain, rotated_quadratic
from ..planted import ball_problem, bowl, fit_problem, free_problem, mixing, signs, some, valleys
from .trial import FEW, TO_100, Family, Trial


def control(make: Callable[[Generator, int], Case], random: Generator, n: int) -> Trial:
    return Trial(make(random, n), gap=1e-4)


def _box(random: Generator, n: int) -> Case:
    side, active = signs(random, n), some(random, n)
    solution = side * np.where(active, 1, random.uniform(0, 0.8, n))
    fun = bowl(random, solution, -side * active * random.uniform(0.2, 2, n))
    return Case("", fun, random.uniform(-1, 1, n), fun(solution), -np.ones(n), np.ones(n))


def _valley(random: Generator, n: int) -> Case:
    return Case("", valleys, random.uniform(-2, 2, n), 0.0)


def _quartic(random: Generator, n: int) -> Case:
    """The Hessian vanishes at the minimum."""
    solution, matrix = random.standard_normal(n), mixing(random, n)
    x0 = random.standard_normal(n)
    return Case("", lambda x: float(np.sum((matrix @ (x - solution)) ** 4)), x0, 0.0)


def _fit(random: Generator, n: int) -> Case:
    residuals, x0, least = fit_problem(random, n)
    return Case("", lambda x: float(np.sum(residuals(x) ** 2)), x0, least)


def _idle_variables(random: Generator, n: int) -> Case:
    """f ignores half of its variables."""
    used = some(random, n)
    fun = bowl(random, random.standard_normal(used.sum()))
    return Case("", lambda x: fun(x[used]), random.standard_normal(n), 0.0)


def _seeded(make: Callable[[int, int], Case], random: Generator, n: int) -> Case:
    return make(n, int(random.integers(2**31)))


FAMILIES = {
    "bowl": Family(partial(control, free_problem), TO_100),
    "ball": Family(partial(control, ball_problem), TO_100),
    "box": Family(partial(control, _box), TO_100),
    "valley": Family(partial(control, _valley), FEW),
    "quartic": Family(partial(control, _quartic), (*FEW, 20)),
    "fit": Family(partial(control, _fit)),
    "idle_variables": Family(partial(control, _idle_variables)),
    "rotated_quadratic": Family(partial(control, partial(_seeded, rotated_quadratic))),
    "disc_chain": Family(partial(control, partial(_seeded, disc_chain))),
}
