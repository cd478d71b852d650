"""Exceptions, signals, nesting and threads."""

import gc
import platform
import traceback
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from support import BALL, START, Spy, assert_same_run, bowl, finish, rosenbrock, start_script

import trdf

HAS_MALLINFO = platform.libc_ver()[0] == "glibc"


def with_failure(place, call, error):
    """An objective and further arguments, of which one function raises at its `call`-th call."""

    def spy(name, function):
        return Spy(function, call if name == place else None, error)

    arguments = {"callback": spy("callback", len)}
    if place == "projection":
        arguments |= {"method": "convex", "projection": spy(place, lambda x: x.clip(-2, 2))}
    else:
        arguments["constraints"] = trdf.NonlinearConstraint(
            spy("constraint", lambda x: x @ x), ub=3, jac=spy("jacobian", lambda x: 2 * x)
        )
    return spy("objective", rosenbrock), arguments


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt, SystemExit])
@pytest.mark.parametrize("call", [2, 3, 12])
@pytest.mark.parametrize("place", ["objective", "constraint", "jacobian", "projection", "callback"])
def test_an_exception_arrives_with_its_traceback_and_the_work_so_far(place, call, kind, capfd):
    error = kind("boom")
    objective, arguments = with_failure(place, call, error)
    with pytest.raises(kind) as caught:
        trdf.minimize(objective, START, **arguments)
    assert caught.value is error
    assert traceback.extract_tb(error.__traceback__)[-1].line == "raise self.error"
    assert capfd.readouterr() == ("", "")

    partial = error.partial_result
    assert (partial.status, partial.success) == (trdf.Status.STOPPED, False)
    assert partial.nfev == objective.calls
    np.testing.assert_array_equal(partial.history.x, np.reshape(objective.points, (-1, 3)))
    np.testing.assert_array_equal(partial.history.fun, objective.values)
    # The first point cannot be the best yet if it was the check of its feasibility that raised.
    if objective.calls > (place in ("constraint", "projection")):
        assert partial.fun == rosenbrock(partial.x) <= objective.values[0]
    assert trdf.minimize(bowl, START).success


@pytest.mark.parametrize("method", ["adaptive", "thesis", "convex"])
def test_the_partial_result_is_the_best_so_far_at_every_moment(method):
    for call in range(2, 30):
        spy = Spy(rosenbrock, call, OSError())
        with pytest.raises(OSError, match="partial_result") as caught:
            trdf.minimize(spy, START, method=method)
        assert caught.value.partial_result.fun == min(spy.values)


@dataclass(frozen=True)
class FrozenError(Exception):
    code: int


@pytest.mark.parametrize("error", [StopIteration(), FrozenError(3)])
def test_unusual_exceptions_from_the_objective_pass_unchanged(error):
    with pytest.raises(type(error)) as caught:
        trdf.minimize(Spy(bowl, 3, error), START)
    assert caught.value.partial_result.nfev == 2


def test_a_run_keeps_no_reference_to_its_functions():
    objective, arguments = with_failure("constraint", 9, OSError())
    references = [weakref.ref(objective), weakref.ref(arguments["constraints"].fun)]
    with pytest.raises(OSError, match="partial_result"):
        trdf.minimize(objective, START, **arguments)
    del objective, arguments
    gc.collect()
    assert [reference() for reference in references] == [None, None]


# Fortran allocates with malloc, which Python's own accounting does not see.
MEASURE_GROWTH = """
    import ctypes, gc, sys

    class Mallinfo(ctypes.Structure):
        _fields_ = [("counts", ctypes.c_int * 10)]

    mallinfo = ctypes.CDLL(None).mallinfo
    mallinfo.restype = Mallinfo

    def in_use():
        gc.collect()
        counts = mallinfo().counts
        return counts[4] + counts[7] + 16 * sys.getallocatedblocks()

    def growth_per_call(function, calls):
        for i in range(calls):
            function(i)
        before = in_use()
        for i in range(calls):
            function(i)
        return (in_use() - before) / calls
"""


