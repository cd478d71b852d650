"""Convex sets written with abs, max, min and norms, and a smooth f that is least at a kink.

Each normal lies well inside the cone of normals at the solution, so no single piece describes it.
A start is either the set's natural centre, where all pieces often meet, or random.
"""

import math

import numpy as np
from numpy.random import Generator

from ...case import Array, Case, Flags, LinearRows, NonlinearRows
from ..planted import bowl, direction, held_by, inequalities, pick, signs, some
from .trial import TO_50, TO_100, Family, Trial


def one_norm(random: Generator, n: int) -> Trial:
    centre, (move, normal) = random.standard_normal(n), _sparse(random, some(random, n, 0.4))
    radius = abs(move).sum()
    rows = inequalities(lambda x: radius - abs(x - centre).sum())
    return _trial(random, rows, centre + move, normal, centre)


def one_norm_vertex(random: Generator, n: int) -> Trial:
    """A linear f, which is least at a vertex, where 2^(n - 1) faces meet."""
    slope, radius = random.standard_normal(n), random.uniform(1, 5)
    rows = inequalities(lambda x: radius - np.linalg.norm(x, 1))
    x0, least = _start(random, np.zeros(n)), -radius * abs(slope).max()
    return Trial(Case("", lambda x: float(slope @ x), x0, least, nonlinear=rows))


