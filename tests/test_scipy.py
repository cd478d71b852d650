"""What works with SciPy's `minimize` works here, and has the same solution."""

from fractions import Fraction
from math import inf

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support import START, Spy, assert_same_run, bowl, rosenbrock

import trdf


def through_scipy(fun, x0, **arguments):
    return optimize.minimize(fun, x0, method=trdf.scipy_method, **arguments)


@pytest.fixture(params=[trdf.minimize, through_scipy])
def minimize(request):
    return request.param


def pair(x):
    return [x @ x, x[0] - x[1]]


def pair_jacobian(x):
    return np.array([2 * x, [1, -1, 0]])


MATRIX = [[1, 1, 1], [0, 1, -1]]
BOUNDS = [
    [(None, 0.5), (2.5, None), (None, None)],
    ((-inf, 0.5), [2.5, inf], np.array([0, 1])),
    np.array([[0, 1], [0, 1], [4, 5]]),
    [(np.array([0]), np.array([0.5]))] * 3,
    [(0, 1.5)],
    Bounds(0, 1.5),
    Bounds([0, 0, 0], 1.5, keep_feasible=True),
    Bounds(ub=[0, 1, inf]),
]
CONSTRAINTS = [
    None,
    {"type": "eq", "fun": lambda x: x @ x - 1},
    {"type": "INEQ", "fun": lambda x: 1 - x},
    {
        "type": "ineq",
        "fun": lambda x, r, s: r - s * x @ x,
        "jac": lambda x, r, s: -2 * s * x,
        "args": (4, 2),
    },
    ({"type": "ineq", "fun": lambda x, top: top - x[2], "args": [1]},),
    {"type": "eq", "fun": lambda x: x[0], "jac": None},
    LinearConstraint(MATRIX, [0, 0], [3, 0]),
    LinearConstraint(MATRIX, ub=-2),
    LinearConstraint([1, 1, 1], 7, 8),
    LinearConstraint(sparse.csr_array(MATRIX), 0, 1),
    LinearConstraint(sparse.csc_matrix(MATRIX), 0, 1),
    NonlinearConstraint(pair, [1, 0], [2, 0]),
    NonlinearConstraint(pair, -inf, 2, jac="3-point"),
    NonlinearConstraint(pair, 0, 2, jac=pair_jacobian),
    NonlinearConstraint(pair, 0, 2, jac=lambda x: sparse.csr_array(pair_jacobian(x))),
    [
        NonlinearConstraint(lambda x: x[2] ** 3, -inf, 1),
        LinearConstraint([1, 0, 0], 0.5, 0.5),
        {"type": "ineq", "fun": lambda x: 2 - x @ x, "jac": lambda x: list(-2 * x)},
    ],
]


@pytest.mark.filterwarnings("ignore:Equality and inequality constraints")
@pytest.mark.parametrize(
    "arguments", [{"bounds": b} for b in BOUNDS] + [{"constraints": c} for c in CONSTRAINTS]
)
def test_agrees_with_slsqp(minimize, arguments):
    expected = optimize.minimize(bowl, START, method="SLSQP", tol=1e-9, **arguments)
    result = minimize(bowl, START, **arguments)
    assert expected.success
    assert result.success
    assert result.x == pytest.approx(expected.x, abs=2e-3)


def test_bounds_and_constraints_may_be_iterators():
    result = trdf.minimize(
        bowl,
        START,
        bounds=zip([2, 0, 0], [3, 3, 3], strict=True),
        constraints=({"type": "eq", "fun": lambda x, i=i: x[i] - 1} for i in (1, 2)),
    )
    assert result.x == pytest.approx([2, 1, 1])


@pytest.mark.parametrize("x0", [0, 0.0, [0], (0,), np.array(0), np.zeros(1, "f4"), range(1)])
def test_forms_of_x0(minimize, x0):
    assert_same_run(minimize(bowl, x0), trdf.minimize(bowl, np.zeros(1)))


@pytest.mark.parametrize(
    "form", [np.float32, np.array, Fraction, lambda f: [f], lambda f: np.array([[f]])]
)
def test_forms_of_the_value(minimize, form):
    result = minimize(lambda x: form(bowl(x)), START)
    assert type(result.fun) is float
    assert result.x == pytest.approx([1, 2, 3], abs=1e-2)


@pytest.mark.parametrize("args", [([4, 5],), [4, 5], np.array([4, 5])])
def test_args_that_are_no_tuple_are_one_argument(minimize, args):
    result = minimize(lambda x, centre: np.sum((x - centre) ** 2), [0, 0], args=args)
    assert result.x == pytest.approx([4, 5], abs=1e-3)


