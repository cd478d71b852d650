"""Problems of different kinds from Hock and Schittkowski, against their published optima."""

from dataclasses import dataclass, field
from math import inf, log, pi, sin, sqrt

import numpy as np
import pytest
from support import Spy

import trdf
from trdf import Bounds, LinearConstraint, NonlinearConstraint


@dataclass
class Case:
    fun: object
    x0: list
    optimum: float
    constraints: list = field(default_factory=list)
    bounds: Bounds = field(default_factory=Bounds)


def zero(function):
    return NonlinearConstraint(function, 0, 0)


def positive(function):
    return NonlinearConstraint(function, 0, inf)


def objective_100(x):
    a, b, c, d, e, f, g = x
    separable = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return separable + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g


def constraints_100(x):
    a, b, c, d, e, f, g = x
    return [
        127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
        282 - 7 * a - 3 * b - 10 * c**2 - d + e,
        196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
        -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g,
    ]


CASES = {
    5: Case(
        lambda x: sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1,
        [0, 0],
        -sqrt(3) / 2 - pi / 3,
        bounds=Bounds([-1.5, -3], [4, 3]),
    ),
    6: Case(lambda x: (1 - x[0]) ** 2, [-1.2, 1], 0, [zero(lambda x: 10 * (x[1] - x[0] ** 2))]),
    7: Case(
        lambda x: log(1 + x[0] ** 2) - x[1],
        [2, 2],
        -sqrt(3),
        [zero(lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4)],
    ),
    8: Case(lambda x: -1, [2, 1], -1, [zero(lambda x: [x @ x - 25, x[0] * x[1] - 9])]),
    10: Case(
        lambda x: x[0] - x[1],
        [-10, 10],
        -1,
        [positive(lambda x: -3 * x[0] ** 2 + 2 * x[0] * x[1] - x[1] ** 2 + 1)],
    ),
    14: Case(
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        [2, 2],
        9 - 2.875 * sqrt(7),
        [positive(lambda x: 1 - x[0] ** 2 / 4 - x[1] ** 2), LinearConstraint([1, -2], -1, -1)],
    ),
    21: Case(
        lambda x: 0.01 * x[0] ** 2 + x[1] ** 2 - 100,
        [-1, -1],
        -99.96,
        [LinearConstraint([10, -1], 10)],
        Bounds([2, -50], 50),
    ),
    28: Case(
        lambda x: (x[0] + x[1]) ** 2 + (x[1] + x[2]) ** 2,
        [-4, 1, 1],
        0,
        [LinearConstraint([1, 2, 3], 1, 1)],
    ),
    37: Case(
        lambda x: -x.prod(), [10] * 3, -3456, [LinearConstraint([1, 2, 2], 0, 72)], Bounds(0, 42)
    ),
    43: Case(
        lambda x: x**2 @ [1, 1, 2, 1] + x @ [-5, -5, -21, 7],
        [0, 0, 0, 0],
        -44,
        [
            positive(lambda x: 8 - x @ x - x @ [1, -1, 1, -1]),
            positive(lambda x: 10 - x**2 @ [1, 2, 1, 2] + x[0] + x[3]),
            positive(lambda x: 5 - x**2 @ [2, 1, 1, 0] - 2 * x[0] + x[1] + x[3]),
        ],
    ),
    71: Case(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [1, 5, 5, 1],
        17.0140173,
        [positive(lambda x: x.prod() - 25), zero(lambda x: x @ x - 40)],
        Bounds(1, 5),
    ),
    100: Case(objective_100, [1, 2, 0, 4, 0, 1, 1], 680.6300573, [positive(constraints_100)]),
    # The constraint's gradient vanishes at the start.
    316: Case(
        lambda x: (x[0] - 20) ** 2 + (x[1] + 20) ** 2,
        [0, 0],
        (20 * sqrt(2) - 10) ** 2,
        [zero(lambda x: x @ x / 100 - 1)],
    ),
}


def violation(case, x):
    worst = max(np.max(case.bounds.lb - x), np.max(x - case.bounds.ub), 0)
    for row in case.constraints:
        values = np.asarray(row.A @ x if isinstance(row, LinearConstraint) else row.fun(x))
        worst = max(worst, np.max(row.lb - values), np.max(values - row.ub))
    return worst


@pytest.mark.parametrize("method", ["adaptive", "thesis"])
@pytest.mark.parametrize("number", CASES)
def test_reaches_the_published_optimum(number, method):
    case = CASES[number]
    spy = Spy(case.fun)
    result = trdf.minimize(
        spy, case.x0, bounds=case.bounds, constraints=case.constraints, method=method
    )
    assert result.success
    assert result.fun == pytest.approx(case.optimum, rel=1e-5, abs=1e-5)
    assert result.fun == case.fun(result.x)
    assert violation(case, result.x) <= 1e-8
    assert result.maxcv == pytest.approx(violation(case, result.x), abs=1e-12)
    assert result.nfev == spy.calls
    if method == "adaptive":
        assert np.all(case.bounds.lb <= np.array(spy.points))
        assert np.all(np.array(spy.points) <= case.bounds.ub)
