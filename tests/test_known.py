"""Evaluations that the user already has."""

import math

import numpy as np
import pytest
from support import BALL, START, bowl, rosenbrock

import trdf
from trdf import Bounds, LinearConstraint


def evaluated(points):
    return np.array(points, float), [bowl(np.array(x)) for x in points]


def test_a_run_that_ran_out_of_budget_goes_on():
    whole = trdf.minimize(rosenbrock, START)
    first = trdf.minimize(rosenbrock, START, maxfev=3 * whole.nfev // 4)
    second = trdf.minimize(rosenbrock, START, known=first.history)
    assert second.success
    assert second.x == pytest.approx([1, 1, 1], abs=1e-2)
    assert second.nfev < whole.nfev
    assert not set(map(tuple, first.history.x)) & set(map(tuple, second.history.x))


def test_they_cost_no_budget_and_may_be_the_result():
    known = evaluated([[0, 0, 0], [1, 2, 3], [5, 5, 5]])
    result = trdf.minimize(bowl, START, known=known, maxfev=2)
    assert (result.fun, result.x.tolist()) == (0, [1, 2, 3])
    assert result.nfev == len(result.history.fun) <= 2


@pytest.mark.parametrize(
    ("arguments", "solution"),
    [
        ({"bounds": Bounds(-2, 1)}, [1, 1, 1]),
        ({"constraints": LinearConstraint([1, 1, 1], 3, 3)}, [0, 1, 2]),
        ({"constraints": BALL}, np.array([1, 2, 3]) / math.sqrt(7)),
    ],
    ids=["bounds", "equality", "ball"],
)
def test_better_points_that_are_now_infeasible(arguments, solution):
    result = trdf.minimize(bowl, START, known=trdf.minimize(bowl, START).history, **arguments)
    assert result.success
    assert result.x == pytest.approx(solution, abs=1e-3)


@pytest.mark.parametrize(
    "known",
    [
        evaluated([[1, 1, 1]] * 9),
        evaluated([[t, t, t] for t in range(9)]),
        evaluated(1 + 1e-12 * np.random.default_rng(0).normal(size=(9, 3))),
        evaluated(1e6 * np.random.default_rng(0).normal(size=(9, 3))),
        ([START, [0, 0, 0]], [math.nan, math.inf]),
    ],
    ids=["repeated", "on a line", "clustered", "far", "failed"],
)
def test_useless_points_do_no_harm(known):
    result = trdf.minimize(bowl, START, known=known)
    assert result.success
    assert result.x == pytest.approx([1, 2, 3], abs=1e-3)
