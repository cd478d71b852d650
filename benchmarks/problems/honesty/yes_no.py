"""Cheap constraints that only say whether they hold, in each way that people write them.

The sets are convex, and the solution is on their boundary. Half of the starts are outside. Nothing
then points to the set, so these starts are near enough that it can be found: at least about one
random direction in fifty leads into a ball. Only `far_outside` starts far off, from a ball about 0.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import trdf

from ...case import Array, Case, LinearRows, VectorFunction
from ..planted import direction, held_by, inequalities, mixing, pick, rotation
from .trial import TO_50, TO_100, Family, Trial

Test = Callable[[Array], bool]

SPELLINGS: dict[str, Callable[[Test], Any]] = {
    "bool_dict": lambda ok: {"type": "ineq", "fun": ok},
    "numpy_bool_dict": lambda ok: {"type": "ineq", "fun": lambda x: np.bool_(ok(x))},
    "sign_dict": lambda ok: {"type": "ineq", "fun": lambda x: 1.0 if ok(x) else -1.0},
    "zero_one_dict": lambda ok: {"type": "ineq", "fun": lambda x: int(ok(x)) - 1},
    "bool_object": lambda ok: trdf.NonlinearConstraint(ok, lb=1),
    "sign_object": lambda ok: trdf.NonlinearConstraint(lambda x: -1 if ok(x) else 1, ub=0),
    "zero_one_object": lambda ok: trdf.NonlinearConstraint(lambda x: float(ok(x)), lb=0.5),
    "alarm_object": lambda ok: trdf.NonlinearConstraint(lambda x: int(not ok(x)), ub=0),
    "equals_one_object": lambda ok: trdf.NonlinearConstraint(lambda x: float(ok(x)), 1, 1),
}


def smooth_boundary(spelling: str, random: Generator, n: int) -> Trial:
    condition = pick(random, [None, 1, 3])
    case = _ellipsoid(random, n, condition) if condition else _half_space(random, n)
    return _spelled(case, spelling)


def far_outside(random: Generator, n: int) -> Trial:
    radius, normal = random.uniform(1, 3), direction(random, n)
    rows = inequalities(lambda x: radius**2 - x @ x)
    x0 = random.uniform(2, 5) * radius * direction(random, n)
    return _spelled(held_by(random, rows, radius * normal, 2 * normal, x0), "bool_dict")


def corner(random: Generator, n: int) -> Trial:
    """One answer for up to three half-spaces together, whose planes meet at the solution."""
    return _spelled(corner_problem(random, n, pick(random, [1.0, -1.0])), "bool_dict")


def several_answers(random: Generator, n: int) -> Trial:
    """The same corner, with an array of one Boolean for each half-space."""
    case = corner_problem(random, n, pick(random, [1.0, -1.0]))
    assert case.nonlinear

    def spelling(values: VectorFunction) -> Any:
        return {"type": "ineq", "fun": lambda x: values(x) >= 0}

    return Trial(replace(case, nonlinear=replace(case.nonlinear, spelling=spelling)))


def beside_others(random: Generator, n: int) -> Trial:
    """A ball that says yes or no, cut through its centre by a linear equality, within bounds."""
    centre, (normal, plane) = random.standard_normal(n), math.sqrt(n) * rotation(n, random)[:2]
    rows = inequalities(lambda x: n - (x - centre) @ (x - centre))
    x0 = centre + _distance(random, n) * math.sqrt(n) * direction(random, n)
    case = held_by(random, rows, centre + normal, normal + random.uniform(-1, 1) * plane, x0)
    linear = LinearRows(plane[None], np.array([-plane @ centre]), np.array([True]))
    reach = 3 * math.sqrt(n)
    case = replace(case, linear=linear, lower=centre - reach, upper=centre + 2 * reach)
    return _spelled(case, "sign_dict")


def corner_problem(random: Generator, n: int, side: float) -> Case:
    """Up to three perpendicular faces. The start is inside all if `side` is 1, or outside one."""
    solution, k = random.standard_normal(n), min(n, 3)
    axes = rotation(n, random)
    rows = inequalities(lambda x: axes[:k] @ (solution - x), k)
    offsets = np.append(-random.uniform(0.3, 1.5, k), random.standard_normal(n - k))
    offsets[0] *= side
    normal = random.uniform(0.5, 1.5, k) @ axes[:k]
    return held_by(random, rows, solution, normal, solution + offsets @ axes)


def _spelled(case: Case, spelling: str) -> Trial:
    assert case.nonlinear

    def constraint(values: VectorFunction) -> Any:
        return SPELLINGS[spelling](lambda x: bool(values(x).min() >= 0))

    return Trial(replace(case, nonlinear=replace(case.nonlinear, spelling=constraint)))


def _half_space(random: Generator, n: int) -> Case:
    solution, normal, x0 = (
        random.standard_normal(n),
        direction(random, n),
        random.standard_normal(n),
    )
    x0 += (pick(random, [-1, 1]) * random.uniform(0.2, 2) - normal @ (x0 - solution)) * normal
    return held_by(
        random, inequalities(lambda x: normal @ (solution - x)), solution, 2 * normal, x0
    )


def _ellipsoid(random: Generator, n: int, condition: float) -> Case:
    centre, matrix = random.standard_normal(n), mixing(random, n, condition) / math.sqrt(n)
    surface = direction(random, n)
    start = _distance(random, n) * direction(random, n)
    solution, x0 = centre + np.linalg.solve(matrix, np.transpose([surface, start])).T
    rows = inequalities(lambda x: 1 - np.sum((matrix @ (x - centre)) ** 2))
    return held_by(random, rows, solution, n * surface @ matrix, x0)


def _distance(random: Generator, n: int) -> float:
    """Of a start from the centre of a ball, in radii.

    A direction meets the ball if its cosine with that of the centre is above sqrt(1 - 1/d^2), and
    the cosine of a random direction has a standard deviation of 1/sqrt(n).
    """
    cosine = random.uniform(0.5, 1) * min(0.9, 2 / math.sqrt(n))
    return pick(random, [random.uniform(0, 0.9), 1 / math.sqrt(1 - cosine**2)])


_SIZES = {"bool_dict": TO_100, "sign_dict": TO_50}
FAMILIES = {
    **{
        name: Family(partial(smooth_boundary, name), _SIZES.get(name, (2, 3, 5, 10, 30)))
        for name in SPELLINGS
    },
    "far_outside": Family(far_outside),
    "corner": Family(corner),
    "several_answers": Family(several_answers),
    "beside_others": Family(beside_others),
}
