"""The problems of the benchmarks, and their harder forms."""

import math

import numpy as np
import pytest
from scipy import optimize

from benchmarks.data import read_table
from benchmarks.differences import jacobian
from benchmarks.problems import residuals, variants
from benchmarks.problems.coupled import coupled
from benchmarks.problems.more_wild import more_wild
from benchmarks.problems.thesis import as_case
from benchmarks.solvers import SLSQP
from trdf import problems

MORE_WILD = list(zip(more_wild(), read_table("more_wild"), strict=True))


@pytest.mark.parametrize(("case", "row"), MORE_WILD, ids=[case.name for case, _ in MORE_WILD])
def test_more_wild_start_and_reference(case, row):
    assert case.fun(case.x0) == pytest.approx(float(row["f_start"]), rel=5e-6)
    function, m = getattr(residuals, row["function"]), int(row["m"])
    assert function(case.x0, m).shape == (m,)
    with np.errstate(all="ignore"):
        fit = optimize.least_squares(
            function,
            case.x0,
            "3-point",
            args=(m,),
            ftol=1e-15,
            xtol=1e-15,
            gtol=1e-15,
            max_nfev=20000,
        )
    assert 2 * fit.cost == pytest.approx(case.f_ref, rel=1e-6, abs=1e-15)


def test_more_wild_has_53_problems():
    assert len(MORE_WILD) == 53


@pytest.mark.parametrize("n", [6, 40])
@pytest.mark.parametrize("seed", [0, 1])
def test_slsqp_reaches_the_references_of_the_coupled_problems(n, seed):
    for case in coupled(n, seed):
        x = SLSQP.solve(case).x
        assert case.fun(x) == pytest.approx(case.f_ref, abs=1e-6)
        assert case.violation(x) < 1e-7
        assert abs(case.rows(x)).min() < 1e-7
        assert case.fun(case.x0) > case.f_ref + 0.1


def test_other_units_describe_the_same_problem():
    case = as_case(problems.hs(73))
    changed, back = variants.in_units(case, np.logspace(-3, 3, 4), np.arange(4.0))
    z = changed.x0 + 0.5
    np.testing.assert_allclose(back(changed.x0), case.x0)
    np.testing.assert_allclose(changed.rows(z), case.rows(back(z)))
    assert changed.fun(z) == case.fun(back(z))


def test_moved_starts_stay_near_and_in_bounds():
    case = as_case(problems.hs(71))
    start = variants.moved_start(case, 0).x0
    assert 0 < np.max(abs(start / case.x0 - 1)) <= 0.2
    assert np.all((case.lower <= start) & (start <= case.upper))


def test_scattered_failures_have_their_share():
    fun = variants.scattered_failures(as_case(problems.hs(6)), 0.3).fun
    failed = [math.isnan(fun(x)) for x in np.random.default_rng(0).random((2000, 2))]
    assert np.mean(failed) == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize("x", [[2, 3, 4, 2.5], [1, 5, 1.00001, 4.99997]])
def test_differences_are_accurate_and_stay_in_bounds(x):
    case, x = as_case(problems.hs(71)), np.array(x, float)

    def function(y):
        assert np.all((case.lower <= y) & (y <= case.upper))
        return np.exp(y)

    np.testing.assert_allclose(jacobian(function, case, x), np.diag(np.exp(x)), rtol=1e-9)
