"""Further searches from random points."""

import numpy as np
import pytest
from support import assert_same_run

import trdf
from trdf import Bounds, NonlinearConstraint


def camel(z):
    """The six-hump camel. Its least value is -1.0316285, and the start is near one of -0.2155."""
    x, y = z
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + 4 * (y**2 - 1) * y**2


def solve(**options):
    return trdf.minimize(camel, [1.7, -0.8], bounds=Bounds([-3, -2], [3, 2]), **options)


@pytest.mark.parametrize("seed", range(4))
def test_they_escape_a_local_minimum(seed):
    assert solve().fun == pytest.approx(-0.2155, abs=1e-4)
    result = solve(restarts=12, seed=seed)
    assert result.success
    assert result.fun == result.history.fun.min() == pytest.approx(-1.0316285, abs=1e-5)


def test_they_reach_another_piece_of_the_feasible_set():
    rows = NonlinearConstraint(lambda x: x[0] ** 2 - x[1] ** 2, lb=1)
    result = trdf.minimize(
        lambda x: (x[0] + 0.5) ** 2 + x[1] ** 2, [2, 1], constraints=rows, restarts=12
    )
    assert result.success
    assert result.x == pytest.approx([-1, 0], abs=1e-3)


def test_they_follow_the_plain_run_and_the_seed():
    plain, result = solve(seed=7), solve(restarts=3, seed=7)
    np.testing.assert_array_equal(result.history.x[: plain.nfev], plain.history.x)
    assert_same_run(result, solve(restarts=3, seed=7))
    assert not np.array_equal(result.history.x, solve(restarts=3, seed=8).history.x)


@pytest.mark.parametrize("spare", [1, 10, 100])
def test_they_share_the_budget(spare):
    plain = solve()
    result = solve(restarts=1000, maxfev=plain.nfev + spare)
    assert result.nfev == plain.nfev + spare
    assert result.fun == result.history.fun.min() <= plain.fun
