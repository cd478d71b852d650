"""The headline counts over the 216 problems, by the thesis's criterion (5.1)."""

import numpy as np
import pytest

import trdf
from benchmarks.harness import GAP, VIOLATION, relative_gap
from benchmarks.problems.thesis import hock_schittkowski
from benchmarks.summary import published, ratio


def solve_all(**options):
    return [
        (c, trdf.minimize(c.fun, c.x0, bounds=c.bounds, constraints=c.constraints, **options))
        for c in hock_schittkowski()
    ]


def costs_of_the_solved(runs):
    return {
        case.name: result.nfev
        for case, result in runs
        if case.violation(result.x) <= VIOLATION
        and relative_gap(case.fun(result.x), case.f_ref) <= GAP
    }


@pytest.fixture(scope="module")
def default_runs():
    return solve_all()


def test_the_default_method_solves_210_in_a_third_of_the_evaluations(default_runs):
    costs = costs_of_the_solved(default_runs)
    assert len(costs) >= 210
    assert ratio(costs, published("m1")) <= 0.33


def test_it_stays_in_the_bounds(default_runs):
    for case, result in default_runs:
        points = result.history.x
        assert np.all((case.lower <= points) & (points <= case.upper)), case.name


def test_the_thesis_method_solves_205_at_about_the_published_cost():
    costs = costs_of_the_solved(solve_all(method="thesis", npt="m1", maxfev=100_000))
    assert len(costs) >= 205
    assert 0.75 <= ratio(costs, published("m1")) <= 1.25
