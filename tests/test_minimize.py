"""The arguments of `minimize`, and what its result holds."""

import math
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from support import BALL, START, Spy, assert_same_run, bowl, finish, rosenbrock, start_script

import trdf
from trdf import Bounds, LinearConstraint, NonlinearConstraint, Status

METHODS = ["adaptive", "thesis", "convex"]


def test_needs_nothing_but_numpy():
    script = """
        import sys, trdf
        trdf.minimize(lambda x: x @ x, [1, 2], constraints={"type": "eq", "fun": sum})
        print(sorted({"scipy", "matplotlib", "distributed", "multiprocessing"} & set(sys.modules)))
    """
    assert finish(start_script(script)) == "[]\n"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [1, 3])
def test_history_and_counts_match_the_calls(method, n):
    spy = Spy(bowl)
    result = trdf.minimize(spy, np.zeros(n), method=method)
    assert result.status is Status.CONVERGED
    assert result.x == pytest.approx(np.arange(1, n + 1), abs=1e-3)
    np.testing.assert_array_equal(result.history.x, spy.points)
    np.testing.assert_array_equal(result.history.fun, spy.values)
    assert (result.nfev, result.ncev, result.fun) == (spy.calls, 0, min(spy.values))
    assert math.isnan(result.stationarity) == (method != "convex")


def test_history_can_be_turned_off():
    result = trdf.minimize(bowl, START, history=False)
    assert result.history is None
    assert result.fun == trdf.minimize(bowl, START).fun


def test_constraints_are_counted_and_stay_inside_the_bounds():
    first, second = Spy(lambda x: x @ x), Spy(lambda x: [x[0], x[1] ** 3])
    jacobian = Spy(lambda x: 2 * x)
    constraints = [NonlinearConstraint(first, ub=2, jac=jacobian), NonlinearConstraint(second, 0)]
    result = trdf.minimize(bowl, [-5, 7, 0.5], bounds=Bounds(0, 1), constraints=constraints)
    assert result.ncev == first.calls == second.calls
    points = np.array(first.points + jacobian.points)
    assert points.min() >= 0
    assert points.max() <= 1


def test_a_jacobian_saves_constraint_calls():
    exact = NonlinearConstraint(lambda x: x @ x, ub=2, jac=lambda x: 2 * x)
    with_it, without = (trdf.minimize(bowl, np.zeros(6), constraints=c) for c in (exact, BALL))
    assert with_it.x == pytest.approx(without.x, abs=1e-3)
    assert with_it.ncev < without.ncev


def test_multipliers_follow_the_order_of_the_rows():
    # Row i holds x[i] at 0, where the slope of the objective is -2 (i + 1). The last row is slack.
    eye = np.eye(5)
    jacobian = np.asfortranarray([eye[2], -eye[3]])
    constraints = [
        NonlinearConstraint(lambda x: np.sinh(x[0]), ub=0),
        LinearConstraint(2 * eye[1], ub=0),
        NonlinearConstraint(lambda x: x[2:4] * [1, -1], [0, 0], [0, None], lambda x: jacobian),
        LinearConstraint([eye[4], eye[0]], ub=[0, 9]),
    ]
    result = trdf.minimize(lambda x: -2 * x @ [1, 2, 3, 4, 5], -np.ones(5), constraints=constraints)
    assert result.x == pytest.approx(np.zeros(5), abs=1e-6)
    assert result.multipliers == pytest.approx([-2, -2, -6, 8, -10, 0], abs=1e-3)


