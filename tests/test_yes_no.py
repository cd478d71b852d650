"""Cheap rows that only say whether they hold, on sets whose nearest points are known."""

import numpy as np
import pytest

import trdf
from trdf import NonlinearConstraint

SPELLINGS = {
    "bool": lambda ok: {"type": "ineq", "fun": lambda x: bool(ok(x))},
    "numpy bool": lambda ok: {"type": "ineq", "fun": ok},
    "bool equality": lambda ok: {"type": "eq", "fun": ok},
    "bool beside a number": lambda ok: {"type": "ineq", "fun": lambda x: [ok(x), 99 - x[0]]},
    "sign": lambda ok: {"type": "ineq", "fun": lambda x: 1.0 if ok(x) else -1.0},
    "at least one": lambda ok: NonlinearConstraint(ok, lb=1),
    "equal to one": lambda ok: NonlinearConstraint(ok, 1, 1),
    "alarm": lambda ok: NonlinearConstraint(lambda x: int(not ok(x)), ub=0),
}


def in_ball(x):
    return x @ x <= 1


def distance_from(point):
    return lambda x: np.sum((x - point) ** 2)


def assert_solved(result, ok, least):
    assert result.success
    assert np.all(ok(result.x))
    assert result.fun == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("x0", [[0.5, -0.3, 0], [-3, 2, 1], [1, 0, 0]])
def test_each_spelling_from_inside_outside_and_the_boundary(spelling, x0):
    result = trdf.minimize(distance_from([1, 2, 3]), x0, constraints=SPELLINGS[spelling](in_ball))
    assert_solved(result, in_ball, (np.sqrt(14) - 1) ** 2)


@pytest.mark.parametrize(("n", "options"), [(1, {}), (20, {}), (4, {"method": "thesis"})])
def test_a_linear_objective_on_a_ball(n, options):
    slope, row = np.arange(1.0, n + 1), {"type": "ineq", "fun": in_ball}
    result = trdf.minimize(lambda x: slope @ x, np.zeros(n), constraints=row, **options)
    assert_solved(result, in_ball, -np.linalg.norm(slope))


@pytest.mark.parametrize("combine", [np.all, np.asarray, list])
@pytest.mark.parametrize("start", [1.0, 0.0, -1.0])
def test_a_corner_from_one_answer_or_many(combine, start):
    def ok(x):
        return combine(x >= 0)

    f, row = distance_from([1, -2, -1, 3, -0.5]), {"type": "ineq", "fun": ok}
    assert_solved(trdf.minimize(f, np.full(5, start), constraints=row), ok, 5.25)


def test_a_ball_that_is_neither_at_the_start_nor_at_the_origin():
    def ok(x):
        return in_ball(x - 4)

    result = trdf.minimize(np.sum, [5.5, 5, 3], constraints={"type": "ineq", "fun": ok})
    assert_solved(result, ok, 12 - np.sqrt(3))


def test_a_hole():
    def ok(x):
        return not in_ball(x)

    f = distance_from([0.3, 0, 0.4])
    assert_solved(trdf.minimize(f, [0, 3, 1], constraints={"type": "ineq", "fun": ok}), ok, 0.25)


def test_bounds_and_kept_rows_are_respected():
    points = []

    def ok(x):
        points.append(x.copy())
        return in_ball(x)

    row = {"type": "ineq", "fun": ok, "keep_feasible": True}
    result = trdf.minimize(distance_from([3, -1, 4]), [0.1] * 3, bounds=[(0, 2)], constraints=row)
    assert_solved(result, in_ball, 17)
    assert 0 <= np.min(points) <= np.max(points) <= 2
    assert all(map(in_ball, result.history.x))


def test_a_row_that_never_says_yes():
    result = trdf.minimize(np.sum, [1, 2], constraints={"type": "ineq", "fun": lambda _: False})
    assert result.status == trdf.Status.INFEASIBLE
    assert result.nfev == 0


def test_an_expensive_boolean_is_not_ignored():
    row = {"type": "ineq", "fun": in_ball}
    result = trdf.minimize(distance_from(2), [0, 0], constraints=row, expensive_constraints=True)
    assert in_ball(result.x)
    assert result.fun == pytest.approx((np.sqrt(8) - 1) ** 2, rel=1e-2)


@pytest.mark.parametrize("goal", [[2, 0], [1.2, 1.6], [-1.6, 1.2], [-1.2, -1.6]])
def test_a_boundary_between_narrow_bounds_far_from_zero(goal):
    centre, width = np.array([1840.0, 1780.0]), 1e-3
    result = trdf.minimize(
        lambda x: np.sum(((x - centre) / width - goal) ** 2),
        centre,
        bounds=trdf.Bounds(centre - 3 * width, centre + 3 * width),
        constraints={"type": "ineq", "fun": lambda x: np.sum((x - centre) ** 2) <= width**2},
    )
    assert not result.success or result.fun == pytest.approx(1, abs=1e-3)
