"""Outputs in the journal and on workers."""

import json
import math
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest
from support import START, Spy, assert_same_run, bowl
from test_outputs import GUESS, design, expensive, on_the_ball, residuals, simulation

import trdf


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def pair(x):
    return simulation(x)[1:]


def solve(fun=bowl, limit=2, **options):
    return expensive(trdf.NonlinearConstraint(pair, ub=limit), fun=fun, **options)


def test_the_lines_of_version_2(path):
    spy = Spy(lambda x: math.nan if spy.calls == 3 else bowl(x))
    result = solve(spy, journal=path)
    lines = path.read_text().splitlines()
    header, _, *records = [json.loads(line, parse_constant=pytest.fail) for line in lines]
    assert header == {"format": "trdf-journal", "version": 2, "n": 3, "constraints": 1}
    f, *c = simulation(np.array(START))
    assert records[0] == {"x": START, "f": f, "y": [f], "c": [c]}
    assert records[2]["y"] == ["nan"]
    history = trdf.read_journal(path)
    np.testing.assert_array_equal(history.outputs, result.history.outputs)
    np.testing.assert_array_equal(history.fun, result.history.fun)
    assert solve(pytest.fail, known=history, max_time=0).fun == result.fun


def test_resumes_from_a_cut_anywhere(path):
    def fragile(x):
        return math.nan if x.tolist() == START else simulation(x)

    expected = design(fragile, maxfev=10, journal=path)
    whole = path.read_bytes()
    for length in [*range(40, 70, 3), *range(70, len(whole), 61), len(whole)]:
        path.write_bytes(whole[:length])
        assert_same_run(design(spy := Spy(fragile), maxfev=10, journal=path), expected)
        assert spy.calls == 10 - max(whole[:length].count(b"}") - 2, 0)


def test_other_limits_repeat_no_simulation(path):
    spy = Spy(bowl)
    for limit in 2, 3, 2:
        assert solve(spy, limit, journal=path).x == pytest.approx(on_the_ball(limit), abs=1e-3)
    assert len({x.tobytes() for x in spy.points}) == spy.calls


def test_nor_do_other_weights(path):
    spy = Spy(simulation)
    for weight in 1, 3:
        result = design(
            spy, constraints=(), objective=lambda x, y, w=weight: y[0] + w * y[1], journal=path
        )
        assert result.x == pytest.approx(np.array([1, 2, 3]) / (1 + weight), abs=1e-3)
        assert result.history.fun == pytest.approx(result.history.outputs[:, :2] @ [1, weight])
    assert len({x.tobytes() for x in spy.points}) == spy.calls


def test_a_deleted_failure_is_tried_again(path):
    first = Spy(lambda p: math.nan if first.calls == 6 else residuals(p))
    trdf.least_squares(first, GUESS, journal=path, maxfev=10)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if '"nan"' not in line))
    result = trdf.least_squares(second := Spy(residuals), GUESS, journal=path, maxfev=10)
    np.testing.assert_array_equal(second.points, first.points[5:6])
    assert result.history.outputs.shape == (10, 12)


def test_another_number_of_outputs_is_recorded_and_evaluated_again(path):
    spy = Spy(lambda x: simulation(x)[: 2 if spy.calls == 6 else 3])
    with pytest.raises(ValueError, match="fun must return 3 values"):
        design(spy, journal=path)
    assert json.loads(path.read_text().splitlines()[-1])["y"] == spy.values[5].tolist()
    assert_same_run(result := design(spy, journal=path), design())
    assert spy.calls == result.nfev + 1 == len(trdf.read_journal(path).x)


def test_another_program_may_write_one(path):
    header = '{"format": "trdf-journal", "version": 2, "n": 2}\n'
    path.write_text(header + '{"x": [5, 5], "y": null}\n{"x": [1, 2], "y": [0, 0]}\n')
    result = trdf.least_squares(lambda x: x - [1, 2], [0, 0], journal=path, maxfev=1)
    assert (result.fun, *result.x) == (0, 1, 2)


RUNS = {
    "plain": lambda **options: trdf.minimize(bowl, START, **options),
    "formulas": design,
    "expensive": solve,
}


@pytest.mark.parametrize("written", RUNS)
def test_a_journal_of_another_kind_of_run_is_refused(path, written):
    RUNS[written](journal=path, maxfev=2)
    before = path.read_bytes()
    for name in RUNS.keys() - {written}:
        with pytest.raises(ValueError, match="Give it a file of its own"):
            RUNS[name](journal=path)
    assert path.read_bytes() == before


def test_but_not_one_without_evaluations(path):
    with pytest.raises(ValueError, match="must be one number"):
        trdf.minimize(simulation, START, journal=path)
    assert design(journal=path).nfev == len(trdf.read_journal(path).outputs)


last_simulated = {}


def remembering(x):
    last_simulated[os.getpid()] = x.tolist()
    return bowl(x)


def reading_back(x, limit):
    assert last_simulated.pop(os.getpid()) == x.tolist()
    return limit - pair(x)


@pytest.mark.parametrize(
    "pool",
    [
        lambda: nullcontext(2),
        lambda: multiprocessing.Pool(2),
        lambda: ThreadPoolExecutor(1),
        lambda: nullcontext(lambda function, points: map(function, points[::-1])),
    ],
    ids=["number", "pool", "threads", "map"],
)
def test_a_constraint_runs_after_fun_on_the_same_worker(pool):
    rows = {"type": "ineq", "fun": reading_back, "args": (2,)}
    with pool() as workers:
        result = expensive(rows, fun=remembering, workers=workers)
    assert_same_run(result, expensive(rows, fun=remembering))


def test_only_what_is_expensive_has_to_be_picklable():
    assert_same_run(design(workers=2, objective=lambda x, y: y[0]), design())
    with pytest.raises(TypeError, match="the expensive constraints must be picklable"):
        expensive(trdf.NonlinearConstraint(lambda x: x, 0), workers=2)
