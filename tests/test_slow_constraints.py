"""The warning for constraints that are slow, but not declared to be expensive."""

import functools
import time

import pytest
from support import BALL, START, Spy, assert_same_run, bowl

import trdf

pytestmark = pytest.mark.filterwarnings("error")


def solve(*rows, fun=bowl, **options):
    constraints = [trdf.NonlinearConstraint(row, ub=2) for row in rows]
    return trdf.minimize(fun, START, constraints=constraints, maxfev=12, **options)


def slow_at(is_slow, seconds=0.02):
    spy = Spy(lambda x: time.sleep(seconds * is_slow(spy.calls)) or BALL.fun(x))
    return spy


def test_slow_constraints_draw_one_warning_and_the_search_is_the_same():
    with pytest.warns(RuntimeWarning, match="expensive_constraints=True") as caught:
        result = solve(*(slow_at(lambda call: call < 25) for _ in range(2)))
    assert [warning.filename for warning in caught] == [__file__]
    assert_same_run(result, solve(BALL.fun, BALL.fun))


def test_so_does_one_that_shares_a_cache_with_fun():
    simulate = functools.cache(slow_at(lambda call: call < 30))

    def cached(x):
        return simulate(Key(x))

    cached(START)
    with pytest.warns(RuntimeWarning, match=r"constraints\[0\] takes"):
        solve(cached, fun=lambda x: 0 * cached(x) + bowl(x))


class Key(tuple):
    def __matmul__(self, other):
        return sum(a * b for a, b in zip(self, other, strict=True))


def test_slow_first_calls_draw_none():
    assert solve(slow_at(lambda call: call < 4, seconds=0.1)).nfev == 12


def test_nor_does_a_constraint_that_is_cheap_beside_fun():
    def fun(x):
        time.sleep(0.8 * (spy.calls == 1))
        return bowl(x)

    spy = Spy(fun)
    assert solve(slow_at(lambda call: call < 30, 0.005), fun=spy).nfev == 12
