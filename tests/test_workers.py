"""Parallel evaluation gives the serial result, and loses no finished work."""

import multiprocessing
import os
import signal
import threading
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext

import distributed
import numpy as np
import pytest
from support import BALL, START, assert_same_run, finish, rosenbrock, start_script, wait_until

import trdf

POOLS = {
    "number": lambda: nullcontext(2),
    "all processors": lambda: nullcontext(-1),
    "map": lambda: nullcontext(map),
    "threads": lambda: ThreadPoolExecutor(3),
    "processes": lambda: ProcessPoolExecutor(2),
    "pool.map": lambda: multiprocessing.Pool(2),
}


@pytest.fixture(params=POOLS)
def workers(request):
    with POOLS[request.param]() as pool:
        yield pool.map if request.param == "pool.map" else pool


def solve(fun=rosenbrock, **options):
    """The thesis's first batch has nine points, of which the second is at START[0] + 0.1."""
    return trdf.minimize(fun, START, **{"method": "thesis", "maxfev": 40, **options})


def is_marked(x):
    return x[0] > START[0] and x[1] == START[1] and x[2] == START[2]


def fail_once_in_the_batch(x, directory):
    if is_marked(x):
        raise LookupError("no such mesh")
    (directory / x.tobytes().hex()).touch()
    return rosenbrock(x)


def scaled_in_place(x, factor):
    value = rosenbrock(x) * factor
    x[:] = 0
    return value


@pytest.mark.parametrize("method", ["adaptive", "thesis"])
def test_gives_the_serial_result(workers, method):
    result = solve(scaled_in_place, args=(1,), workers=workers, method=method, constraints=BALL)
    assert_same_run(result, solve(method=method, constraints=BALL))


def test_a_batch_really_runs_at_once():
    second_arrived, arrivals = threading.Event(), []

    def meet(x):
        if list(x) != START:
            arrivals.append(x)
            if len(arrivals) > 1:
                second_arrived.set()
            assert second_arrived.wait(60)
        return rosenbrock(x)

    with ThreadPoolExecutor(2) as pool:
        assert_same_run(solve(meet, workers=pool), solve())


def test_an_exception_costs_no_finished_evaluation(workers, tmp_path):
    (finished := tmp_path / "finished").mkdir()
    journal = tmp_path / "run.jsonl"
    with pytest.raises(LookupError, match="no such mesh") as caught:
        solve(fail_once_in_the_batch, args=(finished,), workers=workers, journal=journal)
    assert "in fail_once_in_the_batch" in "".join(traceback.format_exception(caught.value))
    partial = caught.value.partial_result
    for history in (partial.history, trdf.read_journal(journal)):
        assert sorted(x.tobytes().hex() for x in history.x) == sorted(os.listdir(finished))
        np.testing.assert_array_equal(history.fun, [rosenbrock(x) for x in history.x])
    assert (partial.nfev, partial.fun) == (len(partial.history.fun), partial.history.fun.min())
    assert_same_run(solve(journal=journal), solve())


class AwkwardError(Exception):
    def __init__(self, code, detail):
        super().__init__(f"{code}: {detail}")


def raise_awkward(x):
    raise AwkwardError(3, "cannot be unpickled")


def test_an_exception_that_cannot_travel_is_described():
    with pytest.raises(RuntimeError, match=r"AwkwardError.*cannot be unpickled"):
        solve(raise_awkward, workers=2)


@pytest.mark.parametrize("workers", ["number", "processes", "pool.map"], indirect=True)
def test_an_objective_that_cannot_be_pickled_is_refused(workers):
    with pytest.raises(TypeError, match="workers: fun and args must be picklable"):
        solve(lambda x: 0, workers=workers)


def test_a_map_that_drops_values_is_caught():
    with pytest.raises(ValueError, match="one value for each point"):
        solve(workers=lambda function, points: map(function, points[:-1]))


def crash(x):
    return os._exit(1) if is_marked(x) else rosenbrock(x)


def test_a_crashed_process_ends_the_run_and_leaves_none_behind():
    before = set(multiprocessing.active_children())
    with pytest.raises(BrokenProcessPool) as caught:
        solve(crash, workers=2)
    assert caught.value.partial_result.status is trdf.Status.STOPPED
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.parametrize("send", [os.killpg, os.kill], ids=["terminal", "parent alone"])
def test_ctrl_c_keeps_what_has_finished_and_waits_for_nothing(tmp_path, send):
    script = """
        import signal, sys, time
        from support import rosenbrock
        from test_workers import is_marked, solve

        def hang(x):
            time.sleep(3600 * is_marked(x))
            return rosenbrock(x)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            solve(hang, workers=3, journal=sys.argv[1])
        except KeyboardInterrupt as error:
            print(error.partial_result.nfev)
    """
    (journal := tmp_path / "run.jsonl").touch()
    process = start_script(script, journal, start_new_session=True)
    wait_until(lambda: len(trdf.read_journal(journal).fun) >= 6)
    send(process.pid, signal.SIGINT)
    assert int(finish(process)) >= len(trdf.read_journal(journal).fun) >= 6


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(host="127.0.0.1", **options) as client:
        yield client


@pytest.mark.parametrize(
    "form",
    [lambda c: c, lambda c: c.get_executor(), lambda c: c.map],
    ids=["client", "executor", "map"],
)
def test_dask_gives_the_serial_result(client, form):
    assert_same_run(solve(lambda x: scaled_in_place(x, 1), workers=form(client)), solve())


def test_dask_passes_an_exception_on(client, tmp_path):
    with pytest.raises(LookupError, match="no such mesh"):
        solve(fail_once_in_the_batch, args=(tmp_path,), workers=client)


def test_dask_refuses_what_cannot_be_pickled(client):
    with pytest.raises(TypeError, match="must be picklable"):
        solve(scaled_in_place, args=(threading.Lock(),), workers=client)


def test_a_dask_worker_may_die(client, tmp_path):
    grave = tmp_path / "died"

    def die_once(x):
        if is_marked(x) and not grave.exists():
            grave.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return rosenbrock(x)

    assert_same_run(solve(die_once, workers=client), solve())
    assert grave.exists()
