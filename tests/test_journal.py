"""Recording a run, and resuming it."""

import errno
import json
import math
import os
import signal

import numpy as np
import pytest
from support import (
    BALL,
    START,
    TESTS,
    Spy,
    assert_same_run,
    bowl,
    finish,
    rosenbrock,
    start_script,
    wait_until,
)

import trdf

FIXTURE = (TESTS / "data/journal_v1.jsonl").read_bytes()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def solve(fun=rosenbrock, **options):
    return trdf.minimize(fun, START, **{"constraints": BALL, "maxfev": 40, **options})


def interrupt(after, **options):
    with pytest.raises(KeyboardInterrupt):
        solve(Spy(rosenbrock, after + 1, KeyboardInterrupt()), **options)


def test_is_strict_json_at_full_precision(path):
    failures = [math.nan, math.inf]
    spy = Spy(lambda x: failures.pop() if failures and spy.calls > 1 else rosenbrock(x))
    result = solve(spy, journal=str(path))
    header, _, *records = [
        json.loads(line, parse_constant=pytest.fail) for line in path.read_text().splitlines()
    ]
    assert header == {"format": "trdf-journal", "version": 1, "n": 3}
    np.testing.assert_array_equal([record["x"] for record in records], spy.points)
    np.testing.assert_array_equal([float(record["f"]) for record in records], spy.values)
    np.testing.assert_array_equal(trdf.read_journal(path).fun, spy.values)
    assert_same_run(solve(pytest.fail, journal=path), result)


def test_each_evaluation_is_synced_before_the_next(path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda _: synced.append(len(trdf.read_journal(path).fun)))
    spy = Spy(lambda x: bowl(x) if synced[-1] == spy.calls - 1 else pytest.fail("not synced"))
    assert solve(spy, journal=path).nfev == synced[-1]


@pytest.mark.parametrize(
    "data",
    [
        FIXTURE,
        b"\xef\xbb\xbf" + FIXTURE.replace(b"\n", b"\r\n"),
        FIXTURE.rstrip(),
        FIXTURE.replace(b"\n", b"\n\n"),
        FIXTURE + b'{"x": [1.0, 2.5], "f": 0.2',
        FIXTURE + b"\0" * 40,
    ],
    ids=["as written", "BOM and CRLF", "no last line end", "blank lines", "torn", "zeros"],
)
def test_version_1_is_read_and_extended(path, data):
    path.write_bytes(data)
    x, fun = trdf.read_journal(path)
    np.testing.assert_array_equal(x, [[0, 0], [0.1, 0], [-7.5, 1e-300], [9, 0.1 + 0.2], [1, 2]])
    np.testing.assert_array_equal(fun, [5, 4.8100000000000005, math.nan, math.inf, 0])
    result = trdf.minimize(bowl, [0, 0], journal=path, maxfev=3)
    assert (result.fun, *result.x) == (0, 1, 2)
    np.testing.assert_array_equal(trdf.read_journal(path).fun, [*fun, *result.history.fun])


@pytest.mark.parametrize("method", ["adaptive", "thesis"])
def test_resumes_from_a_cut_at_any_byte(path, method):
    expected = solve(method=method, maxfev=14)
    solve(method=method, maxfev=14, journal=path)
    whole = path.read_bytes()
    for length in [*range(120), *range(120, len(whole), 29), len(whole) - 1]:
        path.write_bytes(whole[:length])
        recorded = whole[:length].count(b"}") - 2
        spy = Spy(rosenbrock)
        assert_same_run(solve(spy, method=method, maxfev=14, journal=path), expected)
        assert spy.calls == expected.nfev - max(recorded, 0)
        assert path.read_bytes().rstrip() == whole.rstrip()


def test_resumes_a_batch_that_finished_out_of_order(path):
    expected = solve(method="thesis", journal=path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([*lines[:3], lines[6], lines[4]]))
    spy = Spy(rosenbrock)
    assert_same_run(solve(spy, method="thesis", journal=path), expected)
    assert spy.calls == expected.nfev - 3


def test_resumes_a_noisy_run(path):
    def noisy():
        random = np.random.default_rng(5)
        return lambda x: bowl(x) + 0.01 * random.normal()

    options = {"noise": 0.01, "maxfev": 200}
    expected, continuing = solve(noisy(), **options), noisy()
    with pytest.raises(KeyboardInterrupt):
        solve(Spy(continuing, expected.nfev - 1, KeyboardInterrupt()), journal=path, **options)
    assert_same_run(solve(continuing, journal=path, **options), expected)


SLOW_RUN = """
    import sys, time
    from support import rosenbrock
    from test_journal import solve

    def slow(x):
        time.sleep(0.01)
        return rosenbrock(x)

    solve(slow, journal=sys.argv[1], workers=int(sys.argv[2]), method="thesis", maxfev=60)
"""


