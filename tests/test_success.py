"""A success on a smooth problem is a minimum, however far the start and wherever the saddles."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from smooth_families import FAMILIES, rayleigh_quotient

import trdf
from trdf import Bounds, NonlinearConstraint


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=4, derandomize=True, deadline=None)
@given(n=st.sampled_from([2, 4]), orders=st.integers(1, 4), seed=st.integers(0, 1000))
def test_a_success_is_a_minimum(family, n, orders, seed):
    f, row, lower, best, x0 = family(np.random.default_rng(seed), n, orders)
    upper = 0 if family is rayleigh_quotient else np.inf
    rows = [NonlinearConstraint(row, 0, upper)] if row else []
    with np.errstate(all="ignore"):
        result = trdf.minimize(f, x0, bounds=Bounds(lower), constraints=rows)
    assert not result.success or result.fun < f(best) + 1e-3 * max(1, abs(f(best)))


@pytest.mark.parametrize("size", [1e-9, 1e4, 1e6, 1e9])
@pytest.mark.parametrize("n", [2, 3])
def test_a_slope_far_from_the_answer_is_followed_to_it(n, size):
    volume = NonlinearConstraint(np.prod, lb=1)
    result = trdf.minimize(np.sum, [size] * n, bounds=Bounds(0), constraints=volume)
    assert result.success
    assert result.fun == pytest.approx(n, abs=1e-3)


@pytest.mark.parametrize("n", [2, 5, 12, 30])
def test_a_start_on_a_saddle_is_left(n):
    result = trdf.minimize(lambda x: x @ x + 3 * x[0] * x[-1] + np.sum(x**4), np.zeros(n))
    assert result.success
    assert result.fun == pytest.approx(-1 / 8, abs=1e-3)


def test_the_feasibility_phase_stays_near_the_start():
    volume = NonlinearConstraint(np.prod, lb=8)
    result = trdf.minimize(
        lambda x: x @ np.roll(x, 1), [0.01] * 3, bounds=Bounds(0), constraints=volume
    )
    assert result.history.x[0].max() < 200
    assert result.fun == pytest.approx(12, rel=1e-4)


def test_a_penalty_costs_about_what_a_failure_does():
    def run(outside):
        return trdf.minimize(lambda x: (x[0] - 2) ** 2 if x[0] <= 1 else outside, [0])

    result = run(1e10)
    assert result.success
    assert result.fun < 1.001
    assert result.nfev <= 2 * run(np.inf).nfev


def test_bounds_that_differ_by_rounding_fix_a_variable():
    result = trdf.minimize(
        lambda x: x[0] + (x[1] - 1) ** 2, [0.3, 0], bounds=[(0.3, 0.1 + 0.2), (None, None)]
    )
    assert result.success
    assert result.x == pytest.approx([0.3, 1], abs=1e-3)


def test_dependent_simulated_equalities_cost_little_more():
    random = np.random.default_rng(0)
    rows, goal = random.normal(size=(4, 6)), random.normal(size=6)

    def run(matrix):
        equalities = NonlinearConstraint(lambda x: matrix @ x, 0, 0)
        return trdf.minimize(
            lambda x: np.sum((x - goal) ** 2),
            np.ones(6),
            constraints=equalities,
            expensive_constraints=True,
        )

    result = run(np.vander(np.linspace(0, 1, 12), 4) @ rows)
    assert result.x == pytest.approx(goal - np.linalg.pinv(rows) @ rows @ goal, abs=1e-3)
    assert result.nfev <= 1.5 * run(rows).nfev
