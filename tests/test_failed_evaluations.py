"""The default method where f, or a constraint, has no value."""

import math
import zlib

import numpy as np
import pytest
from support import Spy, bowl

import trdf
from trdf import NonlinearConstraint, Status

CENTRE = np.array([1.0, 2, 3])


def only_where(defined, fun=bowl, failure=math.nan):
    return lambda x: fun(x) if defined(x) else failure


def assert_finds(result, solution, tolerance=1e-3):
    assert result.success
    assert result.fun == bowl(result.x)
    assert result.x == pytest.approx(solution, abs=tolerance)


@pytest.mark.parametrize("failure", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("calls", [{1}, {2}, {2, 3, 4}, set(range(1, 11))], ids=str)
def test_failures_at_the_start_and_in_the_first_model(calls, failure):
    spy = Spy(lambda x: failure if len(spy.points) in calls else bowl(x))
    result = trdf.minimize(spy, np.zeros(3))
    assert_finds(result, CENTRE)
    assert result.nfev == spy.calls


def test_a_start_deep_in_a_region_of_failures():
    assert_finds(trdf.minimize(only_where(lambda x: x[0] > 0.5), [-1, 0, 0]), CENTRE)


def test_a_start_at_a_corner_of_the_domain():
    assert_finds(trdf.minimize(only_where(lambda x: np.all(x <= 4)), [4, 4, 4]), CENTRE)


@pytest.mark.parametrize("failure", [math.nan, 1e20, 1e30, 1e300])
@pytest.mark.parametrize(
    ("defined", "solution"),
    [(lambda x: x.sum() <= 3, CENTRE - 1), (lambda x: x @ x <= 1, CENTRE / math.sqrt(14))],
    ids=["flat", "curved"],
)
def test_converges_along_an_edge(defined, solution, failure):
    result = trdf.minimize(only_where(defined, failure=failure), [0.5, -0.5, 0])
    assert defined(result.x)
    assert result.fun == pytest.approx(bowl(solution), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share", [0.1, 0.3])
def test_scattered_failures(share, seed):
    fun = only_where(lambda x: zlib.crc32(x.tobytes(), seed) >= share * 2**32)
    result = trdf.minimize(fun, np.zeros(3), constraints=NonlinearConstraint(lambda x: x @ x, ub=1))
    assert_finds(result, CENTRE / math.sqrt(14), 1e-2)


@pytest.mark.parametrize("start", [[2, 2, 2], [0.01, 0.01, 0.01], [-0.1, 0.5, 0.5]], ids=str)
def test_a_constraint_that_is_undefined_in_places(start):
    row = only_where(lambda x: np.all(x > 0), lambda x: np.log(x).sum())
    result = trdf.minimize(lambda x: CENTRE @ x, start, constraints=NonlinearConstraint(row, lb=0))
    assert result.success
    assert result.x == pytest.approx(6 ** (1 / 3) / CENTRE, abs=3e-3)


def test_a_constraint_that_is_undefined_everywhere():
    result = trdf.minimize(bowl, CENTRE, constraints=NonlinearConstraint(lambda x: math.nan, 0))
    assert (result.status, result.nfev) == (Status.INFEASIBLE, 0)


@pytest.mark.parametrize("failure", [math.nan, math.inf, -math.inf])
def test_f_fails_everywhere(failure):
    result = trdf.minimize(lambda x: failure, CENTRE)
    assert (result.status, result.success) == (Status.NO_FINITE_VALUE, False)
    assert math.isnan(result.fun)
    assert result.nfev < 300


def test_the_best_point_outlives_a_simulation_that_breaks_for_good():
    spy = Spy(lambda x: bowl(x) if len(spy.points) <= 5 else math.nan)
    result = trdf.minimize(spy, np.zeros(3))
    assert result.fun == bowl(result.x) == min(spy.values[:5])
