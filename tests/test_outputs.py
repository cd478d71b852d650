"""Simulations with outputs, as Python passes them to the solver and reads its answer."""

import copy
import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize
from support import BALL, START, Spy, assert_same_run, bowl

import trdf
from trdf import Bounds, LinearConstraint, NonlinearConstraint, OutputConstraint, Status

TIMES = np.linspace(0, 2, 12)
DATA = 2.5 * np.exp(-1.3 * TIMES) + 0.4 + 0.02 * np.cos(9 * TIMES)
GUESS = [1.0, 1.0, 0.0]


def residuals(p):
    return p[0] * np.exp(-p[1] * TIMES) + p[2] - DATA


def simulation(x):
    return np.array([bowl(x), x @ x, x[0] - x[1]])


def first(x, y):
    return y[0]


def others(x, y):
    return y[1:]


def design(fun=simulation, limit=2, **options):
    defaults = {"objective": first, "constraints": OutputConstraint(others, ub=limit)}
    return trdf.minimize(fun, START, **defaults | options)


def expensive(*rows, fun=bowl, **options):
    return trdf.minimize(fun, START, constraints=rows, expensive_constraints=True, **options)


def on_the_ball(limit):
    return np.array([1, 2, 3]) * math.sqrt(limit / 14)


def test_least_squares_agrees_with_scipy():
    expected = optimize.least_squares(residuals, GUESS)
    result = trdf.least_squares(spy := Spy(residuals), GUESS)
    assert result.success
    assert result.x == pytest.approx(expected.x, abs=1e-3)
    assert result.fun == pytest.approx(2 * expected.cost, rel=1e-4)
    assert result.output_jacobian == pytest.approx(expected.jac, abs=2e-2)
    np.testing.assert_array_equal(result.outputs, residuals(result.x))
    np.testing.assert_array_equal(result.history.x, spy.points)
    np.testing.assert_array_equal(result.history.outputs, spy.values)
    assert result.history.fun == pytest.approx(np.sum(result.history.outputs**2, axis=1))
    assert result.fun == pytest.approx(result.history.fun.min(), rel=1e-14)
    assert result.nfev == spy.calls


def test_least_squares_takes_args_bounds_and_a_matrix_of_residuals():
    expected = optimize.least_squares(residuals, GUESS, bounds=(-9, [9, 1.1, 9]))
    result = trdf.least_squares(
        lambda p, shape: residuals(p).reshape(shape),
        GUESS,
        ((3, 4),),
        bounds=Bounds(-9, [9, 1.1, 9]),
    )
    assert result.x == pytest.approx(expected.x, abs=1e-3)


def test_scipys_bounds_for_two_variables_draw_a_warning(recwarn):
    for bounds in [(0, 5), (1, 6)], Bounds([0, 1], [5, 6]):
        trdf.least_squares(np.sin, [2, 2], bounds=bounds, maxfev=1)
    assert not recwarn
    with pytest.warns(RuntimeWarning, match=r"Bounds\(lb, ub\)"):
        trdf.least_squares(np.sin, [2, 2], bounds=([0, 1], [5, 6]), maxfev=1)


def test_formulas_of_the_outputs():
    result = design()
    assert result.success
    assert result.x == pytest.approx(on_the_ball(2), abs=1e-3)
    assert result.multipliers == pytest.approx([1 - math.sqrt(7), 0], abs=2e-2)
    np.testing.assert_array_equal(result.history.fun, result.history.outputs[:, 0])
    assert (result.ncev, "outputs" in repr(result)) == (0, True)


def test_expensive_constraints_are_called_with_fun_and_nowhere_else():
    order = []

    def noting(name, function):
        return lambda x, *args: order.append((name, x.tolist())) or function(x, *args)

    result = expensive(
        NonlinearConstraint(noting("pair", lambda x: simulation(x)[1:]), ub=2, jac=pytest.fail),
        {"type": "ineq", "fun": noting("dict", lambda x, top: top - x[2]), "args": (9,)},
        fun=noting("fun", bowl),
    )
    assert result.x == pytest.approx(on_the_ball(2), abs=1e-3)
    names = "fun", "pair", "dict"
    assert order == [(name, x) for x in result.history.x.tolist() for name in names]
    assert result.ncev == result.nfev
    np.testing.assert_array_equal(result.outputs, [*simulation(result.x), 9 - result.x[2]])


def test_without_nonlinear_constraints_the_flag_changes_nothing():
    plane = LinearConstraint([1, 1, 1], ub=3)
    result = expensive(plane)
    assert_same_run(result, trdf.minimize(bowl, START, constraints=plane))
    assert (result.outputs, result.output_jacobian, result.history.outputs) == (None, None, None)


