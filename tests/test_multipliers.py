"""The multipliers, against planted KKT points and closed forms."""

import numpy as np
import pytest
from support import bowl

import trdf
from trdf import LinearConstraint, NonlinearConstraint


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("linear", [True, False])
def test_planted_multipliers(linear, seed):
    """The rows are an equality, one at each of its two limits, and one that is slack."""
    random = np.random.default_rng(seed)
    solution, normals = random.normal(size=6), random.normal(size=(4, 6))
    multipliers = random.uniform(0.5, 2, 4) * [random.choice([-1, 1]), 1, -1, 0]
    lower, upper = np.array([0, 0, -1, -1]), np.array([0, 1, 0, 1])
    rows = (
        LinearConstraint(normals, lower + normals @ solution, upper + normals @ solution)
        if linear
        else NonlinearConstraint(lambda x: np.sinh(normals @ (x - solution)), lower, upper)
    )

    def fun(x):
        return multipliers @ normals @ (x - solution) + np.sum(np.cosh(x - solution))

    result = trdf.minimize(fun, np.zeros(6), constraints=rows)
    assert result.success
    assert result.x == pytest.approx(solution, abs=2e-3)
    assert result.multipliers == pytest.approx(multipliers, abs=2e-2)


@pytest.mark.parametrize("factor", [1e-6, 1, 1e6])
@pytest.mark.parametrize("row_factor", [1e-3, 1, 1e3])
def test_they_are_in_the_units_of_f_over_those_of_the_row(row_factor, factor):
    ball = NonlinearConstraint(lambda x: row_factor * (x @ x), ub=row_factor)
    result = trdf.minimize(lambda x: factor * bowl(x), np.zeros(3), constraints=ball)
    assert result.multipliers * row_factor / factor == pytest.approx([1 - np.sqrt(14)], rel=1e-2)


def test_an_active_bound_and_a_fixed_variable_take_their_share():
    result = trdf.minimize(
        bowl,
        np.zeros(3),
        bounds=[(0.5, None), (0, 0), (None, None)],
        constraints=LinearConstraint([1, 1, 1], ub=1),
    )
    assert result.x == pytest.approx([0.5, 0, 0.5], abs=1e-4)
    assert result.multipliers == pytest.approx([-5], rel=1e-2)


def test_repeated_rows_share_one_multiplier():
    result = trdf.minimize(bowl, np.zeros(3), constraints=[LinearConstraint([1, 1, 1], ub=3)] * 3)
    assert result.multipliers.sum() == pytest.approx(-2, rel=1e-2)
    assert np.all(result.multipliers <= 0)


def test_after_restarts_they_belong_to_the_best_point():
    rows = LinearConstraint([[1]], -1, 2)
    result = trdf.minimize(lambda x: -x @ x, [-0.5], constraints=rows, restarts=8)
    assert result.x == pytest.approx([2])
    assert result.multipliers == pytest.approx([-4], rel=1e-2)
