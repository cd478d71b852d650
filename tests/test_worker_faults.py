"""Workers that fail, die or are interrupted lose nothing, and leave nothing running."""

import multiprocessing
import os
import signal
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext
from multiprocessing.pool import ThreadPool

import distributed
import numpy as np
import pytest
from support import START, assert_same_run, finish, is_running, rosenbrock, start_script, wait_until

import trdf

PROCESSES = {
    "number": lambda: nullcontext(2),
    "executor": lambda: ProcessPoolExecutor(2),
    "pool": lambda: multiprocessing.Pool(2),
}
POOLS = PROCESSES | {"threads": lambda: ThreadPoolExecutor(2), "thread pool": lambda: ThreadPool(2)}


def solve(fun=rosenbrock, **options):
    """After START comes a batch of eight points."""
    return trdf.minimize(fun, START, **{"method": "thesis", "maxfev": 20, **options})


FIRST = solve().history.x[1].tolist()  # of that batch


def end_beside_a_running_one(x, folder, end):
    """The batch's first point ends while the others are at work."""
    if x.tolist() != START:
        (folder / x.tobytes().hex()).touch()
        if x.tolist() == FIRST:
            wait_until(lambda: len(os.listdir(folder)) > 1)
            (folder / "ending").touch()
            end(0)
        wait_until((folder / "ending").exists)
        time.sleep(0.3)
    return rosenbrock(x)


def refuse(_):
    raise LookupError("no such mesh")


def assert_the_others_are_kept(error, folder):
    assert f"x = {FIRST}" in "".join([*traceback.format_exception(error), *error.__notes__])
    started = set(os.listdir(folder)) - {"ending", np.array(FIRST).tobytes().hex()}
    assert {x.tobytes().hex() for x in error.partial_result.history.x[1:]} == started
    assert 1 <= len(started) < 7


@pytest.mark.parametrize("pool", POOLS)
def test_after_an_exception_running_evaluations_finish_and_no_more_start(pool, tmp_path):
    with POOLS[pool]() as workers, pytest.raises(LookupError) as caught:
        solve(end_beside_a_running_one, args=(tmp_path, refuse), workers=workers)
    assert_the_others_are_kept(caught.value, tmp_path)


@pytest.mark.parametrize("pool", PROCESSES)
def test_so_they_do_after_the_death_of_a_worker(pool, tmp_path):
    with PROCESSES[pool]() as workers:
        with pytest.raises(BrokenProcessPool) as caught:
            solve(end_beside_a_running_one, args=(tmp_path, os._exit), workers=workers)
        if pool == "pool":
            assert_same_run(solve(workers=workers.map), solve())
            workers.close()
            workers.join()
    assert_the_others_are_kept(caught.value, tmp_path)


def leave(x):
    sys.exit(3)


@pytest.mark.parametrize("pool", POOLS)
def test_system_exit_reaches_the_caller(pool):
    with POOLS[pool]() as workers, pytest.raises(SystemExit, match="3"):
        solve(leave, workers=workers)


def wait_for_the_journal(x, path):
    """The batch's first point ends only once all the others are on record."""
    if x.tolist() == FIRST:
        wait_until(lambda: len(trdf.read_journal(path).fun) == 8)
    return rosenbrock(x)


@pytest.mark.parametrize("method", ["map", "imap", "imap_unordered"])
def test_a_pools_map_records_each_evaluation_as_it_finishes(method, tmp_path):
    path = tmp_path / "run.jsonl"
    with multiprocessing.Pool(2) as pool:
        workers = getattr(pool, method)
        result = solve(wait_for_the_journal, args=(path,), workers=workers, journal=path, maxfev=10)
    assert_same_run(result, solve(maxfev=10))


@pytest.mark.parametrize(
    "mapper",
    [
        lambda function, points: map(function, reversed(points)),
        lambda function, points: sorted(map(function, points)),
        lambda function, points: np.array([function(x) for x in points]),
        lambda function, points: [rosenbrock(x) for x in points],
    ],
    ids=["reversed", "sorted", "as an array", "its own values"],
)
def test_a_map_does_not_mix_up_values(mapper):
    assert_same_run(solve(workers=mapper), solve())


def test_a_map_that_is_interrupted_keeps_what_it_had():
    def mapper(function, points):
        values = [function(x) for x in points[:3]]
        if len(points) > 3:
            raise KeyboardInterrupt
        return values

    with pytest.raises(KeyboardInterrupt) as caught:
        solve(workers=mapper)
    np.testing.assert_array_equal(caught.value.partial_result.history.x, solve(maxfev=4).history.x)


