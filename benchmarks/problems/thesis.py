"""The problems of `trdf.problems`, as cases."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

import trdf
from trdf import problems

from ..case import Array, Case, LinearRows, NonlinearRows


def hock_schittkowski() -> list[Case]:
    return [as_case(problems.hs(k)) for k in problems.HS_NUMBERS]


def scalable(n: int) -> list[Case]:
    families = (problems.sphere, problems.arwhead, problems.greedy)
    return [as_case(family(n), f"{family.__name__}({n})") for family in families]


def as_case(problem: problems.Problem, name: str | None = None) -> Case:
    linear, nonlinear = None, None
    for rows in problem.constraints:
        equality = np.asarray(rows.ub) < math.inf
        if isinstance(rows, trdf.LinearConstraint):
            linear = LinearRows(rows.A, -np.asarray(rows.lb, float), equality)
        else:
            nonlinear = NonlinearRows(cast(Callable[[Array], Array], rows.fun), equality)
    return Case(
        name or problem.name,
        problem.fun,
        problem.x0,
        problem.f_ref,
        np.asarray(problem.bounds.lb, float),
        np.asarray(problem.bounds.ub, float),
        linear,
        nonlinear,
        problem.f_best_known,
    )
