"""Formulas traced into C, and their conversion to cases, without the package that holds CUTEst."""

from collections import Counter

import numpy as np
import pytest

from benchmarks.data import read_table
from benchmarks.differences import jacobian
from benchmarks.problems.cutest import as_case
from benchmarks.problems.cutest.compiled import Compiled, Library
from benchmarks.problems.cutest.tracing import UntraceableError, compile_formulas

X = np.array([0.7, -1.3])


def formulas(x):
    a, b = x
    return [
        np.exp(a) * b**3 - 2 / a + abs(b) + 2**b,
        3 - a + np.float64(2) * b,
        a**2.5 - np.arctan(-b) / 3,
        a * +b,
        4.0,
    ]


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    path = tmp_path_factory.mktemp("traced") / "formulas.so"
    compile_formulas(formulas, 2, path)
    lower, upper = np.array([-np.inf, -1, 2, 0]), np.array([5, 1, 2, np.inf])
    linear = np.array([True, False, False, True])
    return Compiled(
        Library(path, 5), np.ones(2), np.full(2, -9), np.full(2, 9), lower, upper, linear
    )


def test_the_compiled_formulas_are_those_in_python(problem):
    assert problem.library.outputs(X) == pytest.approx(formulas(X), rel=1e-14)


def test_a_branch_is_refused(tmp_path):
    with pytest.raises(UntraceableError):
        compile_formulas(lambda x: [max(x)], 2, tmp_path / "branch.so")


def test_each_finite_limit_becomes_a_row_with_its_derivatives(problem):
    case, derivatives = as_case(problem, "made up", "simulated", 0.0)
    _, first, second, third, _ = formulas(X)
    assert case.rows(X) == pytest.approx([5 - first, 4, third - 2, second + 1, 1 - second])
    assert case.equality.tolist() == [False, False, True, False, False]
    assert case.expensive
    differences = jacobian(lambda x: np.append(case.fun(x), case.nonlinear.values(x)), case, X)
    np.testing.assert_allclose(derivatives(X), differences, atol=1e-8)


def test_the_sets_have_their_sizes():
    sizes = Counter(row["set"] for row in read_table("cutest"))
    assert sizes == {"free": 146, "constrained": 126, "simulated": 63, "residuals": 61}