def test_functions_may_keep_or_change_their_argument_and_reuse_a_buffer():
    kept, buffer = [], np.empty(2)

    def tidy(x):
        return np.array([x @ x, x[0] + x[1]])

    def untidy(x):
        buffer[:] = tidy(x)
        x[:] = np.nan
        return buffer

    def objective(x):
        value = rosenbrock(x)
        x *= 2
        kept.append(x)
        return value

    x0 = np.array(START)
    expected = trdf.minimize(rosenbrock, START, constraints=NonlinearConstraint(tidy, ub=[2, 1]))
    result = trdf.minimize(
        objective,
        x0,
        constraints=NonlinearConstraint(untidy, ub=[2, 1]),
        callback=lambda x: x.fill(0),
    )
    assert_same_run(result, expected)
    np.testing.assert_array_equal(kept, 2 * expected.history.x)
    np.testing.assert_array_equal(x0, START)


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        lambda v: v.reshape(2, 1),
        lambda v: v.astype(">f8"),
        lambda v: v.astype(object),
        lambda v: np.repeat(v, 2)[::2],
        lambda v: [np.array(item) for item in v],
    ],
)
def test_constraint_values_may_come_in_any_form(form):
    def solve(form):
        rows = NonlinearConstraint(lambda x: form(np.array([x @ x, x[2]])), ub=[2, 1])
        return trdf.minimize(bowl, START, constraints=rows)

    assert_same_run(solve(form), solve(np.asarray))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("maxfev", [1, 2, 11.0])
def test_maxfev_is_never_exceeded(method, maxfev):
    spy = Spy(rosenbrock)
    result = trdf.minimize(spy, START, maxfev=maxfev, method=method)
    assert (result.status, result.success) == (Status.MAXFEV_REACHED, False)
    assert result.nfev == spy.calls == maxfev
    assert result.fun == min(spy.values)


@pytest.mark.parametrize("maxfev", [10**12, math.inf])
def test_maxfev_may_be_huge(maxfev):
    assert_same_run(trdf.minimize(bowl, START, maxfev=maxfev), trdf.minimize(bowl, START))


def test_f_target():
    result = trdf.minimize(rosenbrock, START, f_target=1)
    assert (result.status, result.success) == (Status.TARGET_REACHED, True)
    assert 1e-3 < result.fun <= 1


def test_a_default_radius_gives_way_to_the_given_one():
    fine = trdf.minimize(lambda x: abs(x[0] - 3e-6) ** 3, [0], rhobeg=1e-5)
    assert fine.x == pytest.approx([3e-6], abs=1e-7)
    coarse = trdf.minimize(lambda x: (x[0] - 30) ** 2, [0], rhoend=0.5)
    assert coarse.x == pytest.approx([30], abs=1)


def test_x_scale():
    scale = np.array([1e-7, 1, 1e5])
    result = trdf.minimize(lambda x: bowl(x / scale), np.zeros(3), x_scale=scale)
    assert result.x / scale == pytest.approx([1, 2, 3], abs=1e-3)


@pytest.mark.parametrize(("npt", "count"), [("m1", 9), ("m2", 10)])
def test_npt_by_name_or_by_number(npt, count):
    def solve(npt):
        return trdf.minimize(rosenbrock, START, method="thesis", npt=npt, maxfev=60)

    assert_same_run(solve(npt), solve(count))
    assert solve(npt).fun != solve(7).fun


def test_projection():
    def onto_ball(x):
        x /= max(1, np.linalg.norm(x))
        return x

    result = trdf.minimize(bowl, START, method="convex", projection=onto_ball)
    assert result.success
    assert result.x == pytest.approx(np.array([1, 2, 3]) / math.sqrt(14), abs=1e-3)
    assert result.stationarity < 1e-2


def test_known_points_save_evaluations():
    first = trdf.minimize(rosenbrock, START, constraints=BALL)
    spy = Spy(rosenbrock)
    second = trdf.minimize(spy, START, constraints=BALL, known=first.history)
    assert second.nfev == spy.calls < first.nfev / 2
    assert second.fun <= first.fun


def test_noise():
    random = np.random.default_rng(1)
    result = trdf.minimize(lambda x: bowl(x) + 1e-3 * random.normal(), START, noise=1e-3)
    assert (result.status, result.success) == (Status.NOISE_LEVEL, True)
    assert bowl(result.x) < 0.05


