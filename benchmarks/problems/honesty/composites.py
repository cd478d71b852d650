"""Kinked formulas of smooth outputs, with their minima from linear programs or planted."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import optimize

from ...case import Array, VectorFunction
from ..planted import mixing, signs, some, warp


class Composite(NamedTuple):
    """Minimize ``objective(x, simulate(x))``. Every local minimum has the value `least`."""

    simulate: VectorFunction
    objective: Callable[[Array, Array], float]
    x0: Array
    least: float


def minimax(random: Generator, n: int) -> Composite:
    matrix, data = random.standard_normal((3 * n, n)), random.standard_normal(3 * n)
    least = _least_bound(matrix, data, np.ones((3 * n, 1)))
    return Composite(lambda x: matrix @ x - data, _largest, np.zeros(n), least)


def least_absolute(random: Generator, n: int) -> Composite:
    matrix, data = random.standard_normal((3 * n, n)), random.standard_normal(3 * n)
    least = _least_bound(matrix, data, np.eye(3 * n))
    return Composite(lambda x: matrix @ x - data, _total, np.zeros(n), least)


def minimax_warped(random: Generator, n: int) -> Composite:
    return _warped(random, minimax(random, n))


def least_absolute_warped(random: Generator, n: int) -> Composite:
    return _warped(random, least_absolute(random, n))


def minimax_growth(random: Generator, n: int) -> Composite:
    """A fit of exp(A x), whose largest error has convex level sets.

    At the solution n + 1 errors are equally large, with signs that make their gradients cancel.
    """
    matrix, solution = random.standard_normal((3 * n, n)) / math.sqrt(n), random.uniform(-1, 1, n)
    errors = random.uniform(-0.8, 0.8, 3 * n)
    errors[: n + 1] = np.sign(np.linalg.svd(matrix[: n + 1].T)[2][-1])
    data = 10 * np.exp(matrix @ solution) - errors
    return Composite(lambda x: 10 * np.exp(matrix @ x) - data, _largest, np.zeros(n), 1.0)


def worst_case(random: Generator, n: int) -> Composite:
    """The largest of n + 2 convex quadratics. Half of them meet at the solution, along a ridge."""
    count, k, solution = n + 2, n // 2 + 1, random.standard_normal(n)
    slopes, weights = random.standard_normal((count, n)), random.dirichlet(np.full(k, 5.0))
    slopes[:k] -= weights @ slopes[:k]
    heights = 1 - np.where(np.arange(count) < k, 0, random.uniform(0.3, 2, count))
    curvatures, matrix = random.uniform(0.2, 1, (count, n)), mixing(random, n)

    def simulate(x: Array) -> Array:
        step = x - solution
        return np.asarray(heights + slopes @ step + curvatures @ (matrix @ step) ** 2)

    return Composite(simulate, lambda _, y: float(y.max()), random.standard_normal(n), 1.0)


def lasso(random: Generator, n: int) -> Composite:
    """Half a sum of squares plus the 1-norm of x, which is least where most variables are 0."""
    used = some(random, n, 0.4)
    solution = used * signs(random, n) * random.uniform(0.5, 2, n)
    subgradient = np.where(used, np.sign(solution), random.uniform(-0.8, 0.8, n))
    matrix = random.standard_normal((2 * n, n)) / math.sqrt(n)
    data = matrix @ solution + np.linalg.lstsq(matrix.T, subgradient)[0]

    def objective(x: Array, y: Array) -> float:
        return float(y @ y / 2 + abs(x).sum())

    least = objective(solution, matrix @ solution - data)
    return Composite(lambda x: matrix @ x - data, objective, random.standard_normal(n), least)


def residual_norm(random: Generator, n: int) -> Composite:
    """1 plus the 2-norm of nonlinear residuals that can all vanish: the tip of a cone."""
    matrix, bend, solution = mixing(random, n), warp(random, n), random.standard_normal(n)
    return Composite(
        lambda x: matrix @ bend(x - solution) / math.sqrt(n),
        lambda _, y: 1 + math.hypot(*y),
        random.standard_normal(n),
        1.0,
    )


def sharp_valley(random: Generator, n: int) -> Composite:
    """Rosenbrock's valleys with an absolute value across them, so that the kinks are curved."""
    k, weight = n // 2, random.uniform(1, 8)

    def simulate(x: Array) -> Array:
        return np.concatenate([x[1::2] - x[:-1:2] ** 2, 1 - x[::2]])

    def objective(_: Array, y: Array) -> float:
        return float(k + weight * abs(y[:k]).sum() + y[k:] @ y[k:])

    return Composite(simulate, objective, random.uniform(-1.5, 1.5, n), k)


def _largest(_: Array, y: Array) -> float:
    return float(abs(y).max())


def _total(_: Array, y: Array) -> float:
    return float(abs(y).sum())


def _warped(random: Generator, linear: Composite) -> Composite:
    n = linear.x0.size
    bend, centre = warp(random, n), random.standard_normal(n)
    return linear._replace(simulate=lambda x: linear.simulate(bend(x) - centre))


def _least_bound(matrix: Array, data: Array, spread: Array) -> float:
    """The least sum of t with |matrix @ x - data| <= spread @ t."""
    cost = np.append(np.zeros(matrix.shape[1]), np.ones(spread.shape[1]))
    rows = np.block([[matrix, -spread], [-matrix, -spread]])
    return float(optimize.linprog(cost, rows, np.append(data, -data), bounds=(None, None)).fun)


COMPOSITES = (
    minimax,
    minimax_warped,
    minimax_growth,
    least_absolute,
    least_absolute_warped,
    worst_case,
    lasso,
    residual_norm,
    sharp_valley,
)