def test_both_callback_signatures(minimize):
    points, states = [], []
    result = minimize(rosenbrock, START, callback=points.append)
    minimize(
        rosenbrock,
        START,
        callback=lambda *, intermediate_result: states.append(intermediate_result),
    )
    np.testing.assert_array_equal(points, [state.x for state in states])
    assert [state.nit for state in states] == list(range(1, result.nit + 1))
    assert [state.fun for state in states] == [rosenbrock(x) for x in points]
    assert all(state.fun == result.history.fun[: state.nfev].min() for state in states)


def test_stop_iteration_ends_the_run(minimize):
    callback = Spy(lambda x: True, fail_at=4, error=StopIteration())
    result = minimize(rosenbrock, START, callback=callback)
    assert (result.status, result.success, result.nit) == (trdf.Status.STOPPED, False, 4)
    assert result.fun == result.history.fun.min()


def test_the_callback_of_trust_constr(minimize):
    result = minimize(rosenbrock, START, callback=lambda x, state: state.nit == 3)
    assert (result.status, result.nit) == (trdf.Status.STOPPED, 3)


@pytest.mark.parametrize("tol", [1e-7, 0.5])
def test_tol_is_rhoend(tol):
    expected = trdf.minimize(rosenbrock, START, rhoend=tol)
    assert_same_run(through_scipy(rosenbrock, START, tol=tol), expected)
    assert_same_run(through_scipy(rosenbrock, START, tol=1e-2, options={"rhoend": tol}), expected)


def test_options_pass_through_and_the_result_is_scipys():
    options = {"method": "thesis", "maxfev": 30, "rhobeg": 0.5}
    result = through_scipy(rosenbrock, START, options=options)
    assert isinstance(result, optimize.OptimizeResult)
    assert "nfev: 30" in repr(result)
    assert_same_run(result, trdf.minimize(rosenbrock, START, **options))


def test_an_unknown_option_is_refused():
    with pytest.raises(TypeError, match=r"unknown option 'maxitre'.*maxfev"):
        through_scipy(bowl, START, options={"maxitre": 10})


def test_maxiter_limits_the_iterations():
    points = []
    with pytest.warns(RuntimeWarning, match="COBYLA's maxiter"):
        result = through_scipy(rosenbrock, START, options={"maxiter": 7}, callback=points.append)
    assert (result.nit, len(points), result.success) == (7, 7, False)
    assert (result.status, "maxiter" in result.message) == (trdf.Status.MAXFEV_REACHED, True)
    ample = through_scipy(rosenbrock, START, options={"maxiter": 1e4})
    assert_same_run(ample, trdf.minimize(rosenbrock, START))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [
        {"rhobeg": 0.5, "tol": 1e-2, "catol": 1e-3, "disp": 0, "f_target": -inf},
        {"initial_tr_radius": 0.5, "final_tr_radius": 1e-2, "feasibility_tol": 1e-3},
    ],
    ids=["COBYLA", "COBYQA"],
)
def test_the_options_of_other_methods_are_translated(options):
    rows = NonlinearConstraint(pair, -inf, 2)
    expected = trdf.minimize(
        bowl, START, constraints=rows, rhobeg=0.5, rhoend=1e-2, feasibility_tol=1e-3
    )
    assert_same_run(through_scipy(bowl, START, constraints=rows, options=options), expected)


def test_options_without_an_equivalent_draw_one_warning():
    options = {"ftol": 1e-9, "eps": 1e-6, "iprint": 2, "finite_diff_rel_step": 1e-3, "scale": True}
    with pytest.warns(optimize.OptimizeWarning, match=", ".join(sorted(options))) as caught:
        assert through_scipy(bowl, START, options=options).success
    assert [warning.filename for warning in caught] == [__file__]


def test_a_constraints_own_step_draws_a_warning(minimize):
    rows = NonlinearConstraint(pair, -inf, 2, finite_diff_rel_step=1e-2)
    with pytest.warns(RuntimeWarning, match=r"constraints\[0\].finite_diff_rel_step"):
        minimize(bowl, START, constraints=rows)


def test_bounds_among_the_constraints_as_differential_evolution_passes_them():
    result = trdf.scipy_method(bowl, START, bounds=Bounds(-3, 3), constraints=Bounds(0, [2, 1, 2]))
    assert result.x == pytest.approx([1, 1, 2], abs=1e-3)


def test_a_gradient_draws_a_warning_as_with_cobyla():
    with pytest.warns(RuntimeWarning, match="jac"):
        result = through_scipy(lambda x: (bowl(x), 0 * x), START, jac=True)
    assert result.x == pytest.approx([1, 2, 3], abs=1e-3)


def test_serves_as_the_local_solver_of_basinhopping():
    result = optimize.basinhopping(
        bowl, START, niter=2, minimizer_kwargs={"method": trdf.scipy_method}, seed=0
    )
    assert result.x == pytest.approx([1, 2, 3], abs=1e-3)
