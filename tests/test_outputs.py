"""Simulations with outputs, as Python passes them to the solver and reads its answer."""

import math

import numpy as np
import pytest
from scipy import optimize
from support import BALL, START, Spy, assert_same_run, bowl

import trdf
from trdf import Bounds, LinearConstraint, NonlinearConstraint, Status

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


@pytest.mark.parametrize("maxfev", [1, 2, 5])
def test_learning_them_costs_no_budget(maxfev):
    result = trdf.least_squares(spy := Spy(residuals), GUESS, maxfev=maxfev)
    assert (result.status, result.nfev, spy.calls) == (Status.MAXFEV_REACHED, maxfev, maxfev)
    assert result.fun == pytest.approx(result.history.fun.min(), rel=1e-14)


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