def turnover(random: Generator, n: int) -> Trial:
    """Weights that are not negative and sum to 1, and a limit on their change from the start."""
    held = random.uniform(0.5, 1.5, n)
    held /= held.sum()
    order, k = random.permutation(n), max(1, n // 4)
    sold, bought = order[:k], order[k : 2 * k]
    closed = sold[: k // 2]
    trade = np.zeros(n)
    trade[sold] = -held[sold] * random.uniform(0.2, 0.8, k)
    trade[closed] = -held[closed]
    trade[bought] = -trade.sum() * random.dirichlet(np.full(k, 5.0))
    normal = np.where(trade == 0, random.uniform(-0.8, 0.8, n), np.sign(trade))
    normal[closed] -= random.uniform(0.2, 1, closed.size)
    scaled = bowl(random, n * (held + trade), random.standard_normal() - normal)
    limit = abs(trade).sum()
    case = Case(
        "",
        lambda x: scaled(n * x),
        held,
        scaled(n * (held + trade)),
        lower=np.zeros(n),
        linear=LinearRows(np.ones((1, n)), np.array([-1.0]), np.array([True])),
        nonlinear=inequalities(lambda x: limit - abs(x - held).sum()),
    )
    return Trial(case)


def floor(random: Generator, n: int) -> Trial:
    level, low = random.uniform(-3, 3), _at_least_two(random, n)
    solution = level + np.where(low, 0, random.uniform(0.3, 2, n))
    rows = inequalities(lambda x: x.min() - level)
    return _trial(random, rows, solution, -_weights(random, low), np.full(n, level + 1))


def floor_vertex(random: Generator, n: int) -> Trial:
    """A linear f that presses every variable to the floor."""
    level, slope = random.uniform(-10, -1), random.uniform(0.5, 2, n)
    rows = inequalities(lambda x: min(x) - level)
    x0 = _start(random, np.zeros(n))
    return Trial(Case("", lambda x: float(slope @ x), x0, level * slope.sum(), nonlinear=rows))


def max_norm(random: Generator, n: int) -> Trial:
    centre, side, far = random.standard_normal(n), signs(random, n), _at_least_two(random, n)
    radius = random.uniform(0.5, 2)
    solution = centre + radius * side * np.where(far, 1, random.uniform(0, 0.8, n))
    rows = inequalities(lambda x: radius - abs(x - centre).max())
    return _trial(random, rows, solution, side * _weights(random, far), centre)


def spread(random: Generator, n: int) -> Trial:
    """A limit on the largest variable less the smallest."""
    place = random.permutation(n) % 3
    top, bottom = place == 0, place == 1
    solution = random.standard_normal() + np.select([top, bottom], [1, 0], random.uniform(0.2, 0.8))
    up, down = _weights(random, top), _weights(random, bottom)
    rows = inequalities(lambda x: 1 - (x.max() - x.min()))
    return _trial(random, rows, solution, up - down * up.sum() / down.sum(), np.zeros(n))


def polytope(random: Generator, n: int) -> Trial:
    """The largest of 3 n linear functions."""
    solution, inward = random.standard_normal(n), direction(random, n)
    faces, active = _outer_normals(random, inward, 3 * n), np.arange(3 * n) < max(2, 2 * n // 3)
    limits = faces @ solution + np.where(active, 0, random.uniform(0.2, 1, 3 * n))
    rows = inequalities(lambda x: -np.max(faces @ x - limits))
    return _trial(random, rows, solution, _weights(random, active) @ faces, solution + inward)


def farthest_point(random: Generator, n: int) -> Trial:
    """A limit on the largest distance from 2 n points: the pieces are curved."""
    solution, inward = random.standard_normal(n), direction(random, n)
    faces, active = _outer_normals(random, inward, 2 * n), np.arange(2 * n) < max(2, n // 2)
    points = solution - 3 * faces * np.where(active, 1, random.uniform(0.3, 0.8, 2 * n))[:, None]
    rows = inequalities(lambda x: 3 - np.linalg.norm(x - points, axis=1).max())
    return _trial(random, rows, solution, _weights(random, active) @ faces, solution + inward)


def cone_apex(random: Generator, n: int) -> Trial:
    """A second-order cone, whose apex is a kink of infinitely many pieces."""
    apex = random.standard_normal(n)
    normal = np.append(random.uniform(0.2, 0.8) * direction(random, n - 1), -1)
    rows = inequalities(lambda x: x[-1] - apex[-1] - np.linalg.norm(x[:-1] - apex[:-1]))
    return _trial(random, rows, apex, normal, apex + np.eye(n)[-1])


def group_norms(random: Generator, n: int) -> Trial:
    """A limit on the sum of the 2-norms of groups of up to three variables, half of them 0."""
    count = max(2, math.ceil(n / 3))
    group, used = np.arange(n) % count, some(random, count)

    def norms(x: Array) -> Array:
        return np.sqrt(np.bincount(group, x * x))

    units = random.standard_normal(n)
    units /= norms(units)[group]
    solution = units * (used * random.uniform(0.5, 2, count))[group]
    normal = units * np.where(used, 1, random.uniform(0.2, 0.8, count))[group]
    limit = norms(solution).sum()
    rows = inequalities(lambda x: limit - norms(x).sum())
    return _trial(random, rows, solution, normal, np.zeros(n))


def total_variation(random: Generator, n: int) -> Trial:
    jumps, slopes = _sparse(random, some(random, n - 1, 0.3))
    solution = random.standard_normal() + np.append(0, jumps.cumsum())
    limit = abs(jumps).sum()
    rows = inequalities(lambda x: limit - abs(np.diff(x)).sum())
    return _trial(random, rows, solution, slopes @ np.diff(np.eye(n), axis=0), np.zeros(n))


def overtime(random: Generator, n: int) -> Trial:
    """A limit on the sum of what exceeds each variable's allowance."""
    allowance, place = random.standard_normal(n), random.permutation(n) % 3
    over, at = place == 0, place == 1
    solution = allowance + np.select([over, at], [1, 0], -1) * random.uniform(0.3, 1.5, n)
    limit = np.maximum(solution - allowance, 0).sum()
    rows = inequalities(lambda x: limit - np.maximum(x - allowance, 0).sum())
    return _trial(random, rows, solution, over + at * random.uniform(0.2, 0.8, n), allowance)


def diamonds(random: Generator, n: int) -> Trial:
    """Many kinked rows: a limit on |x_i| + |x_(i+1)| for each i."""
    solution, slopes = _sparse(random, np.arange(n) % 3 != 1)
    active = some(random, n - 1, 0.7)
    limits = abs(solution[:-1]) + abs(solution[1:]) + 0.5 * ~active
    weights = _weights(random, active)
    rows = inequalities(lambda x: limits - abs(x[:-1]) - abs(x[1:]), n - 1)
    normal = slopes * (np.append(weights, 0) + np.append(0, weights))
    return _trial(random, rows, solution, normal, np.zeros(n))


def _trial(
    random: Generator, rows: NonlinearRows, solution: Array, normal: Array, centre: Array
) -> Trial:
    return Trial(held_by(random, rows, solution, normal, _start(random, centre)))


def _start(random: Generator, centre: Array) -> Array:
    return centre + pick(random, [0.0, 0.2, 1.0]) * random.standard_normal(centre.size)


def _sparse(random: Generator, used: Flags) -> tuple[Array, Array]:
    """A vector that is 0 where not `used`, and a subgradient of the 1-norm there."""
    vector = used * signs(random, used.size) * random.uniform(0.3, 1.5, used.size)
    return vector, np.where(used, np.sign(vector), random.uniform(-0.8, 0.8, used.size))


def _at_least_two(random: Generator, n: int) -> Flags:
    return random.permutation(n) < max(2, n // 2)


def _weights(random: Generator, active: Flags) -> Array:
    return active * random.uniform(0.3, 1.5, active.size)


def _outer_normals(random: Generator, inward: Array, count: int) -> Array:
    """Unit vectors that all point away from `inward`, so that their set has an interior."""
    faces = np.array([direction(random, inward.size) for _ in range(count)])
    faces -= np.outer(np.maximum(faces @ inward, 0) * 2 + 0.3, inward)
    return np.asarray(faces / np.linalg.norm(faces, axis=1, keepdims=True))


FAMILIES = {
    "one_norm": Family(one_norm, TO_100),
    "one_norm_vertex": Family(one_norm_vertex),
    "turnover": Family(turnover, TO_50),
    "floor": Family(floor, TO_100),
    "floor_vertex": Family(floor_vertex, TO_50),
    "max_norm": Family(max_norm, TO_50),
    "spread": Family(spread),
    "polytope": Family(polytope),
    "farthest_point": Family(farthest_point),
    "cone_apex": Family(cone_apex),
    "group_norms": Family(group_norms),
    "total_variation": Family(total_variation),
    "overtime": Family(overtime),
    "diamonds": Family(diamonds),
}
