"""Problems that tempt a solver to stop early. It may fail, but must not claim success."""

import itertools

import numpy as np
import pytest
from scipy.optimize import rosen

import trdf


@pytest.mark.parametrize("seed", range(10))
def test_a_valley_entered_from_afar_is_followed_to_its_end(seed):
    x0 = np.random.default_rng(seed).uniform(-1e3, 1e3, 2)
    result = trdf.minimize(rosen, x0, maxfev=20000)
    assert result.fun < 1e-4


@pytest.mark.parametrize("factor", [1e-200, 1e-30, 1e30, 1e200])
def test_the_magnitude_of_the_objective_does_not_matter(factor):
    result = trdf.minimize(lambda x: factor * rosen(x), [-1.2, 1])
    assert result.success
    assert result.x == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("n", [3, 70])
def test_a_simulation_that_dies_is_no_success(n):
    calls = itertools.count()

    def dying(x):
        return np.sum((x - 1) ** 2) if next(calls) < 2 else np.nan

    result = trdf.minimize(dying, np.zeros(n), maxfev=3000)
    assert not result.success
    assert result.fun == np.nanmin(result.history.fun)


def test_a_penalty_wall_is_followed_like_an_edge():
    centre = np.array([1, 2, 3]) / 3

    def walled(x):
        return 1e10 if x.sum() > centre.sum() - 0.75 else np.sum((x - centre) ** 2)

    result = trdf.minimize(walled, np.zeros(3))
    assert result.fun == pytest.approx(0.75**2 / 3, abs=1e-4)


def test_single_precision_values_in_many_variables():
    weights = np.random.default_rng(0).uniform(0.5, 2, 100)
    result = trdf.minimize(
        lambda x: np.float32(20 + weights @ x), np.full(100, 0.3), bounds=trdf.Bounds(-1, 1)
    )
    assert result.success
    assert result.x == pytest.approx(-1, abs=1e-3)