@pytest.mark.parametrize("flag", [False, True])
def test_multipliers_follow_the_order_of_the_rows(flag):
    # Row i holds x[i] at 0, where the slope of the objective is -(i + 1).
    eye = np.eye(6)
    constraints = [
        OutputConstraint(lambda x, y: y[:2], ub=0),
        NonlinearConstraint(lambda x: np.sinh(x[2:4]), ub=0),
        LinearConstraint(eye[4], ub=0),
        OutputConstraint(lambda x, y: y[-1], ub=0),
    ]
    result = trdf.minimize(
        np.copy,
        -np.ones(6),
        objective=lambda x, y: -y @ np.arange(1, 7),
        constraints=constraints,
        expensive_constraints=flag,
    )
    assert result.multipliers == pytest.approx(-np.arange(1, 7), abs=2e-2)


def test_the_sizes_are_learnt_at_the_solvers_first_point(capsys):
    spy, cheap, states = Spy(simulation), Spy(lambda x: x[0]), []
    result = design(
        spy,
        constraints=[OutputConstraint(others, ub=2), NonlinearConstraint(cheap, lb=0)],
        callback=lambda intermediate_result: states.append(intermediate_result),
        disp=True,
    )
    assert spy.points[0][0] >= -1e-8
    assert (result.nfev, result.ncev) == (spy.calls, cheap.calls)
    assert len({x.tobytes() for x in spy.points}) == spy.calls
    assert [state.nit for state in states] == list(range(1, result.nit + 1))
    assert capsys.readouterr().out.splitlines()[-2].split()[0] == str(spy.calls)


@pytest.mark.parametrize("maxfev", [1, 2, 5])
def test_learning_them_costs_no_budget(maxfev):
    result = trdf.least_squares(spy := Spy(residuals), GUESS, maxfev=maxfev)
    assert (result.status, result.nfev, spy.calls) == (Status.MAXFEV_REACHED, maxfev, maxfev)
    assert result.fun == pytest.approx(result.history.fun.min(), rel=1e-14)


@pytest.mark.parametrize("failure", [math.nan, math.inf, np.ma.masked, [math.nan] * 3])
def test_a_failure_needs_no_shape_even_at_the_start(failure):
    def careful(x, y):
        assert np.isfinite(y).all()
        return bowl(x)

    spy = Spy(lambda x: failure if spy.calls in (1, 2, 9) else simulation(x))
    result = design(spy, objective=careful)
    assert result.x == pytest.approx(on_the_ball(2), abs=1e-3)
    assert result.history.outputs.shape == (spy.calls, 3)
    assert np.flatnonzero(~np.isfinite(result.history.fun)).tolist() == [0, 1, 8]


def test_so_it_is_with_a_constraint():
    rows = Spy(lambda x: math.nan if rows.calls in (1, 7) else simulation(x)[1:])
    formula = Spy(lambda x: math.nan if formula.calls == 1 else x)
    result = expensive(
        NonlinearConstraint(rows, ub=2), OutputConstraint(lambda x, y: formula(x), ub=9)
    )
    assert result.x == pytest.approx(on_the_ball(2), abs=1e-3)
    assert result.multipliers.size == 5
    lines = {line.get_label(): line for line in result.plot(Figure().add_subplot()).lines}
    assert lines["failed"].get_xdata().tolist() == [1, 7]


def test_a_simulation_that_always_fails():
    result = design(lambda x: math.nan)
    assert (result.status, result.outputs) == (Status.NO_FINITE_VALUE, None)
    assert len(result.history.outputs) == result.nfev
    assert design(known=design(lambda x: math.nan, maxfev=3).history).success


def test_an_output_that_nothing_uses_may_be_nan():
    result = design(lambda x: [*simulation(x), math.nan], constraints=())
    assert result.x == pytest.approx([1, 2, 3], abs=1e-3)


def test_functions_may_keep_change_and_reuse_their_arrays():
    buffer = np.empty(3)

    def untidy(function):
        def wrapped(*arrays):
            values = np.atleast_1d(function(*arrays))
            buffer[: values.size] = values
            for array in arrays:
                array.fill(math.nan)
            return buffer[: values.size]

        return wrapped

    def solve(wrap):
        rows = [OutputConstraint(wrap(others), ub=3), NonlinearConstraint(wrap(BALL.fun), ub=2)]
        return expensive(*rows, fun=wrap(simulation), objective=wrap(first))

    assert_same_run(solve(untidy), solve(lambda function: function))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_a_history_is_a_pair_that_keeps_its_outputs(duplicate):
    history = design(maxfev=9).history
    twin = duplicate(history)
    twin = pickle.loads(twin) if isinstance(twin, bytes) else twin
    x, fun = twin
    np.testing.assert_array_equal(twin.outputs, [simulation(point) for point in x])
    np.testing.assert_array_equal(fun, history.fun)


def test_outputs_on_the_disk(monkeypatch):
    monkeypatch.setattr("trdf._recording._MOST_BYTES_IN_MEMORY", 900)
    spy = Spy(lambda p: residuals(p) if spy.calls > 4 else math.nan)
    outputs = trdf.least_squares(spy, GUESS).history.outputs
    np.testing.assert_array_equal(outputs, [np.broadcast_to(y, 12) for y in spy.values])


