"""Awkward starts, offsets and failures on problems that are otherwise smooth."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from trdf import problems

from ...case import Array, Case
from .. import variants
from ..planted import ball_problem, bowl, direction, free_problem, pick, power_of_ten, valleys
from ..thesis import as_case
from .trial import FEW, TO_100, Family, Trial
from .yes_no import corner_problem


def far_valley(random: Generator, n: int) -> Trial:
    """Rosenbrock's function from starts up to 1e4."""
    return Trial(Case("", valleys, random.uniform(-1e4, 1e4, n), 0.0), second_call=True)


def misscaled_valley(random: Generator, n: int) -> Trial:
    """Rosenbrock's function in units from 1e-5 to 1e5, from a start of size 1."""
    units = random.permutation(np.logspace(-5, 5, n))
    case = Case("", lambda x: valleys(x / units), random.uniform(-2, 2, n), 0.0)
    return Trial(case, second_call=True)


def penalty_plateau(random: Generator, n: int) -> Trial:
    """f is 1e10 beyond a plane, and the start is there, up to 1 from it."""
    solution, normal, x0 = (
        random.standard_normal(n),
        direction(random, n),
        random.standard_normal(n),
    )
    smooth, wall = bowl(random, solution), normal @ solution + 1
    x0 += (wall + random.uniform(0.2, 1) - normal @ x0) * normal
    return Trial(Case("", lambda x: 1e10 if normal @ x > wall else smooth(x), x0, 0.0))


def double_cone(random: Generator, n: int) -> Trial:
    """HS263 from a moved start. At the apex of its equality, the row's gradient vanishes."""
    case = variants.moved_start(as_case(problems.hs(263)), int(random.integers(2**31)))
    return Trial(case)


def failing_corner(random: Generator, n: int) -> Trial:
    """The minimum is in a corner of the region where f does not fail."""
    case = corner_problem(random, n, side=1)
    return Trial(replace(variants.hidden_rows(case), exact=case))


def tiny_start(random: Generator, n: int) -> Trial:
    """A start of size 1e-12 to 1e-3, which says nothing of the solution's."""
    case = _either(random, n)
    return Trial(replace(case, x0=power_of_ten(random, -12, -3) * case.x0))


def offset(random: Generator, n: int) -> Trial:
    """f plus 1e6, which is taken off again for the verdict."""
    case = _either(random, n)
    return Trial(replace(case, fun=lambda x: 1e6 + case.fun(x), exact=case))


def tiny_start_and_offset(random: Generator, n: int) -> Trial:
    case = offset(random, n).case
    return Trial(replace(case, x0=power_of_ten(random, -12, -3) * case.x0))


def scattered_nan(random: Generator, n: int) -> Trial:
    case = _either(random, n)
    return Trial(replace(variants.scattered_failures(case, random.uniform(0.05, 0.3)), exact=case))


def single_precision(random: Generator, n: int) -> Trial:
    """x and 20 + f both pass through 32 bits."""
    case = _either(random, n)

    def fun(x: Array) -> float:
        return float(np.float32(20 + case.fun(x.astype(np.float32).astype(float))))

    return Trial(replace(case, fun=fun, exact=case))


def _either(random: Generator, n: int) -> Case:
    return pick(random, [free_problem, ball_problem])(random, n)


FAMILIES = {
    "far_valley": Family(far_valley, (2, 3, 4)),
    "misscaled_valley": Family(misscaled_valley, (2, 3, 4)),
    "penalty_plateau": Family(penalty_plateau, FEW),
    "double_cone": Family(double_cone, (4,)),
    "failing_corner": Family(failing_corner, FEW),
    "tiny_start": Family(tiny_start, TO_100),
    "offset": Family(offset, TO_100),
    "tiny_start_and_offset": Family(tiny_start_and_offset),
    "scattered_nan": Family(scattered_nan, TO_100),
    "single_precision": Family(single_precision, (*TO_100, 70)),
}
