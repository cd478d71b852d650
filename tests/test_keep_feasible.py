"""With keep_feasible, f is never evaluated where the row is violated."""

import numpy as np
import pytest
from support import Spy, bowl

import trdf
from trdf import LinearConstraint, NonlinearConstraint

ROUNDING = 1e-14  # of a matrix product, which the solver may sum in another order


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-6])
def test_a_strip_much_thinner_than_rhobeg(width):
    strip = LinearConstraint([1, 1, 1], 0, width, keep_feasible=True)
    result = trdf.minimize(bowl, [4, 0, 0], constraints=strip)
    assert result.success
    assert result.x == pytest.approx(np.array([-1, 0, 1]) + width / 3, abs=1e-3)
    sums = result.history.x.sum(axis=1)
    assert np.all((sums >= -ROUNDING) & (sums <= width + ROUNDING))


@pytest.mark.parametrize(
    ("start", "centre", "solution"),
    [([0, 0], [2, 2], [2, 2]), ([3, 3], [-1, -2], [0, 0])],
    ids=["from it", "into it"],
)
def test_a_corner_that_holds_no_axis(start, centre, solution):
    wedge = np.array([[1.1, -1], [-1, 1.1]])
    rows = LinearConstraint(wedge, lb=0, keep_feasible=True)
    result = trdf.minimize(lambda x: np.sum((x - centre) ** 2), start, constraints=rows)
    assert result.success
    assert result.x == pytest.approx(solution, abs=1e-3)
    assert np.all(result.history.x @ wedge.T >= -ROUNDING)


@pytest.mark.parametrize("inner", [-np.inf, 0.99], ids=["ball", "shell"])
@pytest.mark.parametrize("start", [[0, 0, 0], [1, 0, 0], [3, -3, 1]], ids=str)
@pytest.mark.parametrize("jac", [None, lambda x: 2 * x], ids=["differences", "Jacobian"])
def test_a_nonlinear_row(jac, start, inner):
    rows = NonlinearConstraint(lambda x: x @ x, inner, 1, jac, keep_feasible=True)
    result = trdf.minimize(bowl, start, constraints=rows)
    assert result.success
    assert result.x == pytest.approx(np.array([1, 2, 3]) / np.sqrt(14), abs=1e-3)
    assert all(inner <= x @ x <= 1 for x in result.history.x)


@pytest.mark.parametrize("options", [{}, {"restarts": 3}, {"npt": "m2"}, {"noise": 1e-8}], ids=str)
def test_beside_an_equality_and_with_other_options(options):
    rows = [
        NonlinearConstraint(lambda x: x @ x, ub=1, keep_feasible=True),
        LinearConstraint([0, 0, 1], 0.6, 0.6),
    ]
    result = trdf.minimize(bowl, np.zeros(3), constraints=rows, **options)
    assert result.success
    assert result.x == pytest.approx([0.8 / np.sqrt(5), 1.6 / np.sqrt(5), 0.6], abs=2e-3)
    assert all(x @ x <= 1 for x in result.history.x)


@pytest.mark.parametrize(
    "row",
    [
        LinearConstraint([1, 1], 1, 1, keep_feasible=True),
        NonlinearConstraint(lambda x: x @ x, 1, 1, keep_feasible=True),
    ],
    ids=["linear", "nonlinear"],
)
def test_it_is_refused_on_an_equality(row):
    spy = Spy(bowl)
    with pytest.raises(ValueError, match=r"keep_feasible.*equalit"):
        trdf.minimize(spy, [1, 0], constraints=row)
    assert spy.calls == 0
