"""The limit on time, and runs that are large for their memory."""

import multiprocessing
import pickle
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import START, Spy, assert_same_run, finish, rosenbrock, start_script

import trdf


def taking_a_minute(monkeypatch):
    """An objective that moves both clocks on."""
    spy = Spy(rosenbrock)
    for name in "monotonic", "time":
        clock = getattr(time, name)
        monkeypatch.setattr(time, name, lambda clock=clock: clock() + 60 * spy.calls)
    return spy


@pytest.mark.parametrize("workers", [None, map, ThreadPoolExecutor(1)], ids=["none", "map", "pool"])
@pytest.mark.parametrize("minutes", [1, 3, 20])
def test_no_evaluation_starts_after_max_time(monkeypatch, workers, minutes):
    spy = taking_a_minute(monkeypatch)
    result = trdf.minimize(spy, START, max_time=60 * minutes - 1, workers=workers)
    assert (result.status, result.success) == (trdf.Status.MAX_TIME_REACHED, False)
    assert "max_time" in result.message
    assert result.nfev == len(result.history.fun) == spy.calls == minutes
    assert result.fun == min(spy.values)


def slow(x):
    time.sleep(0.5 * (x.tolist() != START))
    return rosenbrock(x)


def test_running_evaluations_are_waited_for():
    with multiprocessing.Pool(2) as pool:
        pool.map(abs, [1, 2])
        result = trdf.minimize(slow, START, method="thesis", max_time=0.4, workers=pool)
    assert result.status is trdf.Status.MAX_TIME_REACHED
    assert result.nfev == len(result.history.fun) <= 3


def test_a_journal_carries_on_after_max_time(monkeypatch, tmp_path):
    path = tmp_path / "run.jsonl"
    expected = trdf.minimize(rosenbrock, START, maxfev=12)
    spy = taking_a_minute(monkeypatch)
    for nfev in 3, 6, 9:
        assert trdf.minimize(spy, START, max_time=150, journal=path).nfev == nfev
    assert trdf.minimize(spy, START, max_time=0, journal=path).nfev == 9
    assert_same_run(trdf.minimize(spy, START, maxfev=12, journal=path), expected)
    assert spy.calls == 12


@pytest.fixture
def little_room(monkeypatch):
    monkeypatch.setattr("trdf._recording._MOST_BYTES_IN_MEMORY", 2000)


@pytest.mark.usefixtures("little_room")
def test_a_history_on_disk_is_an_ordinary_one():
    with pytest.raises(OSError, match="partial_result") as caught:
        trdf.minimize(spy := Spy(rosenbrock, 70, OSError()), START)
    x, fun = pickle.loads(pickle.dumps(caught.value.partial_result.history))
    np.testing.assert_array_equal(x, spy.points)
    np.testing.assert_array_equal(fun, spy.values)
    assert type(caught.value.partial_result.history.x) is np.ndarray


@pytest.mark.usefixtures("little_room")
def test_without_a_temporary_folder_the_history_stays_in_memory(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    result = trdf.minimize(spy := Spy(rosenbrock), START)
    np.testing.assert_array_equal(result.history.x, spy.points)


LIMIT_MEMORY = """
    import resource, warnings, numpy as np, trdf
    from support import rosenbrock

    def limit_memory(megabytes):
        trdf.minimize(rosenbrock, np.full(1000, -1.0), maxfev=2100)  # BLAS takes its share
        with open("/proc/self/statm") as file:
            in_use = int(file.read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + megabytes * 2**20,) * 2)
"""


def test_a_history_too_large_for_memory_does_not_cost_the_result():
    script = """
    limit_memory(350)
    with warnings.catch_warnings(record=True) as caught:
        result = trdf.minimize(rosenbrock, np.full(1000, -1.0), maxfev=50000)
    print(result.nfev, result.fun == rosenbrock(result.x), result.history, caught[0].message)
    """
    assert finish(start_script(LIMIT_MEMORY + script)).startswith(
        "50000 True None there is no room"
    )


def test_too_little_memory_raises_memory_error():
    script = """
    limit_memory(600)
    ball = trdf.NonlinearConstraint(lambda x: x @ x, ub=1, keep_feasible=True)
    for n, options in [(5000, {}), (2000, {"method": "thesis"}), (1500, {"constraints": ball})]:
        try:
            trdf.minimize(rosenbrock, np.zeros(n), **options)
        except MemoryError as error:
            print(error.partial_result.status.name, error.partial_result.nfev)
    """
    printed = finish(start_script(LIMIT_MEMORY + script))
    assert printed.splitlines() == ["OUT_OF_MEMORY 0", "OUT_OF_MEMORY 0", "OUT_OF_MEMORY 1"]


def test_a_signal_is_handled_in_the_midst_of_long_work():
    """Uninterrupted, the first model would take many seconds."""
    script = """
        import signal, numpy as np, trdf
        n, calls = 1000, []

        def fun(x):
            calls.append(None)
            if len(calls) == 1 + n:
                signal.setitimer(signal.ITIMER_REAL, 0.2)
            return x @ x

        signal.signal(signal.SIGALRM, signal.default_int_handler)
        try:
            trdf.minimize(fun, np.ones(n), npt="m1", callback=lambda x: print("too late"))
        except KeyboardInterrupt as error:
            print(error.partial_result.status.name, error.partial_result.nfev - n)
    """
    assert finish(start_script(script)) == "STOPPED 1\n"
