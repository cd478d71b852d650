"""Unbounded and infeasible problems, and those that only look so."""

import numpy as np
import pytest
from support import bowl

import trdf
from trdf import Bounds, LinearConstraint, NonlinearConstraint, Status


@pytest.mark.parametrize(
    ("fun", "arguments"),
    [
        (lambda x: x[0] + 2 * x[1], {}),
        (lambda x: x[0] ** 2 - x[1] ** 2, {}),
        (lambda x: x[0] - x[1], {"bounds": Bounds(0)}),
        (lambda x: -x[0], {"constraints": LinearConstraint([1, -1], -1, 1)}),
        (lambda x: -x[1], {"constraints": NonlinearConstraint(lambda x: x[1] - x[0] ** 2, 0)}),
    ],
    ids=["plane", "saddle", "quadrant", "strip", "parabola"],
)
def test_unbounded(fun, arguments):
    result = trdf.minimize(fun, [1, 2], **arguments)
    assert (result.status, result.success) == (Status.UNBOUNDED, False)
    assert result.fun == fun(result.x) < -1e6


def test_a_far_minimum_is_not_unbounded():
    result = trdf.minimize(lambda x: -x.sum(), [0, 0], bounds=Bounds(0, 1e12))
    assert result.success
    assert result.x == pytest.approx([1e12, 1e12])


def two_discs(distance):
    return NonlinearConstraint(lambda x: [x @ x, (x[0] - distance) ** 2 + x[1] ** 2], ub=1)


@pytest.mark.parametrize(
    ("arguments", "least"),
    [
        ({"constraints": LinearConstraint([[1, 1], [1, 1]], [0, 2], [0, 2])}, 1),
        ({"constraints": LinearConstraint([1, 1], lb=5), "bounds": Bounds(0, 1)}, 3),
        ({"constraints": LinearConstraint([1, 1], lb=5), "bounds": Bounds(1, 1)}, 3),
        ({"constraints": two_discs(4)}, 3),
        ({"constraints": NonlinearConstraint(lambda x: np.hypot(1, x).sum(), 0, 0)}, 2),
    ],
    ids=["parallel lines", "beyond the box", "all fixed", "two discs", "no root"],
)
def test_infeasible(arguments, least):
    result = trdf.minimize(bowl, [0.3, 0.8], **arguments)
    assert (result.status, result.success, result.nfev) == (Status.INFEASIBLE, False, 0)
    assert np.isnan(result.fun)
    assert result.maxcv == pytest.approx(least, rel=1e-2)


@pytest.mark.parametrize(
    "rows",
    [
        two_discs(2 - 1e-6),
        NonlinearConstraint(lambda x: x @ x, 4, 4),
        NonlinearConstraint(lambda x: x[0] * x[1], lb=1),
        NonlinearConstraint(lambda x: np.sum((x - 1e4) ** 2), ub=1),
    ],
    ids=["thin lens", "from the centre of a circle", "from a saddle", "far disc"],
)
def test_a_set_that_is_hard_to_find_is_not_infeasible(rows):
    result = trdf.minimize(bowl, [0, 0], constraints=rows)
    assert result.success
    assert result.maxcv <= 1e-8
