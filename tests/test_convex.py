"""The convex method, judged by the true projected gradient at the point that it returns."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import nnls, rosen_der
from support import START, Spy, assert_same_run, bowl, rosenbrock

import trdf
from trdf import Bounds, Status


def solve(fun, x0, **options):
    return trdf.minimize(fun, x0, method="convex", **options)


def onto_box(x):
    return x.clip(-0.5, 0.7)


def onto_ball(x):
    return x / max(1, np.linalg.norm(x))


def onto_simplex(x):
    descending = np.sort(x)[::-1]
    shifts = (np.cumsum(descending) - 1) / np.arange(1, len(x) + 1)
    return np.maximum(x - shifts.max(), 0)


def onto_half_spaces(x):
    """The nearest point with a x <= b, through the dual of the least-distance problem."""
    random = np.random.default_rng(len(x))
    a, b = random.normal(size=(2 * len(x), len(x))), random.uniform(0.1, 1, 2 * len(x))
    excess = a @ x - b
    if excess.max() <= 0:
        return x
    dual = np.vstack([-a.T, excess / excess.max()])
    target = np.eye(len(x) + 1)[-1]
    residual = dual @ nnls(dual, target)[0] - target
    return x - excess.max() * residual[:-1] / residual[-1]


SETS = [onto_box, onto_ball, onto_simplex, onto_half_spaces]


def smooth_problem(n, seed=0):
    """A convex function that is not a quadratic, and its gradient."""
    random = np.random.default_rng(seed)
    a, centre = random.normal(size=(3 * n, n)), random.normal(size=n)

    def fun(x):
        return np.logaddexp.reduce(a @ (x - centre)) + x @ x / 2

    def gradient(x):
        levels = a @ (x - centre)
        return a.T @ np.exp(levels - np.logaddexp.reduce(levels)) + x

    return fun, gradient


def true_pi(x, gradient, project):
    return np.linalg.norm(project(x - gradient(x)) - x)


@pytest.mark.parametrize("n", [1, 2, 5, 12])
@pytest.mark.parametrize("project", SETS)
def test_ends_at_a_stationary_point(project, n):
    fun, gradient = smooth_problem(n)
    result = solve(fun, np.full(n, -3.0), projection=project)
    assert result.status is Status.CONVERGED
    assert result.x == pytest.approx(project(result.x), abs=1e-12)
    assert true_pi(result.x, gradient, project) < 1e-3
    assert result.stationarity < 1e-3
    assert result.nfev < 40 * n


@pytest.mark.parametrize("project", SETS)
def test_the_true_projected_gradient_goes_to_zero_with_rhoend(project):
    for rhoend in [1e-2, 1e-4, 1e-6]:
        result = solve(rosenbrock, np.zeros(4), projection=project, rhoend=rhoend)
        assert result.success
        # Rosenbrock's curvature is some hundreds on these sets.
        assert true_pi(result.x, rosen_der, project) < 300 * rhoend


@pytest.mark.parametrize("project", SETS)
def test_pi_is_reported_in_the_units_of_f(project):
    slope = np.array([0.03, -0.02, 0.01])
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result.stationarity)

    result = solve(lambda x: slope @ x, START, projection=project, maxfev=9, callback=callback)
    start = min((x for x in result.history.x[:9] if np.allclose(project(x), x)), key=slope.dot)
    assert result.status is Status.MAXFEV_REACHED
    assert seen == [pytest.approx(true_pi(start, lambda x: slope, project))]


@pytest.mark.parametrize("project", SETS)
def test_a_linear_objective(project):
    slope = np.array([1.0, -2.0, 0.5, 0.1])
    result = solve(lambda x: slope @ x + 1e-3 * x @ x, np.zeros(4), projection=project)
    assert result.success
    assert true_pi(result.x, lambda x: slope + 2e-3 * x, project) < 1e-4


def test_an_ill_conditioned_quadratic_on_a_face():
    n = 8
    random = np.random.default_rng(3)
    axes = np.linalg.qr(random.normal(size=(n, n)))[0]
    hessian = axes * np.logspace(0, 6, n) @ axes.T
    normal = np.ones(n) / math.sqrt(n)
    solution = random.normal(size=n)
    solution -= normal * (normal @ solution)
    result = solve(
        lambda x: (x - solution) @ (hessian @ (x - solution) / 2 - 10 * normal),
        np.zeros(n),
        projection=lambda x: x - max(0, normal @ x) * normal,
        npt="m2",
    )
    assert result.success
    assert result.x == pytest.approx(solution, abs=1e-3)
    assert result.nfev < 200


@pytest.mark.parametrize("factor", [1e-12, 1e-6, 1e6, 1e12])
@pytest.mark.parametrize("where", [{}, {"bounds": Bounds(-0.5, 0.7)}, {"projection": onto_ball}])
def test_the_size_of_f_does_not_matter(factor, where):
    plain = solve(rosenbrock, START, **where)
    scaled = solve(lambda x: factor * rosenbrock(x), START, **where)
    assert scaled.success
    assert scaled.x == pytest.approx(plain.x, abs=1e-3)
    assert scaled.nfev < 1.5 * plain.nfev


@pytest.mark.parametrize(("npt", "points"), [(None, 11), (9, 9), (13, 13), ("m1", 11), ("m2", 15)])
def test_npt_is_the_size_of_the_first_batch(npt, points):
    batches = []

    def workers(function, batch):
        batches.append(len(batch := list(batch)))
        return map(function, batch)

    fun, gradient = smooth_problem(4)
    result = solve(fun, np.zeros(4), projection=onto_ball, npt=npt, workers=workers)
    assert max(batches) == points - 1
    assert true_pi(result.x, gradient, onto_ball) < 1e-3


@pytest.mark.parametrize("seed", range(30))
def test_never_leaves_the_bounds(seed):
    random = np.random.default_rng(seed)
    n = 1 + seed % 7
    fun, gradient = smooth_problem(n, seed)
    lower = random.normal(size=n)
    upper = lower + random.choice([0, 1e-12, 1e-7, 1e-3, 0.05, 0.15, 2, np.inf], n)
    npt = "m2" if seed % 2 else "m1"
    result = solve(fun, 2 * random.normal(size=n), bounds=Bounds(lower, upper), npt=npt)
    assert result.success
    assert np.all((lower <= result.history.x) & (result.history.x <= upper))
    assert true_pi(result.x, gradient, lambda x: x.clip(lower, upper)) < 2e-3


def test_a_variable_between_narrow_bounds_is_resolved():
    def fun(x):
        return (1e7 * x[0] - 0.3) ** 2 + (x[1] - 1e7 * x[0] - 2) ** 2

    result = solve(fun, [0, 0], bounds=[(0, 1e-7), (None, None)])
    assert result.success
    assert result.x == pytest.approx([3e-8, 2.3], rel=1e-3)


def test_active_bounds_are_met_exactly():
    result = solve(bowl, START, bounds=[(0.1, 0.3), (2.7, 3.1), (None, 1 / 3)])
    assert list(result.x) == [0.3, 2.7, 1 / 3]


@pytest.mark.parametrize("project", [onto_box, onto_ball, onto_half_spaces])
@pytest.mark.parametrize("n", [2, 6])
def test_f_may_fail_outside_the_set(project, n):
    fun, gradient = smooth_problem(n)

    def guarded(x):
        return fun(x) if np.linalg.norm(project(x) - x) < 1e-12 else math.nan

    result = solve(guarded, np.full(n, -3.0), projection=project)
    assert result.success
    assert true_pi(result.x, gradient, project) < 1e-3


def test_entropy_from_a_vertex_of_the_simplex():
    costs = np.array([0.0, 1.0, 2.0, 0.5])

    def fun(x):
        return math.nan if x.min() < 0 else costs @ x + x @ np.log(x + 1e-300)

    result = solve(fun, [0, 0, 1, 0], projection=onto_simplex)
    assert result.success
    assert result.x == pytest.approx(np.exp(-costs) / np.exp(-costs).sum(), abs=1e-3)


@pytest.mark.parametrize("failure", [math.nan, math.inf, 1e8, 1e30, 1e300])
def test_backs_away_when_the_whole_first_stencil_fails(failure):
    def fun(x):
        return bowl(1000 * x) if np.linalg.norm(x) < 0.01 else failure

    result = solve(fun, np.zeros(3))
    assert result.success
    assert result.x == pytest.approx([1e-3, 2e-3, 3e-3], abs=1e-4)


def test_scattered_failures():
    random = np.random.default_rng(0)
    fun, gradient = smooth_problem(5)
    result = solve(lambda x: math.nan if random.random() < 0.2 else fun(x), np.zeros(5))
    assert result.success
    assert np.linalg.norm(gradient(result.x)) < 1e-2


def test_a_wall_of_failures_is_not_called_stationary():
    result = solve(lambda x: bowl(x) if x[0] < 0.5 else math.nan, np.zeros(2))
    assert result.status is Status.STALLED
    assert result.x[0] == pytest.approx(0.5, abs=1e-3)
    assert result.stationarity > 0.5


def test_f_with_a_value_at_the_start_only():
    result = solve(lambda x: math.nan if x.any() else 1.0, np.zeros(2))
    assert (result.status, result.fun) == (Status.STALLED, 1)
    assert result.nfev < 100


def test_curvature_that_falls_by_many_orders():
    result = solve(lambda x: np.sum(np.cosh(x - [1, 2])), [40, -30])
    assert result.success
    assert result.x == pytest.approx([1, 2], abs=1e-3)


def test_a_constant_objective():
    result = solve(lambda x: 3.0, START, projection=onto_ball)
    assert (result.status, result.stationarity) == (Status.CONVERGED, pytest.approx(0, abs=1e-15))


def test_an_unbounded_objective():
    result = solve(lambda x: x[0] - x[1], [1, 1], projection=lambda x: np.maximum(x, 0))
    assert result.status is Status.UNBOUNDED


@pytest.mark.parametrize("good_calls", [0, 1, 2, 5, 10, 20, 40, 80])
def test_a_projection_that_returns_nan_ends_the_run(good_calls):
    spy = Spy(lambda x: onto_ball(x) if spy.calls <= good_calls else x * math.nan)
    result = solve(rosenbrock, START, projection=spy)
    assert result.status in (Status.STALLED, Status.INFEASIBLE)
    assert spy.calls < good_calls + 20
    assert np.isfinite(spy.points).all()
    assert np.isfinite(result.history.x).all()


def test_nothing_is_called_after_an_exception_in_the_projection():
    for call in range(1, 120):
        objective, projection = Spy(rosenbrock), Spy(onto_ball, call, OSError())
        with pytest.raises(OSError, match="partial_result") as caught:
            solve(objective, START, projection=projection)
        assert caught.value.partial_result.status is Status.STOPPED
        assert caught.value.partial_result.nfev == objective.calls


def test_progress_is_monotone_and_the_callback_can_stop_it():
    values = []

    def callback(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 15:
            raise StopIteration

    result = solve(rosenbrock, START, projection=onto_ball, callback=callback)
    assert (result.status, result.nit) == (Status.STOPPED, 15)
    assert all(later <= earlier for earlier, later in pairwise(values))


def test_known_points_take_the_place_of_the_first_stencil():
    first = solve(rosenbrock, START, projection=onto_ball)
    second = solve(rosenbrock, START, projection=onto_ball, known=first.history)
    assert second.success
    assert second.fun <= first.fun
    assert second.nfev < first.nfev / 3


def test_a_solve_inside_the_projection_changes_nothing():
    def nested(x):
        solve(bowl, [0.0], projection=onto_box)
        return onto_ball(x)

    assert_same_run(solve(bowl, START, projection=nested), solve(bowl, START, projection=onto_ball))
