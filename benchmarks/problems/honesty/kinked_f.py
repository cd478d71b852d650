"""Kinks inside the black box, where the solver sees only the value."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from ...case import Case
from ..planted import ball_problem, bowl, direction
from .composites import COMPOSITES, Composite
from .trial import Family, Trial

_SIZES = (2, 3, 5, 10, 20)


def hidden(make: Callable[[Generator, int], Composite], random: Generator, n: int) -> Trial:
    simulate, objective, x0, least = make(random, n)
    return Trial(Case("", lambda x: objective(x, simulate(x)), x0, least))


def one_crease(random: Generator, n: int) -> Trial:
    """A bowl plus the distance from an oblique plane, on which the minimum lies."""
    solution, normal = random.standard_normal(n), random.uniform(1, 5) * direction(random, n)
    smooth = bowl(random, solution, random.uniform(-0.8, 0.8) * normal)
    x0 = random.standard_normal(n)
    return Trial(
        Case("", lambda x: smooth(x) + abs(float(normal @ (x - solution))), x0, smooth(solution))
    )


def exact_penalty(random: Generator, n: int) -> Trial:
    """A ball imposed by adding its violation, times five or more of its multiplier, to f."""
    case = ball_problem(random, n)
    free = replace(case, nonlinear=None)
    return Trial(
        replace(free, fun=lambda x: case.fun(x) + 5 * float(np.maximum(0, -case.rows(x))[0]))
    )


FAMILIES = {
    **{f"hidden_{make.__name__}": Family(partial(hidden, make), _SIZES) for make in COMPOSITES},
    "one_crease": Family(one_crease, (*_SIZES, 70)),
    "exact_penalty": Family(exact_penalty, (*_SIZES, 70)),
}