@pytest.mark.parametrize("workers", [1, 3])
def test_survives_kill_9(path, workers):
    path.touch()
    for count in (2, 13, 31):
        process = start_script(SLOW_RUN, path, workers)
        wait_until(lambda count=count: len(trdf.read_journal(path).fun) >= count)
        process.send_signal(signal.SIGKILL)
        process.communicate(timeout=100)  # returns only once the workers have gone too
    recorded = len(trdf.read_journal(path).fun)
    spy = Spy(rosenbrock)
    result = solve(spy, journal=path, method="thesis", maxfev=60)
    assert_same_run(result, solve(method="thesis", maxfev=60))
    assert spy.calls == result.nfev - recorded


def test_maxfev_may_change(path):
    spy = Spy(rosenbrock)
    for maxfev in (3, 25, 2, 10, 40):
        assert_same_run(solve(spy, journal=path, maxfev=maxfev), solve(maxfev=maxfev))
    assert spy.calls == 40


@pytest.mark.parametrize(
    "change",
    [
        {"rhobeg": 0.3},
        {"bounds": trdf.Bounds(-2, 0.6)},
        {"constraints": trdf.NonlinearConstraint(lambda x: 2 * x @ x, ub=2)},
    ],
)
def test_other_options_start_a_resumable_run_from_the_known_points(path, change):
    first = solve(journal=path, maxfev=15)
    expected = solve(known=first.history, **change)
    interrupt(4, journal=path, **change)
    # The first run can still be continued, without disturbing the second.
    assert_same_run(solve(journal=path, maxfev=20), solve(maxfev=20))
    spy = Spy(rosenbrock)
    assert_same_run(solve(spy, journal=path, **change), expected)
    assert spy.calls == expected.nfev - 4


def test_a_replay_that_diverges_becomes_a_resumable_run(path):
    solve(journal=path, maxfev=20)
    lines = path.read_text().splitlines()
    moved = np.nextafter(json.loads(lines[10])["x"], 9)  # as other rounding would have it
    lines[10] = json.dumps({"x": moved.tolist(), "f": rosenbrock(moved)})
    path.write_text("\n".join(lines))
    expected = solve(known=trdf.read_journal(path))
    interrupt(5, journal=path)
    spy = Spy(rosenbrock)
    assert_same_run(solve(spy, journal=path), expected)
    assert spy.calls == expected.nfev - 5


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (FIXTURE.replace(b'"n": 2', b'"n": 3'), "damaged at line 3"),
        (FIXTURE.replace(b"4.81", b"4,81"), "damaged at line 4"),
        (FIXTURE.replace(b'"inf"', b"true"), "damaged at line 7"),
        (FIXTURE.replace(b"9.0", b"NaN"), "damaged at line 7"),
        (FIXTURE.replace(b'"version": 1', b'"version": 2'), "format version 2"),
        (FIXTURE.decode().encode("utf-16"), "save it as UTF-8"),
        (FIXTURE + b'{"x": [1', "is for 2 variables, but x0 has 3"),
        (b"x,f\n1,2\n", "not a trdf journal"),
        (b"one line of notes", "not a trdf journal"),
        (b'{"x": 1}\n', "not a trdf journal"),
        (bytes(range(256)), "not a trdf journal"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_file_is_refused_and_left_untouched(path, data, message):
    path.write_bytes(data)
    with pytest.raises(ValueError, match=message):
        solve(pytest.fail, journal=path)
    assert path.read_bytes() == data


def test_bad_input_creates_no_file(path):
    with pytest.raises(ValueError, match="rhobeg"):
        solve(journal=path, rhobeg=-1)
    assert not path.exists()


def test_a_second_writer_is_refused(path):
    def intrude(x):
        before = path.read_bytes()
        with pytest.raises(BlockingIOError, match="in use by another run"):
            solve(pytest.fail, journal=path)
        other = finish(start_script(script, path))
        assert (other, path.read_bytes()) == ("refused\n", before)
        raise StopIteration

    script = """
        import sys, trdf
        try:
            trdf.minimize(sum, [0, 0, 0], journal=sys.argv[1])
        except BlockingIOError:
            print("refused")
    """
    assert solve(journal=path, callback=intrude).status is trdf.Status.STOPPED
    assert_same_run(solve(journal=path), solve())


def test_a_full_disk_is_reported_and_the_run_can_resume(path):
    script = """
        import resource, sys
        from test_journal import solve
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        try:
            solve(journal=sys.argv[1])
        except OSError as error:
            print(error.errno, error.partial_result.nfev, error.filename == sys.argv[1])
    """
    report = finish(start_script(script, path)).split()
    assert report == [str(errno.EFBIG), str(len(trdf.read_journal(path).fun) + 1), "True"]
    assert_same_run(solve(journal=path), solve())
