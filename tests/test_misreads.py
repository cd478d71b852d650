"""Input that NumPy or Python would silently read as something else."""

import math

import numpy as np
import pandas
import pytest
from support import START, assert_same_run, bowl

import trdf


def hidden(values):
    """The first element is masked."""
    return np.ma.array(values, mask=np.arange(np.size(values)).reshape(np.shape(values)) == 0)


class Variable:
    """As a file reader's, which turns into a masked array."""

    def __array__(self, dtype=None, copy=None):
        return hidden([-9])


@pytest.mark.parametrize(
    "masked", [np.ma.masked, hidden([-9.0]), hidden(-9), [hidden([-9.0])], Variable()]
)
def test_a_masked_value_is_a_failed_evaluation(masked):
    def solve(failure):
        return trdf.minimize(lambda x: bowl(x) if x[0] < 0.5 else failure, START, maxfev=60)

    assert np.isnan(solve(masked).history.fun).any()
    assert_same_run(solve(masked), solve(math.nan))


def test_a_masked_row_is_undefined():
    def solve(row):
        return trdf.minimize(bowl, START, constraints=trdf.NonlinearConstraint(row, ub=5))

    result = solve(lambda x: np.ma.masked_greater(x[:1], 0.5))
    assert_same_run(result, solve(lambda x: x[0] if x[0] <= 0.5 else math.nan))


def test_a_masked_known_value_is_a_failure():
    known = ([[9, 9, 9], [0, 0, 0]], hidden([-9, 14]))
    assert trdf.minimize(bowl, START, known=known).fun == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("x0", hidden(START)),
        ("bounds", trdf.Bounds(hidden([0, 0, 0]))),
        ("bounds", trdf.Bounds(hidden(np.array([0, None, 0])))),
        ("bounds", hidden([[0, 1]] * 3)),
        ("constraints", trdf.LinearConstraint([hidden([1, 1, 1])], 0)),
        ("x_scale", hidden([1, 1, 1])),
        ("rhobeg", hidden(0.5)),
        ("maxfev", hidden(5)),
        ("known", (hidden([START]), [1])),
    ],
)
def test_a_masked_argument_is_refused_as_nan_is(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        trdf.minimize(pytest.fail, **{"x0": START, name: value})


@pytest.mark.parametrize(
    "table",
    [pandas.DataFrame([[2, 6], [4, 6], [5, 9]]), {2: 6, 4: 6}, {2, 6}, np.array([[2, 6], [4, 6]])],
    ids=lambda table: type(table).__name__,
)
def test_a_table_is_not_taken_for_a_pair(table):
    with pytest.raises(TypeError, match="known must be a pair"):
        trdf.minimize(pytest.fail, [2], known=table)


def test_columns_of_a_data_frame():
    table = pandas.DataFrame({"a": [1, 0], "b": [2, 0], "f": [0, 5]})
    box = pandas.DataFrame([[0, 1], [0, 2]], columns=[(5, 6), (7, 8)])
    result = trdf.minimize(bowl, [0, 0], bounds=box, known=(table[["a", "b"]], table.f), maxfev=1)
    assert (result.fun, *result.x) == (0, 1, 2)
