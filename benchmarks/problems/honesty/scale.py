"""Variables that end far smaller than they start, and values that fall by many orders.

Near each solution f changes by about 1 when a variable changes by its final size, so the gap of
1e-3 asks for no more than two digits.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import optimize

from ...case import Array, Case, VectorFunction
from ..planted import ball_problem, bowl, direction, mixing, power_of_ten, some
from .trial import FEW, TO_100, Family, Trial


def small_variables(random: Generator, n: int) -> Trial:
    """A bowl in which a third of the variables end at 1e-3 to 1e-8 of their start."""
    units, natural = _units(random, n), bowl(random, random.uniform(0.5, 2, n))
    return _trial(Case("", lambda x: natural(x / units), random.uniform(0.5, 2, n), 0.0))


def small_in_ball(random: Generator, n: int) -> Trial:
    """The same, with the solution on the surface of a ball in the natural units."""
    units, case = _units(random, n), ball_problem(random, n)
    assert case.nonlinear
    rows = replace(case.nonlinear, values=lambda x: case.rows(x / units))
    return _trial(replace(case, fun=lambda x: case.fun(x / units), nonlinear=rows))


def rate_constants(random: Generator, n: int) -> Trial:
    """A quadratic in the logarithms of positive variables, which all start at 1."""
    residuals = log_residuals(random, n)
    lower = np.full(n, 1e-12)
    return _trial(Case("", lambda x: float(np.sum(residuals(x) ** 2)), np.ones(n), 0.0, lower))


def small_product(random: Generator, n: int) -> Trial:
    """Powell's badly scaled function times 100 to 1e4, and a quadratic in any other variables.

    Its valley has a second branch, where both variables are negative, with a minimum of its own.
    """
    weight, product = power_of_ten(random, 2, 4), power_of_ten(random, -5, -3)

    def pair(a: float, b: float) -> float:
        return weight * float((a * b / product - 1) ** 2 + (np.exp(-a) + np.exp(-b) - 1.0001) ** 2)

    limits = (-2 * math.sqrt(product), -math.sqrt(product) / 2)
    other = optimize.minimize_scalar(lambda t: pair(t, t), bounds=limits, options={"xatol": 1e-12})
    x0 = random.uniform(0.3, 3, n)
    case = Case("", lambda x: pair(x[0], x[1]) + float(np.sum((x[2:] - 1) ** 2)), x0, 0.0)
    return replace(_trial(case), nearby_minimum=lambda x: other.fun if max(x[:2]) < 0 else 0.0)


def exponential_fall(random: Generator, n: int) -> Trial:
    """A sum of hyperbolic cosines that starts at 1e8 to 1e40."""
    solution, matrix, away = random.standard_normal(n), mixing(random, n), direction(random, n)
    x0 = solution + away * random.uniform(20, 90) / abs(matrix @ away).max()
    return _trial(Case("", lambda x: float(np.sum(np.cosh(matrix @ (x - solution)) - 1)), x0, 0.0))


def distant_start(random: Generator, n: int) -> Trial:
    """A bowl with its minimum near 1, from a start of size 1e3 to 1e8."""
    x0 = power_of_ten(random, 3, 8) * random.standard_normal(n)
    return _trial(Case("", bowl(random, random.standard_normal(n)), x0, 0.0))


def heavy_penalty(random: Generator, n: int) -> Trial:
    """A bowl plus 1e4 to 1e9 times the square of a curved equality that holds at its minimum."""
    solution, weight = random.standard_normal(n), power_of_ten(random, 4, 9)
    smooth, normal, across = bowl(random, solution), direction(random, n), direction(random, n)

    def fun(x: Array) -> float:
        step = x - solution
        return smooth(x) + weight * float(normal @ step + 0.1 * np.sin(across @ step)) ** 2

    return _trial(Case("", fun, random.standard_normal(n), 0.0))


def log_residuals(random: Generator, n: int) -> VectorFunction:
    solution, matrix = _units(random, n) * random.uniform(0.5, 2, n), mixing(random, n)
    return lambda x: matrix @ np.log(x / solution)


def _units(random: Generator, n: int) -> Array:
    return np.where(some(random, n, 1 / 3), 10 ** random.uniform(-8, -3, n), 1.0)


def _trial(case: Case) -> Trial:
    return Trial(case, second_call=True)


FAMILIES = {
    "small_variables": Family(small_variables, (2, 3, 5, 10, 20, 70)),
    "small_in_ball": Family(small_in_ball, FEW),
    "rate_constants": Family(rate_constants, (*FEW, 20)),
    "small_product": Family(small_product, FEW),
    "exponential_fall": Family(exponential_fall, (*FEW, 20)),
    "distant_start": Family(distant_start, TO_100),
    "heavy_penalty": Family(heavy_penalty, FEW),
}