@pytest.mark.skipif(not HAS_MALLINFO, reason="needs glibc's mallinfo")
def test_neither_results_nor_exceptions_leak(monkeypatch):
    # mallinfo counts as in use the freed blocks that a thread caches.
    monkeypatch.setenv("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0")
    script = """
    import contextlib, trdf
    from support import START
    from test_faults import with_failure

    def run(i):
        place = ["objective", "constraint", "jacobian", "projection", "callback", None][i % 6]
        objective, arguments = with_failure(place, 2 + i % 7, OSError())
        with contextlib.suppress(OSError):
            trdf.minimize(objective, START, maxfev=20, **arguments)

    print(growth_per_call(run, 2100))
    """
    assert float(finish(start_script(MEASURE_GROWTH + script))) < 8


@pytest.mark.skipif(not HAS_MALLINFO, reason="needs glibc's mallinfo")
def test_a_storm_of_signals_never_jumps_over_fortran():
    """Most signals arrive in Fortran, so that they are pending when a callback is entered, and
    more arrive while the first exception is on its way out."""
    script = """
    import signal, numpy as np, trdf
    from support import BALL, assert_same_run, rosenbrock

    def interrupt(number, frame):
        while frame is not None:
            if frame.f_code is trdf.minimize.__code__:
                raise KeyboardInterrupt
            frame = frame.f_back

    def solve():
        return trdf.minimize(rosenbrock, np.zeros(12), constraints=BALL, maxfev=300)

    in_search = 0

    def run(i):
        global in_search
        signal.setitimer(signal.ITIMER_REAL, 2e-4 + 1e-5 * (i % 100), 5e-5 if i % 2 else 0)
        try:
            solve()
        except KeyboardInterrupt as error:
            in_search += hasattr(error, "partial_result")
        signal.setitimer(signal.ITIMER_REAL, 0)

    expected = solve()
    signal.signal(signal.SIGALRM, interrupt)
    print(growth_per_call(run, 500), in_search)
    assert_same_run(solve(), expected)
    """
    growth, in_search = map(float, finish(start_script(MEASURE_GROWTH + script)).split())
    assert in_search > 0
    assert growth < 100  # one jump would leak a model of several kilobytes


def test_nested_solves_give_what_they_give_alone():
    def inner():
        return trdf.minimize(bowl, [0, 0], constraints=BALL, maxfev=12)

    expected_inner = inner()

    def nesting(function):
        def wrapped(x):
            assert_same_run(inner(), expected_inner)
            return function(x)

        return wrapped

    ball = trdf.NonlinearConstraint(nesting(BALL.fun), ub=2)
    result = trdf.minimize(nesting(bowl), START, constraints=ball, callback=nesting(len))
    assert_same_run(result, trdf.minimize(bowl, START, constraints=BALL))


def test_an_inner_exception_ends_with_the_outer_partial_result():
    def outer(x):
        return bowl(x) if spy.calls < 4 else trdf.minimize(lambda y: 1 // 0, [0]).fun

    spy = Spy(outer)
    with pytest.raises(ZeroDivisionError) as caught:
        trdf.minimize(spy, START)
    assert caught.value.partial_result.history.x.shape == (3, 3)


@pytest.mark.parametrize("sizes", [range(2, 8), range(50, 54)], ids=["small", "large"])
def test_threads_give_what_they_give_alone(sizes):
    def solve(n):
        method = "thesis" if n % 2 else "adaptive"
        x0 = np.zeros(n)
        return trdf.minimize(rosenbrock, x0, constraints=BALL, method=method, maxfev=150)

    alone = [solve(n) for n in sizes]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve, [*sizes] * 3))
    for result, expected in zip(together, alone * 3, strict=True):
        assert_same_run(result, expected)
