"""Bad input raises at once, names the argument, and costs no evaluation."""

import re
import tracemalloc
from math import inf, nan

import numpy as np
import pytest
import scipy.sparse
from support import BALL, START, TESTS, Spy, bowl

import trdf
from trdf import Bounds, LinearConstraint, NonlinearConstraint


def pair(x):
    return x[:2]


WRONG_VALUES = [
    ({"x0": []}, "x0 must have one dimension and at least one element"),
    ({"x0": [[1, 2], [3, 4]]}, r"x0 .* shape \(2, 2\)"),
    ({"x0": [1, [2, 3]]}, "x0 must be a regular array"),
    ({"x0": [1, nan, 3]}, "x0 must be finite"),
    ({"x0": [1, inf, 3], "bounds": Bounds(0, 1)}, "x0 must be finite"),
    ({"x0": np.zeros(10**5)}, "x0 has too many elements: the limit is"),
    ({"bounds": [(0, 1)] * 2}, "bounds must have 3 pairs"),
    ({"bounds": (0, 1)}, r"bounds must be .* \(low, high\) pair"),
    ({"bounds": [(1, 0)] * 3}, "bounds: a lower limit exceeds"),
    ({"bounds": Bounds(nan, 1)}, "bounds: a lower limit is NaN"),
    ({"bounds": Bounds([0, 0], 1)}, "bounds.lb .* length 3"),
    ({"bounds": Bounds(0, 1, keep_feasible=True), "method": "thesis"}, "bounds: keep_feasible"),
    ({"constraints": LinearConstraint([1, 1], 0)}, r"constraints\[0\].A .* 3 columns"),
    ({"constraints": LinearConstraint([1, nan, 1], 0)}, "constraints: the matrix must be finite"),
    ({"constraints": LinearConstraint([1, 1, 1], 1, 0)}, "constraints .* exceeds"),
    ({"constraints": LinearConstraint([1, 1, 1], 1, 1, True)}, "keep_feasible .* equality"),
    ({"constraints": [BALL, NonlinearConstraint(pair, [0] * 3)]}, r"\[1\].lb .* length 2"),
    ({"constraints": NonlinearConstraint(pair, jac=lambda x: np.eye(3, 2))}, r"jac .* \(2, 3\)"),
    ({"constraints": {"type": "less", "fun": pair}}, "'eq' or 'ineq'"),
    ({"constraints": {"type": "eq"}}, "must have a 'fun'"),
    ({"constraints": BALL, "method": "convex"}, "constraints: the convex method"),
    ({"method": "newton"}, "method must be"),
    ({"maxfev": 0}, "maxfev must be from 1"),
    ({"rhobeg": -1}, "rhobeg must be positive"),
    ({"rhoend": 0}, "rhoend must be positive"),
    ({"rhobeg": 0.1, "rhoend": 0.2}, "rhoend must not exceed rhobeg"),
    ({"rhobeg": 1e-5, "rhoend": 1e-4}, "rhoend must not exceed rhobeg"),
    ({"feasibility_tol": nan}, "feasibility_tol must be positive"),
    ({"f_target": nan}, "f_target must not be NaN"),
    ({"x_scale": [1, 1]}, "x_scale .* length 3"),
    ({"x_scale": [1, 0, 1]}, "x_scale must be positive"),
    ({"npt": "m3"}, "npt must be 'm1'"),
    ({"npt": -1}, "npt must be from 7"),
    ({"npt": 11}, "npt must be at most .* 10"),
    ({"x0": np.zeros(1000), "npt": "m2"}, "npt asks for too many points"),
    ({"projection": pair}, "projection needs the convex method"),
    ({"projection": pair, "method": "convex"}, "projection must return 3 values"),
    ({"noise": -1}, "noise must be"),
    ({"noise": 1, "method": "thesis"}, "noise needs the adaptive method"),
    ({"restarts": -1}, "restarts must be"),
    ({"seed": 2**40}, "seed must be"),
    ({"known": (np.zeros((3, 2)), [1, 2])}, r"known: X must have shape \(2, 3\)"),
    ({"known": ([[0, nan, 0]], [1])}, "known: the points must be finite"),
    ({"max_time": -1}, "max_time must not be negative"),
    ({"max_time": nan}, "max_time must not be negative or NaN"),
    ({"workers": 0}, "workers must be positive"),
]
WRONG_TYPES = [
    ({"fun": 3}, "fun must be callable"),
    ({"x0": [1j, 0]}, "x0 must be real"),
    ({"x0": [1, None]}, "x0 must be real"),
    ({"constraints": pair}, r"constraints\[0\] must be a LinearConstraint"),
    ({"constraints": Bounds(0, 1)}, r"constraints\[0\] must be a LinearConstraint"),
    ({"constraints": NonlinearConstraint(lambda x: None)}, r"\[0\].fun must be real, not None"),
    ({"constraints": NonlinearConstraint(pair, jac=np.eye(2, 3))}, "jac must be callable"),
    ({"maxfev": 2.5}, "maxfev must be an integer"),
    ({"rhobeg": "0.1"}, "rhobeg must be real"),
    ({"known": 3}, "known must be a pair"),
    ({"callback": 3}, "callback must be callable"),
    ({"workers": "four"}, "workers must be a number"),
    ({"journal": 3}, "journal must be a path"),
]


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [(ValueError, *case) for case in WRONG_VALUES] + [(TypeError, *case) for case in WRONG_TYPES],
)
def test_is_refused_before_any_evaluation(kind, arguments, message):
    spy = Spy(bowl)
    with pytest.raises(kind, match=message):
        trdf.minimize(**{"fun": spy, "x0": START, **arguments})
    assert spy.calls == 0


def test_a_bad_start_never_reaches_the_constraints():
    spy = Spy(pair)
    with pytest.raises(ValueError, match="x0"):
        trdf.minimize(bowl, [nan, 0], constraints=NonlinearConstraint(spy, 0))
    assert spy.calls == 0


def test_a_huge_sparse_matrix_is_refused_before_it_is_made_dense():
    rows = LinearConstraint(scipy.sparse.coo_array((10**5, 1000)), 0)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="too many rows"):
            trdf.minimize(bowl, np.zeros(1000), constraints=rows)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("value", "kind"), [(None, TypeError), ("1", TypeError), (1j, TypeError), ([1, 2], ValueError)]
)
def test_an_objective_must_return_one_real_number(value, kind):
    with pytest.raises(kind, match="the value of fun must be"):
        trdf.minimize(lambda x: value, START)


@pytest.mark.parametrize("later", [1.0, [1.0], np.ones(3)])
def test_a_constraint_must_keep_its_size(later):
    first = [np.ones(2)]
    fickle = NonlinearConstraint(lambda x: first.pop() if first else later, 0)
    with pytest.raises(ValueError, match=r"constraints\[0\].fun must return 2 values"):
        trdf.minimize(bowl, START, constraints=fickle)


def test_status_has_the_numbers_of_the_fortran_library():
    source = (TESTS.parent / "fortran/core/status.f90").read_text()
    fortran = {name.upper(): int(code) for name, code in re.findall(r"trdf_(\w+) = (\d+)", source)}
    del fortran["INVALID_INPUT"]
    assert {status.name: status.value for status in trdf.Status} == fortran
