"""trdf.problems against the published optima, by a solver that is not trdf."""

import copy
import gc
import math
import pickle

import numpy as np
import pytest
from scipy import optimize

import trdf
from trdf import problems

DIAMOND = [(1, 0), (0, 1), (-1, 0), (0, -1)]


def violation(problem, x):
    rows = problem.constraint_values(x)
    return np.linalg.norm(np.where(problem.equality, rows, np.minimum(rows, 0)))


def slsqp_minima(problem, seed):
    """Feasible values from the start, then from starts ever farther from it."""
    random = np.random.default_rng(seed)
    lower, upper = problem.bounds.lb, problem.bounds.ub
    size = max(1, abs(problem.f_ref))
    for attempt in range(40):
        move = np.maximum(1, abs(problem.x0)) * random.uniform(-1, 1, problem.n) * attempt / 20
        start = np.clip(problem.x0 + move, lower, upper)
        unit = np.maximum(1, abs(start)) if attempt % 2 else 1
        constraints = [
            {"type": kind, "fun": lambda z, u=unit, r=rows: problem.constraint_values(z * u)[r]}
            for kind, rows in (("eq", problem.equality), ("ineq", ~problem.equality))
            if rows.any()
        ]
        with np.errstate(all="ignore"):
            result = optimize.minimize(
                lambda z, u=unit: problem.fun(z * u) / size,
                start / unit,
                method="SLSQP",
                jac="3-point",
                bounds=optimize.Bounds(lower / unit, upper / unit),
                constraints=constraints,
                options={"ftol": 1e-13, "maxiter": 300},
            )
        if violation(problem, result.x * unit) <= 1e-6:
            yield problem.fun(result.x * unit)


def test_the_collection_has_216_problems():
    assert len(set(problems.HS_NUMBERS)) == 216


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
@pytest.mark.parametrize("k", [k for k in problems.HS_NUMBERS if k != 16])
def test_slsqp_reaches_the_published_optimum(k):
    problem = problems.hs(k)
    # On these, f_ref is where NLPQLP stopped, and SLSQP goes on to the best known value.
    optimum = problem.f_best_known if k in (220, 355, 380) else problem.f_ref
    assert any(f == pytest.approx(optimum, rel=1e-4, abs=1e-4) for f in slsqp_minima(problem, k))


def test_problem_16_has_both_published_minima():
    """SLSQP ends at a third from the start, so these are checked at their known vertices."""
    problem = problems.hs(16)
    for x, f in (([-0.5, math.sqrt(0.5)], problem.f_ref), ([0.5, 0.25], problem.f_best_known)):
        assert violation(problem, x) < 1e-15
        assert problem.fun(x) == pytest.approx(f, rel=1e-4)


@pytest.mark.parametrize("k", problems.HS_NUMBERS)
def test_constraints_say_the_same_as_the_rows(k):
    problem = problems.hs(k)
    x = problem.x0 + np.random.default_rng(k).standard_normal(problem.n)
    x = np.clip(x, problem.bounds.lb, problem.bounds.ub)
    rows = problem.constraint_values(x)
    assert sum(len(given.lb) for given in problem.constraints) == len(rows)
    for given in problem.constraints:
        linear = isinstance(given, trdf.LinearConstraint)
        chosen = problem.linear == linear
        values = given.A @ x if linear else given.fun(x)
        np.testing.assert_allclose(values - given.lb, rows[chosen], rtol=1e-12, atol=1e-10)
        np.testing.assert_array_equal(
            given.ub, np.where(problem.equality[chosen], given.lb, np.inf)
        )


def test_the_matrix_is_exact():
    linear = problems.hs(73).constraints[0]
    assert linear.A.tolist() == [[2.3, 5.6, 11.1, 1.3], [1, 1, 1, 1]]
    assert linear.lb.tolist() == [5, 1]