def test_restarts_find_a_lower_minimum_and_follow_the_seed():
    def solve(**options):
        return trdf.minimize(
            lambda x: (x[0] ** 2 - 1) ** 2 + 0.3 * x[0], [1], bounds=[(-2, 2)], **options
        )

    assert solve().x[0] > 0
    assert solve(restarts=8).x[0] < 0
    assert_same_run(solve(restarts=8, seed=3), solve(restarts=8, seed=3))
    assert not np.array_equal(solve(restarts=8, seed=3).history.x, solve(restarts=8).history.x)


@pytest.mark.parametrize("failure", [math.nan, math.inf])
def test_failed_evaluations_are_avoided(failure):
    result = trdf.minimize(lambda x: failure if x[0] > 1.01 else bowl(x), [0.99, 0, 0])
    assert result.x == pytest.approx([1, 2, 3], abs=1e-2)
    assert not np.isfinite(result.history.fun).all()


def test_no_finite_value():
    result = trdf.minimize(lambda x: math.nan, START)
    assert (result.status, result.success) == (Status.NO_FINITE_VALUE, False)


@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(lambda x: x.sum() + x[0] ** 2, ub=1, keep_feasible=True),
        LinearConstraint([[1, 1, 1], [1, 0, 0]], ub=[1, 9], keep_feasible=[True, False]),
    ],
)
def test_keep_feasible(constraint):
    result = trdf.minimize(bowl, [2, 2, 2], constraints=constraint)
    assert result.success
    assert result.history.x.sum(axis=1).max() <= 1 + 1e-15


@pytest.mark.parametrize("method", ["adaptive", "thesis"])
class TestAwkwardProblems:
    def test_infeasible(self, method):
        impossible = NonlinearConstraint(lambda x: x @ x, ub=-1)
        result = trdf.minimize(bowl, START, constraints=impossible, method=method)
        assert (result.status, result.success) == (Status.INFEASIBLE, False)
        assert result.maxcv == pytest.approx(1, abs=1e-3)

    def test_unbounded(self, method):
        result = trdf.minimize(lambda x: -(x @ x), START, method=method)
        assert (result.status, result.success) == (Status.UNBOUNDED, False)

    def test_fixed_variables(self, method):
        result = trdf.minimize(bowl, START, bounds=[(None, None), (5, 5), (0, 9)], method=method)
        assert result.x == pytest.approx([1, 5, 3], abs=1e-3)
        assert set(result.history.x[:, 1]) == {5}

    def test_all_variables_fixed(self, method):
        result = trdf.minimize(bowl, START, bounds=Bounds(1, 1), method=method)
        assert (result.success, result.fun, result.nfev) == (True, 5, 1)

    def test_repeated_and_empty_constraints(self, method):
        plane = LinearConstraint([1, 1, 1], 3, 3)
        empty = [LinearConstraint(np.empty((0, 3))), NonlinearConstraint(lambda x: [], 0)]
        constraints = [plane, plane, NonlinearConstraint(lambda x: 2 * x.sum(), 6, 6), *empty]
        result = trdf.minimize(bowl, START, constraints=constraints, method=method)
        assert result.success
        assert result.x == pytest.approx([0, 1, 2], abs=1e-3)


def test_result_prints_and_pickles():
    result = trdf.minimize(bowl, START, constraints=BALL)
    lines = dict(line.strip().split(": ", 1) for line in repr(result).splitlines())
    assert lines["status"] == "CONVERGED"
    assert (float(lines["fun"]), int(lines["nfev"])) == (result.fun, result.nfev)
    assert_same_run(pickle.loads(pickle.dumps(result)), result)


def test_the_search_does_not_depend_on_the_number_of_blas_threads():
    code = (
        "import numpy as np, trdf\n"
        "f = lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)\n"
        "print(trdf.minimize(f, np.zeros(12), maxfev=200).history.x[-1].tolist())"
    )
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"OPENBLAS_NUM_THREADS": threads}
        )
        for threads in "12"
    )
    assert one == two
