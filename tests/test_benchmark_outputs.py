"""The harness on simulations with outputs: costs in distinct points, verdicts, and faults."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.harness import highest_solved, measure, relative_gap
from benchmarks.problems import rough
from benchmarks.problems.more_wild import more_wild_residuals
from benchmarks.problems.peaks import peaks
from benchmarks.problems.thesis import as_case
from benchmarks.problems.variants import expensive_rows
from benchmarks.solvers import ADAPTIVE, SCIPY_LSQ, Answer, Solver
from benchmarks.verdicts import judge
from trdf import problems

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

ROWS = replace(expensive_rows(as_case(problems.hs(15))), target=3.0653)
FIT = more_wild_residuals()[6]  # Rosenbrock's
SOLVED = [(ROWS, np.array([0.5, 2])), (FIT, np.ones(2))]


def claims(x):
    return Solver("claims", "numpy", lambda *_: Answer(np.array(x, float), True, "claimed"))


def outputs(case, x):
    return case.outputs.simulate(x) if case.outputs else np.append(case.fun(x), case.rows(x))


@pytest.mark.parametrize(("expensive", "points", "to_target"), [(True, 4, 3), (False, 2, 2)])
def test_a_point_costs_once_whatever_is_called_there(expensive, points, to_target):
    def adapter(case, budget):
        for x in np.array([[0, 0], [0.5, 3], [0, 0], [0.5, 2 - 1e-7], [0.4, 3]]):
            case.nonlinear.values(x)
            if x[1] < 3:
                case.fun(x)
        return Answer(case.x0, False, "")

    run = measure(Solver("scripted", "numpy", adapter), replace(ROWS, expensive=expensive))
    assert (run.nfev, run.ncev, run.points, run.to_target) == (3, 5, points, to_target)


@pytest.mark.parametrize("case", [ROWS, FIT], ids=["rows", "fit"])
def test_the_cost_is_what_trdf_reports(case):
    run, result = measure(ADAPTIVE, case), case.minimize()
    assert (run.nfev, run.points) == (result.nfev, len(np.unique(result.history.x, axis=0)))


@pytest.mark.parametrize(
    ("case", "x", "solved", "false"),
    [
        (ROWS, [0.5, 2], True, False),
        (ROWS, [0.5, 1.99], False, True),  # infeasible
        (ROWS, [0.5, 2.1], False, True),
        (ROWS, [-0.792124, -1.262430], False, False),  # the other local minimum
        (replace(FIT, target=1e-4), [1, 1], True, False),
        (replace(FIT, target=1e-4), [0.9, 0.81], False, True),
    ],
)
def test_verdicts(case, x, solved, false):
    verdict = judge(case, measure(claims(x), case))
    assert (verdict.solved, verdict.false) == (solved, false)


@pytest.mark.parametrize("f_ref", [-50, -1, 0, 0.99999, 1, 50])
def test_the_target_is_the_edge_of_the_criterion(f_ref):
    assert relative_gap(highest_solved(f_ref), f_ref) == pytest.approx(1e-4)


@pytest.mark.parametrize("fault", rough.FAULTS, ids=lambda fault: fault.__name__)
def test_a_fault_leaves_the_solution_but_not_the_start_acceptable(fault):
    for case, solution in SOLVED if fault is not rough.pass_or_fail else SOLVED[:1]:
        faulty = fault(case, solution)
        exact = faulty.exact or faulty
        near = [solution + np.array([0, 1e-6 * k]) for k in range(30)]
        assert any(faulty.feasible(x) and exact.fun(x) <= faulty.target for x in near)
        assert exact.fun(faulty.x0) > faulty.target or not faulty.feasible(faulty.x0)


@pytest.mark.parametrize("fault", [rough.six_digits, rough.inner_iteration])
@pytest.mark.parametrize(("case", "solution"), SOLVED, ids=["rows", "fit"])
def test_imprecise_outputs_are_wrong_in_the_sixth_digit(fault, case, solution):
    points = solution - np.random.default_rng(0).uniform(0, 0.1, (30, 2))
    faulty = fault(case, solution)
    errors = [abs(outputs(faulty, x) - outputs(case, x)).max() for x in points]
    assert 1e-6 < max(errors) < 2e-4


@pytest.mark.parametrize(("case", "solution"), SOLVED, ids=["rows", "fit"])
def test_failures_are_where_they_are_said_to_be(case, solution):
    def failed(fault, x):
        return np.isnan(outputs(fault(case, solution), x))

    assert failed(rough.failing_start, case.x0).all()
    assert not failed(rough.failing_region, case.x0).any()
    points = solution - np.random.default_rng(0).uniform([0, -3], [6, 3], (100, 2))
    assert {tuple(set(failed(rough.failing_region, x))) for x in points} == {(True,), (False,)}
    shares = np.mean([failed(rough.one_output_fails, x) for x in points], axis=0)
    assert not shares[:-1].any()
    assert shares[-1] == pytest.approx(0.2, abs=0.1)


def test_only_the_tightest_row_becomes_pass_or_fail():
    flagged = rough.pass_or_fail(*SOLVED[0])
    for x, flag in ([0.5, 2.5], 0), ([0.5, 1.5], -1):
        assert flagged.rows(np.array(x)).tolist() == [flag, ROWS.rows(np.array(x))[1]]


def test_the_peaks_are_fitted_down_to_their_noise_from_the_start():
    case = peaks(11, 1100)
    assert case.fun(SCIPY_LSQ.solve(case).x) == pytest.approx(case.f_ref, rel=1e-6)
    assert math.sqrt(case.f_ref / 1100) == pytest.approx(0.05, rel=0.1)
