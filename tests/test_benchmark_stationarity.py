"""The benchmarks' check of stationarity passes minimizers of every kind, and nothing else."""

import numpy as np
import pytest

from benchmarks.case import Case, NonlinearRows
from benchmarks.stationarity import TOLERANCE, residuals


def case(fun, rows=None, equality=(False,), **bounds):
    nonlinear = rows and NonlinearRows(lambda x: np.array(rows(x)), np.array(equality))
    return Case("test", fun, np.zeros(2), 0.0, nonlinear=nonlinear, **bounds)


def circle(x):
    return [1 - x @ x]


VALLEY = case(lambda x: 1e6 * (x[0] - x[1]) ** 2 + 0.1 * (x[0] + x[1]) ** 2)
KINK = case(lambda x: 10 * abs(x[0] - x[1]) + 0.1 * (x[0] + x[1]) ** 2)
CUSP = case(
    lambda x: (x[0] - 2) ** 2 + x[1] ** 2, lambda x: [(1 - x[0]) ** 3 - x[1]], lower=np.zeros(2)
)
DISC = case(lambda x: x[0], circle)
SMALL_CIRCLE = case(lambda x: x[0], lambda x: [1e-2 - x @ x], [True])
TWICE = case(lambda x: x[0], lambda x: [1 - x @ x, np.exp(x @ x) - np.e], [True, True])
BOX = case(lambda x: x[0] + x[1] ** 2, lower=-np.ones(2), upper=np.ones(2))


@pytest.mark.parametrize(
    ("problem", "x"), [(DISC, [-1, 0]), (TWICE, [-1, 0]), (BOX, [-1, 0]), (BOX, [-0.9999, 0])]
)
def test_regular_minimizers_pass(problem, x):
    assert max(residuals(problem, np.array(x, float))) < 1e-6


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (VALLEY, [1e-4, 0]),
        (KINK, [1e-4, 0]),
        (CUSP, [1, 0]),
        (SMALL_CIRCLE, [-0.1 * np.cos(3e-3), 0.1 * np.sin(3e-3)]),
    ],
)
def test_hard_minimizers_pass_where_the_plain_residual_fails(problem, x):
    plain, slope = residuals(problem, np.array(x, float))
    assert slope <= TOLERANCE < plain


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (VALLEY, [0.1001, 0.1]),
        (KINK, [0.1, 0.1]),
        (CUSP, [0.8, 0]),
        (DISC, [1, 0]),  # stationary, but for the sign of the multiplier
        (DISC, [-0.9, 0]),
        (DISC, [-np.cos(0.02), np.sin(0.02)]),
        (SMALL_CIRCLE, [-0.06, 0.08]),
        (TWICE, [-0.6, 0.8]),
        (BOX, [1, 0]),
        (BOX, [-1, 0.05]),
    ],
)
def test_other_points_are_flagged(problem, x):
    assert residuals(problem, np.array(x, float))[1] > 10 * TOLERANCE
