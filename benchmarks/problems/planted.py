"""Random parts for problems whose solution is chosen first.

A convex function is least on a convex set at a point where its gradient is minus an outer normal
of the set. So choose the point, the set and a normal, and then a function with that gradient.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from ..case import Array, Case, Flags, Function, NonlinearRows, VectorFunction

T = TypeVar("T")


def pick(random: Generator, choices: Sequence[T]) -> T:
    return choices[int(random.integers(len(choices)))]


def power_of_ten(random: Generator, low: float, high: float) -> float:
    return float(10 ** random.uniform(low, high))


def signs(random: Generator, n: int) -> Array:
    return random.choice([-1.0, 1.0], n)


def some(random: Generator, n: int, share: float = 0.5) -> Flags:
    """That share of n flags, but neither none nor, from two on, all."""
    return random.permutation(n) < max(1, min(n - 1, round(share * n)))


def direction(random: Generator, n: int) -> Array:
    vector = random.standard_normal(n)
    return vector / math.hypot(*vector)


def rotation(n: int, random: Generator) -> Array:
    q, r = np.linalg.qr(random.standard_normal((n, n)))
    orthogonal: Array = q * np.sign(np.diag(r))
    return orthogonal


def mixing(random: Generator, n: int, condition: float = 4) -> Array:
    """A dense matrix whose singular values lie evenly about 1 on a logarithmic scale."""
    return condition ** np.linspace(-0.5, 0.5, n)[:, None] * rotation(n, random)


def warp(random: Generator, n: int) -> VectorFunction:
    """A smooth map of the whole space onto itself with a smooth inverse, which keeps 0.

    It is the identity plus a contraction. A function of it has the same local minima as before.
    """
    inner, outer = rotation(n, random), rotation(n, random)
    return lambda x: x + 0.5 * outer @ np.sin(inner @ x)


def bowl(random: Generator, solution: Array, slope: Array | None = None) -> Function:
    """A smooth, strictly convex function with the gradient `slope` at `solution`.

    Its value there is half the square of the slope, as for half a squared distance.
    """
    gradient = np.zeros(solution.size) if slope is None else slope
    matrix, height = mixing(random, solution.size), gradient @ gradient / 2
    shapes: list[VectorFunction] = [
        lambda u: u * u / 2,
        lambda u: u * u / 2 + u**4 / 20,
        lambda u: u * u / 4 + np.hypot(1, u) - 1,
    ]
    shape = pick(random, shapes)

    def fun(x: Array) -> float:
        step = x - solution
        return float(height + gradient @ step + shape(matrix @ step).sum())

    return fun


def inequalities(values: Callable[[Array], Array | float], count: int = 1) -> NonlinearRows:
    return NonlinearRows(lambda x: np.array(values(x), ndmin=1), np.zeros(count, bool))


def free_problem(random: Generator, n: int) -> Case:
    """A bowl with the minimum 0, from a start about 1.4 away in each variable."""
    return Case("", bowl(random, random.standard_normal(n)), random.standard_normal(n), 0.0)


def held_by(
    random: Generator, rows: NonlinearRows, solution: Array, normal: Array, x0: Array
) -> Case:
    """A bowl that is least at `solution` on the convex set of the rows, with that outer normal."""
    fun = bowl(random, solution, -random.uniform(0.5, 2) * normal)
    return Case("", fun, x0, fun(solution), nonlinear=rows)


def ball_problem(random: Generator, n: int) -> Case:
    """A bowl whose minimum in a ball is on the surface, from a start on either side."""
    centre, normal = random.standard_normal(n), math.sqrt(n) * direction(random, n)
    rows = inequalities(lambda x: n - (x - centre) @ (x - centre))
    return held_by(random, rows, centre + normal, normal, centre + random.standard_normal(n))


def fit_problem(random: Generator, n: int) -> tuple[VectorFunction, Array, float]:
    """3 n nonlinear residuals, a start, and their least sum of squares, the only local minimum."""
    matrix, bend = random.standard_normal((3 * n, n)) / math.sqrt(n), warp(random, n)
    data = matrix @ random.standard_normal(n) + 0.1 * random.standard_normal(3 * n)
    least = float(np.linalg.lstsq(matrix, data)[1][0])
    return lambda x: matrix @ bend(x) - data, random.standard_normal(n), least


def valleys(x: Array) -> float:
    """Rosenbrock's function of each pair of variables. Unlike the chain it has one minimum, 0."""
    first, second = x[:-1:2], x[1::2]
    spare = (x[-1] - 1) ** 2 if x.size % 2 else 0.0
    return float(np.sum(100 * (second - first**2) ** 2 + (1 - first) ** 2) + spare)
