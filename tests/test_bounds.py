"""The default method calls nothing outside the bounds, and resolves narrow ones."""

import numpy as np
import pytest
from support import Spy, bowl

import trdf
from trdf import Bounds, NonlinearConstraint


@pytest.mark.parametrize(
    "options",
    [{}, {"rhobeg": 50}, {"npt": "m2"}, {"restarts": 2}, {"noise": 1e-6}, {"x_scale": 1e3}],
    ids=str,
)
@pytest.mark.parametrize("start", ["lower", "upper", "outside"])
@pytest.mark.parametrize("with_jacobian", [False, True])
def test_no_function_is_called_outside(with_jacobian, start, options):
    lower, upper = np.array([0.1, -0.7, 1 / 3, 0.3]), np.array([0.7, 1.1, 1 / 3, 0.3 + 1e-7])
    fun, row, jacobian = Spy(bowl), Spy(lambda x: x @ x), Spy(lambda x: 2 * x)
    result = trdf.minimize(
        fun,
        {"lower": lower, "upper": upper, "outside": [9, -9, 9, -9]}[start],
        bounds=Bounds(lower, upper),
        constraints=NonlinearConstraint(row, ub=1, jac=jacobian if with_jacobian else None),
        **options,
    )
    assert result.success
    points = np.array(fun.points + row.points + jacobian.points)
    assert np.all((lower <= points) & (points <= upper))


@pytest.mark.parametrize("n", [1, 2, 7, 70])
def test_the_nearest_point_of_a_box(n):
    random = np.random.default_rng(n)
    lower = random.uniform(-2, 0, n)
    upper, centre = lower + random.uniform(0.01, 3, n), random.uniform(-3, 3, n)
    result = trdf.minimize(lambda x: np.sum((x - centre) ** 2), lower, bounds=Bounds(lower, upper))
    assert result.success
    assert result.x == pytest.approx(centre.clip(lower, upper), abs=1e-3)
    assert np.all((lower <= result.history.x) & (result.history.x <= upper))


@pytest.mark.parametrize("width", [1e-2, 1e-5, 1e-8])
def test_bounds_narrower_than_rhobeg_are_resolved(width):
    def fun(x):
        return ((x[0] - 1) / width - 0.3) ** 2 + (x[1] - 2) ** 2

    result = trdf.minimize(fun, [1, 0], bounds=[(1, 1 + width), (None, None)])
    assert result.success
    assert [(result.x[0] - 1) / width, result.x[1]] == pytest.approx([0.3, 2], abs=1e-3)
    assert result.nfev < 100
