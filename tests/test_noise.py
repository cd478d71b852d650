"""Noise in f, declared or not. The result is judged by f without the noise."""

import numpy as np
import pytest
from support import START, bowl

import trdf
from trdf import NonlinearConstraint, Status

PROBLEMS = {"free": ((), 0), "ball": (NonlinearConstraint(lambda x: x @ x, ub=1), 15 - 2 * 14**0.5)}


def noisy_bowl(level, seed):
    random = np.random.default_rng(seed)
    return lambda x: bowl(x) + level * random.normal()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("level", [1e-6, 1e-4, 1e-2])
@pytest.mark.parametrize("name", PROBLEMS)
def test_declared_noise_is_reached_and_not_chased(name, level, seed):
    rows, minimum = PROBLEMS[name]
    result = trdf.minimize(noisy_bowl(level, seed), START, constraints=rows, noise=level)
    assert (result.status, result.success) == (Status.NOISE_LEVEL, True)
    assert bowl(result.x) - minimum < 30 * level
    assert result.fun in result.history.fun
    assert result.nfev < 300


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("level", [1e-6, 1e-3])
@pytest.mark.parametrize("name", PROBLEMS)
def test_undeclared_noise_ends_near_the_minimum(name, level, seed):
    rows, minimum = PROBLEMS[name]
    result = trdf.minimize(noisy_bowl(level, seed), START, constraints=rows)
    assert bowl(result.x) - minimum < 100 * level
    assert result.nfev < 500


def test_values_printed_with_few_digits():
    result = trdf.minimize(lambda x: round(bowl(x), 3), START, noise=1e-3)
    assert result.success
    assert bowl(result.x) < 0.03


def six_digits(values):
    return [float(f"{value:g}") for value in values]


@pytest.mark.parametrize("seed", range(4))
def test_outputs_printed_to_six_digits_reach_their_constraint(seed):
    result = trdf.minimize(
        lambda x: six_digits([bowl(x), x @ x]),
        np.random.default_rng(seed).normal(size=3),
        objective=lambda x, y: y[0],
        constraints=trdf.OutputConstraint(lambda x, y: y[1], ub=1),
    )
    assert result.success
    assert bowl(result.x) == pytest.approx(PROBLEMS["ball"][1], rel=1e-4)
    assert result.nfev < 150


@pytest.mark.parametrize("seed", range(4))
def test_noise_far_above_the_printed_digits_is_still_found(seed):
    noisy = noisy_bowl(1e-2, seed)
    result = trdf.minimize(lambda x: six_digits([1 + noisy(x)])[0], START)
    assert result.status == Status.NOISE_LEVEL
    assert bowl(result.x) < 0.1


@pytest.mark.parametrize("height", [1e-5, 1e-3])
def test_small_jumps_between_smooth_pieces_are_noise(height):
    def solve(seed):
        normal = 3000 * np.random.default_rng(seed).normal(size=3)
        return trdf.minimize(lambda x: 1 + bowl(x) + height * (normal @ x % 1), START)

    results = [solve(seed) for seed in range(10)]
    assert sum(result.status == Status.NOISE_LEVEL for result in results) >= 9
    assert max(bowl(result.x) for result in results) < 3 * height


@pytest.mark.parametrize("seed", range(5))
def test_a_lone_cliff_is_not_noise(seed):
    normal = np.array([1, 2, 3]) / 14**0.5
    result = trdf.minimize(lambda x: bowl(x) + 10 * (normal @ x > 1), START, seed=seed)
    assert result.status != Status.NOISE_LEVEL
    assert not result.success or result.fun == pytest.approx((14**0.5 - 1) ** 2, rel=1e-3)