@contextmanager
def running_programs(folder, pool, wait):
    """A run whose two workers have each started a program. Yields it and the log of numbers."""
    script = f"""
        import ctypes, multiprocessing, os, signal, subprocess, sys, trdf
        from concurrent.futures import ProcessPoolExecutor
        from contextlib import nullcontext, suppress

        def simulation(x):
            if x.any():
                program = subprocess.Popen(["sleep", "200"], start_new_session=bool(x[0] > 0))
                with open(sys.argv[1], "a") as log:
                    print(os.getpid(), program.pid, file=log)
                {wait}
            return 1.0

        signal.signal(signal.SIGINT, signal.default_int_handler)
        with suppress(KeyboardInterrupt), {pool} as workers:
            trdf.minimize(simulation, [0] * 9, workers=workers)
    """
    (log := folder / "log").touch()
    process = start_script(script, log, start_new_session=True)
    try:
        wait_until(lambda: len(log.read_text().split()) == 4)
        yield process, log
    finally:
        process.kill()
        process.communicate(timeout=100)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("pool", "send", "number", "wait"),
    [
        ("nullcontext(2)", os.killpg, signal.SIGINT, "program.wait()"),
        ("nullcontext(2)", os.kill, signal.SIGTERM, "program.wait()"),
        ("nullcontext(2)", os.killpg, signal.SIGKILL, "program.wait()"),
        ("nullcontext(2)", os.kill, signal.SIGKILL, "ctypes.PyDLL(None).system(b'sleep 200')"),
        ("multiprocessing.Pool(2)", os.kill, signal.SIGINT, "program.wait()"),
        ("multiprocessing.Pool(2)", os.kill, signal.SIGKILL, "program.wait()"),
        ("ProcessPoolExecutor(2)", os.kill, signal.SIGINT, "program.wait()"),
        ("ProcessPoolExecutor(2)", os.kill, signal.SIGTERM, "program.wait()"),
    ],
)
def test_after_a_signal_nothing_starts_and_nothing_stays(tmp_path, pool, send, number, wait):
    with running_programs(tmp_path, pool, wait) as (process, log):
        send(process.pid, number)
        process.wait(100)
        wait_until(lambda: not any(map(is_running, log.read_text().split())))
        assert len(log.read_text().split()) == 4


@pytest.mark.parametrize("start_method", ["spawn", "forkserver"])
def test_an_interactive_function_works_or_is_refused_without_fork(start_method):
    script = """
        import multiprocessing, sys, trdf
        multiprocessing.set_start_method(sys.argv[1])

        def simulation(x):
            return x @ x

        print(trdf.minimize(simulation, [1, 2], workers=2, maxfev=1).fun)
        sys.modules["cloudpickle"] = None
        try:
            trdf.minimize(simulation, [1, 2], workers=2)
        except TypeError as error:
            print("notebook" in str(error))
    """
    assert finish(start_script(script, start_method)).split() == ["5.0", "True"]


def test_workers_need_no_fcntl():
    script = """
        import sys
        sys.modules["fcntl"] = None
        import trdf
        print(trdf.minimize(sum, [1, 2], workers=2, maxfev=5).nfev)
    """
    assert finish(start_script(script)) == "5\n"


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(host="127.0.0.1", **options) as client:
        yield client


def test_dask_keeps_the_running_evaluations(client, tmp_path):
    def simulation(x):  # whichever point Dask takes first is the one to fail
        if x.tolist() != START:
            try:
                (tmp_path / "first").mkdir()
            except FileExistsError:
                (tmp_path / x.tobytes().hex()).touch()
                time.sleep(0.5)
            else:
                wait_until(lambda: len(os.listdir(tmp_path)) > 1)
                raise LookupError(x.tolist())
        return rosenbrock(x)

    with pytest.raises(LookupError) as caught:
        solve(simulation, workers=client)
    kept = {x.tobytes().hex() for x in caught.value.partial_result.history.x[1:]}
    assert kept == set(os.listdir(tmp_path)) - {"first"}
    assert 1 <= len(kept) < 7
    assert f"x = {caught.value}" in caught.value.__notes__[0]


def test_dask_gets_large_args_once_and_resolves_futures(client, monkeypatch):
    def simulation(x, mesh, offsets):
        return mesh[0] * rosenbrock(x) + offsets["f"]

    def counting_submit(function, *args, **options):
        sizes.append(len(distributed.protocol.pickle.dumps(args)))
        return submit(function, *args, **options)

    offset, sizes, submit = client.submit(float, 0), [], client.submit
    monkeypatch.setattr(client, "submit", counting_submit)
    result = solve(simulation, args=(np.ones(100_000), {"f": offset}), workers=client)
    assert_same_run(result, solve())
    assert sum(size > 100_000 for size in sizes) == 1