@pytest.mark.parametrize("form", [lambda h: h, lambda h: (h.x, h.outputs)], ids=["history", "pair"])
def test_other_limits_repeat_no_simulation(form):
    def solve(limit, **options):
        rows = NonlinearConstraint(lambda x: simulation(x)[1:], ub=limit)
        return expensive(rows, fun=spy, **options)

    spy = Spy(bowl)
    before = solve(2)
    result = solve(2.2, known=form(before.history))
    assert result.x == pytest.approx(on_the_ball(2.2), abs=1e-3)
    assert len({x.tobytes() for x in spy.points}) == spy.calls == before.nfev + result.nfev


@pytest.mark.parametrize("call", [1, 2, 9])
@pytest.mark.parametrize("place", ["fun", "objective", "formula"])
def test_an_exception_costs_no_evaluation(place, call):
    def failing(name, function):
        counter = Spy(len, call if name == place else None, KeyboardInterrupt())
        return lambda x, *y: counter(x) and function(x, *y)

    with pytest.raises(KeyboardInterrupt) as caught:
        design(
            failing("fun", spy := Spy(simulation)),
            objective=failing("objective", first),
            constraints=OutputConstraint(failing("formula", others), ub=2),
        )
    partial = caught.value.partial_result
    assert (partial.status, partial.nfev) == (Status.STOPPED, spy.calls)
    assert partial.history.outputs.tolist() == np.array(spy.values).tolist()
    assert design(known=partial.history).success


@pytest.mark.parametrize("size", [0, 1, 4])
def test_a_changed_number_of_outputs_is_an_error_that_loses_nothing(size):
    spy = Spy(lambda x: np.resize(simulation(x), size if spy.calls == 6 else 3))
    with pytest.raises(ValueError, match=f"fun must return 3 values .* has {size} at x") as caught:
        design(spy)
    np.testing.assert_array_equal(caught.value.outputs, spy.values[5])
    history = caught.value.partial_result.history
    np.testing.assert_array_equal(history.x, spy.points)
    np.testing.assert_array_equal(history.outputs, [*spy.values[:5], [math.nan] * 3])
    assert design(known=history).success


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": None}, "must be one number.* give objective"),
        ({"objective": others}, "the value of objective must be one number"),
        ({"constraints": OutputConstraint(others, ub=[1, 2, 3])}, r"\[0\]: each limit .* length 2"),
        ({"noise": [1, 2]}, "noise must be one number or have length 3"),
    ],
)
def test_what_only_an_evaluation_can_show_to_be_wrong(options, message):
    with pytest.raises(ValueError, match=message) as caught:
        design(**options)
    assert caught.value.partial_result.nfev == 1


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"objective": 3}, TypeError, "objective must be callable"),
        ({"expensive_constraints": [BALL]}, TypeError, "expensive_constraints must be True"),
        ({"constraints": OutputConstraint(3)}, TypeError, r"\[0\].fun must be callable"),
        ({"constraints": OutputConstraint(others, 1, 0)}, ValueError, "lower limit exceeds"),
        ({"constraints": OutputConstraint(others, [0, 0], [1] * 3)}, ValueError, r"\[0\].ub"),
        ({"method": "thesis"}, ValueError, "adaptive method"),
        ({"noise": [1, -1]}, ValueError, "noise must be finite and not negative"),
        ({"known": ([START], [1])}, ValueError, "known must hold the outputs"),
        ({"known": ([START], [[1, 2]] * 2)}, ValueError, "known: X must have shape"),
        (
            {"constraints": [BALL], "expensive_constraints": True, "known": ([START], [[1] * 4])},
            ValueError,
            "known: it is not clear how the 4 outputs",
        ),
        (
            {
                "constraints": NonlinearConstraint(pytest.fail, 0, keep_feasible=True),
                "expensive_constraints": True,
            },
            ValueError,
            r"constraints\[0\].keep_feasible cannot be honoured",
        ),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(options, kind, message):
    with pytest.raises(kind, match=message):
        design(pytest.fail, **options)


def test_least_squares_has_no_other_objective():
    with pytest.raises(TypeError, match="objective does not apply"):
        trdf.least_squares(pytest.fail, GUESS, objective=first)


def test_noise_is_one_number_or_one_for_each_output():
    def solve(noise):
        random = np.random.default_rng(0)
        return trdf.least_squares(
            lambda p: residuals(p) + 1e-3 * random.normal(size=12), GUESS, noise=noise
        )

    result = solve([1e-3] * 12)
    assert result.x == pytest.approx(optimize.least_squares(residuals, GUESS).x, abs=0.05)
    assert_same_run(result, solve(1e-3))


def test_through_scipy():
    options = {"expensive_constraints": True}
    result = optimize.minimize(
        bowl, START, method=trdf.scipy_method, constraints=BALL, options=options
    )
    assert_same_run(result, expensive(BALL))
    assert result.output_jacobian[1] == pytest.approx(2 * result.x, abs=2e-2)