@pytest.mark.parametrize("n", [2, 7, 1100])
def test_scalable_problems_have_the_thesis_minimizers(n):
    axes = np.eye(n)
    for problem, x, f in [
        (problems.sphere(n), math.sqrt(5 / 6) * axes[0] + math.sqrt(1 / 6) * axes[1], 23 / 12),
        (problems.arwhead(n), 1 - axes[-1], 0),
        (problems.greedy(n), axes[0], -0.61562647),
    ]:
        assert (problem.fun(x), problem.f_ref) == pytest.approx((f, f))
        assert max(violation(problem, x), violation(problem, problem.x0)) < 1e-12


def test_ellipses_count_the_lens_of_two_circles():
    problem = problems.ellipses(DIAMOND, 2000)
    assert problem.f_ref == 2.1586
    assert problem.fun(problem.x0) == pytest.approx(4 * math.pi, rel=1e-4)
    lens = 2 * math.pi / 3 - math.sqrt(3) / 2
    assert problem.fun([0, 0, 0, 0, 2, 1, 0, 1, 0, 2]) == pytest.approx(lens, rel=1e-3)
    assert problem.constraint_values(problem.x0).tolist() == [4, 2, 2, 2, 2] * 2
    assert math.isnan(problems.ellipses([(0, 3)]).f_ref)


@pytest.mark.parametrize("k", [32, 71, 73, 114])
def test_trdf_and_scipy_take_a_problem(k):
    p = problems.hs(k)
    ours = trdf.minimize(p.fun, p.x0, bounds=p.bounds, constraints=p.constraints)
    theirs = optimize.minimize(p.fun, p.x0, method="SLSQP", **p.for_scipy())
    assert (ours.fun, theirs.fun) == pytest.approx((p.f_ref, p.f_ref), rel=1e-4)


@pytest.mark.parametrize(
    "problem", [problems.hs(73), problems.arwhead(3), problems.ellipses(DIAMOND, 50)]
)
def test_pickles_and_copies_compute_the_same(problem):
    x = problem.x0 + 0.1
    assert pickle.loads(pickle.dumps(problem.fun))(x) == problem.fun(x)
    for twin in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        np.testing.assert_array_equal(twin.constraint_values(x), problem.constraint_values(x))


def test_a_function_outlives_its_problem():
    fun = problems.hs(71).fun
    gc.collect()
    others = [problems.hs(k) for k in (6, 7, 8)]
    assert (fun([1, 5, 5, 1]), others[2].fun([0, 0])) == (16, -1)


def test_points_may_come_in_any_real_form():
    fun, x = problems.hs(71).fun, np.array([1.0, 2, 3, 4])
    for form in (x.tolist(), x.astype(int), x.astype("f4"), x.astype(">f8"), x.repeat(2)[::2]):
        assert fun(form) == 27


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: problems.hs(5), ValueError, "k must be one of the 216"),
        (lambda: problems.hs(2**40), ValueError, "k must be one of the 216"),
        (lambda: problems.hs("71"), TypeError, "k must be an integer"),
        (lambda: problems.sphere(0), ValueError, "n must be from 1"),
        (lambda: problems.greedy(10**12), ValueError, "n must be from 1"),
        (lambda: problems.arwhead(2.5), TypeError, "n must be an integer"),
        (lambda: problems.ellipses([1, 2]), ValueError, "points must have"),
        (lambda: problems.ellipses(np.empty((0, 2))), ValueError, "points must have"),
        (lambda: problems.ellipses([(0, math.nan)]), ValueError, "points must be finite"),
        (lambda: problems.ellipses(DIAMOND, 0), ValueError, "grid must be from 1"),
        (lambda: problems.hs(71).fun([1, 2, 3]), ValueError, r"x must have shape \(4,\)"),
        (lambda: problems.hs(71).fun(np.ones((4, 1))), ValueError, "x must have shape"),
        (lambda: problems.hs(6).constraint_values(np.ones(3)), ValueError, "x must have shape"),
        (lambda: problems.hs(6).fun(None), TypeError, "x must be real"),
        (lambda: problems.hs(6).fun(np.array([1j, 0])), TypeError, "x must be real"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
