"""Journals that people and other programs have written, edited or removed."""

import json
import math
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from support import BALL, START, TESTS, Spy, assert_same_run, rosenbrock

import trdf

HEADER = '{"format": "trdf-journal", "version": 1, "n": 3}\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def solve(fun=rosenbrock, **options):
    return trdf.minimize(fun, START, **{"maxfev": 40, **options})


def failing_at(*calls):
    spy = Spy(lambda x: math.nan if spy.calls in calls else rosenbrock(x))
    return spy


def delete_failures(path):
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if '"nan"' not in line))


@pytest.mark.parametrize("calls", [(1,), (3,), (17,), (2, 9, 10, 25), (40,)])
def test_deleted_failures_are_tried_again_within_the_budget(path, calls):
    solve(first := failing_at(*calls), journal=path)
    delete_failures(path)
    result = solve(second := Spy(rosenbrock), journal=path)
    np.testing.assert_array_equal(second.points, [first.points[call - 1] for call in calls])
    assert (result.status, result.nfev) == (trdf.Status.MAXFEV_REACHED, 40)
    assert result.fun == min(result.history.fun) == min(trdf.read_journal(path).fun)
    assert_same_run(solve(pytest.fail, journal=path), result)

    further = solve(third := Spy(rosenbrock), journal=path, maxfev=50)
    assert (further.nfev, len(further.history.x), third.calls) == (50, 50, 10)
    assert_same_run(solve(pytest.fail, journal=path, maxfev=50), further)


def test_a_retry_that_fails_again_leaves_the_run_as_it_was(path):
    expected = solve(failing_at(9), journal=path)
    for _ in range(2):
        delete_failures(path)
        assert_same_run(solve(spy := failing_at(1), journal=path), expected)
        assert spy.calls == 1


def test_retries_can_be_interrupted(path):
    solve(first := failing_at(5, 20), journal=path)
    delete_failures(path)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(Spy(rosenbrock, 2, KeyboardInterrupt()), journal=path)
    assert caught.value.partial_result.nfev == 39
    assert solve(pytest.fail, journal=path, max_time=0).status is trdf.Status.MAX_TIME_REACHED
    spy = Spy(rosenbrock)
    assert solve(spy, journal=path).nfev == 40
    np.testing.assert_array_equal(spy.points, [first.points[19]])


def save_a_copy(path, text):
    (copy := path.with_suffix(".new")).write_text(text)
    copy.replace(path)


CHANGES = {
    "replaced": lambda path: save_a_copy(path, path.read_text()),
    "replaced by an older state": lambda path: save_a_copy(path, path.read_text()[:400]),
    "overwritten with an older state": lambda path: path.write_text(path.read_text()[:400]),
    "emptied": lambda path: path.write_text(""),
    "removed": lambda path: path.unlink(),
    "renamed": lambda path: path.rename(path.with_suffix(".old")),
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_recording_survives_a_change_of_the_file(path, change):
    def meddle(x):
        if spy.calls == 15:
            CHANGES[change](path)
        if spy.calls == 16:
            with pytest.raises(BlockingIOError):
                solve(journal=path)
        return rosenbrock(x)

    with pytest.warns(RuntimeWarning, match="changed or removed during the run"):
        result = solve(spy := Spy(meddle), journal=path)
    np.testing.assert_array_equal(trdf.read_journal(path).x, spy.points)
    assert_same_run(solve(pytest.fail, journal=path), result)


def test_another_file_in_its_place_is_left_alone(path):
    def meddle(x):
        if spy.calls == 5:
            save_a_copy(path, "notes\n")
        return rosenbrock(x)

    with pytest.raises(OSError, match="journal was changed during the run") as caught:
        solve(spy := Spy(meddle), journal=path)
    assert (caught.value.partial_result.nfev, path.read_text()) == (5, "notes\n")


@pytest.mark.filterwarnings("error")
def test_the_objective_may_change_the_working_directory(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    result = solve(lambda x: os.chdir(path.parent.parent) or rosenbrock(x), journal=path.name)
    assert len(trdf.read_journal(path).fun) == result.nfev


@pytest.mark.parametrize(
    "line",
    [
        '{"x": [1, 2, 3], "f": .25}',
        '{"x": [1, 2, 3], "f": 0.25]',
        '{"x": [1, 2, 3], "f": 0.25},',
        '{"x": [1, 2, 3] "f": 0.25',
        "{'x': [1, 2, 3], 'f': 0.25}",
        "1, 2, 3, 0.25",
    ],
)
def test_a_last_line_with_a_typo_is_reported_and_kept(path, line):
    path.write_text(HEADER + line)
    with pytest.raises(ValueError, match="damaged at line 2"):
        solve(pytest.fail, journal=path)
    assert path.read_text() == HEADER + line


def test_a_line_cut_at_any_byte_is_dropped(path):
    line = '{"x": [-1.5e-07, 2, 3E+2], "f": "-inf", "retry": 1}'
    for length in range(len(line)):
        path.write_text(HEADER + line[:length])
        assert trdf.read_journal(path).fun.size == 0


@pytest.mark.parametrize(
    ("spellings", "value"),
    [
        ('null NaN "NaN" nan -nan "NA"', math.nan),
        ('Infinity "Infinity" Inf "+inf" 1e999', math.inf),
        ('-Infinity "-Infinity" -inf "-INF"', -math.inf),
    ],
)
def test_failures_as_other_programs_spell_them(path, spellings, value):
    lines = [f'{{"x": [1, 2, 3], "f": {spelling}}}\n' for spelling in spellings.split()]
    path.write_text(HEADER + "".join(lines))
    np.testing.assert_array_equal(trdf.read_journal(path).fun, [value] * len(lines))


def test_a_plain_run_keeps_the_fingerprint_of_the_first_release(path):
    solve(constraints=BALL, bounds=trdf.Bounds(-3, 3), maxfev=1, journal=path)
    assert json.loads(path.read_text().splitlines()[1])["run"] == "7762887ea5f038b2"


def test_a_system_without_fcntl_has_no_lock(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    with pytest.warns(RuntimeWarning, match="cannot be locked"):
        assert solve(journal=path).nfev == len(trdf.read_journal(path).fun)


def test_the_manuals_command_deletes_every_failure(tmp_path):
    manual = (TESTS.parent / "docs/journal.md").read_text()
    command = re.search("^sed .*", manual, re.MULTILINE)[0]
    failures = iter([1.0, math.nan, math.inf, 2.0, -math.inf])
    trdf.minimize(lambda x: next(failures), [0, 0], journal=tmp_path / "run.jsonl", maxfev=5)
    subprocess.run(["sh", "-c", command], cwd=tmp_path, check=True)
    assert trdf.read_journal(tmp_path / "run.jsonl").fun.tolist() == [1, 2]


@pytest.mark.parametrize("size", [2**23 + 100, 2**33], ids=["numbers", "bytes"])
def test_a_line_beyond_the_limit_is_refused(size, tmp_path):
    header = b'{"format": "trdf-journal", "version": 1, "n": 2}\n'
    (path := tmp_path / "run.jsonl").write_bytes(header + b"1," * 2**22 * (size < 2**30))
    os.truncate(path, size)  # which takes no room on the disk
    for read in trdf.read_journal, lambda path: trdf.minimize(pytest.fail, [0, 0], journal=path):
        with pytest.raises(ValueError, match=r"run.jsonl is damaged at line 2: .* limited to"):
            read(path)
