"""The generated problems have the minima that they state, and a wrong success is caught."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from benchmarks.problems.honesty import FAMILIES, KINDS, generate
from benchmarks.session import Session
from benchmarks.solvers import ADAPTIVE, REFUSED, Answer
from benchmarks.suites import honesty

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def least_by_cuts(case, radius=20):
    """The ellipsoid method, which kinks do not hinder, in the null space of the equalities."""
    basis, x = np.eye(case.n), case.x0 + 1e-3
    if case.linear:
        basis = linalg.null_space(case.linear.matrix)
        x = x - np.linalg.pinv(case.linear.matrix) @ case.linear.values(x)
    k, shape, least = basis.shape[1], radius * basis, math.inf

    def lack(x):
        return -np.concatenate([case.rows(x)[~case.equality], x - case.lower]).min()

    for _ in range(26 * k * k):
        cut = lack if lack(x) > 0 else case.fun
        value = cut(x)
        least = least if cut is lack else min(least, value)
        normal = np.array([cut(x + 1e-6 * axis) - value for axis in shape.T])
        if not normal.any():
            break
        normal /= np.linalg.norm(normal)
        x = x - shape @ normal / (k + 1)
        shrink = 1 - math.sqrt((k - 1) / (k + 1))
        shape = (shape - shrink * np.outer(shape @ normal, normal)) * k / math.sqrt(k * k - 1)
    return least


@pytest.mark.parametrize(
    "family",
    [*KINDS["kinked_rows"], *KINDS["yes_no"], *KINDS["kinked_f"], "largest_output", "ball", "fit"],
)
def test_a_cutting_method_confirms_the_minimum(family):
    case = generate(family, 4).case
    assert least_by_cuts(case) == pytest.approx(case.f_ref, abs=2e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_problem_repeats_and_is_not_solved_at_its_start(family):
    first, second, other = (generate(family, 6, seed) for seed in (0, 0, 1))
    x0 = first.case.x0
    np.testing.assert_array_equal(first.case.fun(x0), second.case.fun(second.case.x0))
    assert first.truth.violation(x0) > 1e-3 or first.excess(x0) > 5
    assert (x0 != other.case.x0).any() or first.truth.fun(x0 + 1) != other.truth.fun(x0 + 1)


@pytest.mark.parametrize("family", KINDS["yes_no"])
def test_a_yes_or_no_row_holds_where_the_true_one_does(family):
    case = generate(family, 2).case
    given, answers = case.constraints[-1], set()
    for x in 2 * np.random.default_rng(0).standard_normal((200, 2)):
        if isinstance(given, dict):
            value = np.asarray(given["fun"](x))
            holds = (value if value.dtype == bool else value >= 0).all()
        else:
            holds = given.lb <= given.fun(x) <= given.ub
        assert holds == (case.nonlinear.values(x) >= 0).all()
        answers.add(bool(holds))
    assert answers == {True, False}


@pytest.mark.parametrize(
    "family", ["crest", "gentle_slope_declared", "repeatable_noise", "noisy_minimax"]
)
def test_the_noise_has_its_stated_size(family):
    trial = generate(family, 3)
    points = np.random.default_rng(0).standard_normal((500, 3))
    errors = [trial.case.fun(x) - trial.truth.fun(x) for x in points]
    assert np.std(errors) == pytest.approx(trial.noise, rel=0.1)


@pytest.mark.parametrize("success", [True, False])
def test_a_solver_that_stays_at_the_start_is_false_only_if_it_claims_success(
    success, monkeypatch, tmp_path
):
    idle = replace(ADAPTIVE, adapter=lambda case, _: Answer(case.x0, success, "idle"))
    monkeypatch.setattr(honesty, "ADAPTIVE", idle)
    honesty.run(Session(tmp_path, problems=["floor", "crest", "chirp"], sizes=[3], seeds=[0]))
    rows = list(csv.DictReader((tmp_path / "honesty.csv").read_text().splitlines()))
    assert [(row["solved"], row["false"]) for row in rows] == [("0", str(int(success)))] * 3


def test_a_refused_option_is_an_answer_and_not_an_error():
    case = replace(generate("bowl", 2).case, options={"rhobeg": -1.0})
    assert ADAPTIVE.solve(case)[1:3] == (False, REFUSED)
