"""The harness of the benchmarks counts and judges for itself, and every suite runs."""

import csv
import math
import os
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import trdf
from benchmarks.cache import measure_once
from benchmarks.harness import BUDGET_SPENT, TIME_LIMIT, measure
from benchmarks.problems.thesis import as_case
from benchmarks.profiles import data_profile, performance_profile
from benchmarks.solvers import ADAPTIVE, Answer, Solver
from benchmarks.suites import SUITES
from benchmarks.summary import published, ratio

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

CASE = as_case(trdf.problems.hs(15))  # x1 <= 0.5; the minimum is 3.065 at (0.5, 2)


def scripted(points, answer, **fields):
    """A solver that evaluates these points, and then claims success at the answer."""

    def adapter(case, budget):
        for x in np.array(points, float):
            case.fun(x)
        case.nonlinear.values(np.zeros(2))
        return Answer(np.array(answer, float), True, "claimed")

    return Solver("scripted", "numpy", adapter, **fields)


def test_counts_and_records():
    run = measure(scripted([[0, 0], [1, 1], [0.5, 3], [0.5, 2]], [0.5, 2]), CASE)
    assert (run.nfev, run.ncev, run.outside, run.solved()) == (4, 1, 1, True)
    assert run.records == [(3, pytest.approx(7.565)), (4, pytest.approx(3.065))]
    assert (run.first_reached(8), run.first_reached(3)) == (3, math.inf)


@pytest.mark.parametrize(
    ("answer", "violation"), [([0.5, 2 - 1e-7], 5e-8), ([1, 1], 0.5), ([0.5, 2.001], 0)]
)
def test_a_false_claim_is_not_solved(answer, violation):
    run = measure(scripted([], answer), CASE)
    assert run.violation == pytest.approx(violation)
    assert (run.success, run.solved()) == (True, False)


def test_nan_is_not_solved():
    assert not measure(scripted([], [math.nan, 2]), CASE).solved()


def test_the_budget_is_enforced():
    run = measure(scripted([[0.5, 3], [1, 1], [0.5, 2]], [0.5, 2], budget=2), CASE)
    assert (run.status, run.success, run.nfev, run.x) == (BUDGET_SPENT, False, 2, [0.5, 3])


def test_the_time_limit_is_enforced():
    assert measure(scripted([[0, 0]], [0, 0]), CASE, time_limit=-1).status == TIME_LIMIT


@pytest.mark.parametrize("adapter", [lambda *_: 1 / 0, lambda *_: os._exit(3)])
def test_an_error_or_a_crash_costs_one_result(adapter):
    run = measure(Solver("broken", "numpy", adapter), CASE)
    assert run.status.startswith("error")
    assert not run.solved()


def test_noise_reaches_the_solver_and_not_the_verdict():
    run = measure(scripted([[0.5, 2]], [0.5, 2]), replace(CASE, noise=1.0))
    assert run.f == pytest.approx(3.065) != run.records[0][1]


def test_the_counts_are_those_that_trdf_reports():
    run = measure(ADAPTIVE, CASE)
    result = trdf.minimize(CASE.fun, CASE.x0, bounds=CASE.bounds, constraints=CASE.constraints)
    assert (run.nfev, run.ncev, run.f) == (result.nfev, result.ncev, result.fun)


def test_the_cache_answers_only_for_the_same_case(tmp_path):
    first = measure_once(tmp_path, scripted([[0.5, 2]], [0.5, 2]), CASE, 60)
    idle = scripted([], [0, 0])
    assert measure_once(tmp_path, idle, CASE, 60) == first
    for changed in (
        replace(CASE, x0=CASE.x0 + 1),
        replace(CASE, noise=1.0),
        replace(CASE, fun=sum),
    ):
        assert measure_once(tmp_path, idle, changed, 60).nfev == 0


def test_ratios_and_profiles():
    ours, theirs = {"a": 10, "b": 40, "c": math.inf}, {"a": 80, "b": 20, "c": 6}
    assert ratio(ours, theirs) == pytest.approx(0.5)
    panel = {"ours": ours, "theirs": theirs}
    assert performance_profile(panel) == {"ours": [1, 2, math.inf], "theirs": [1, 1, 8]}
    assert data_profile(panel, {"a": 1, "b": 9, "c": 2})["ours"] == [4, 5, math.inf]


def test_the_published_counts_add_up():
    counts = [published(variant).values() for variant in ("m1", "m2", "dfo")]
    assert [len(column) for column in counts] == [216, 216, 28]
    assert [sum(map(math.isfinite, column)) for column in counts[:2]] == [209, 210]


@pytest.mark.parametrize("suite", SUITES)
def test_a_quick_run_of_each_suite(suite, tmp_path):
    options = ["--quick", "--no-cache", "--solvers", "adaptive", "slsqp", "--output", tmp_path]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", suite, *options],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
        timeout=250,
    )
    assert done.returncode == 0, done.stderr
    if suite in ("cutest", "rounds") and not find_spec("optiprofiler"):
        assert "This needs optiprofiler" in done.stdout
        return
    assert "| ---" in done.stdout
    assert (tmp_path / f"{suite}.md").read_text() in done.stdout
    rows = list(csv.DictReader((tmp_path / f"{suite}.csv").read_text().splitlines()))
    assert any(row.get("solved", "1") in ("1", "True") for row in rows)
