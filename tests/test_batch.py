"""`batch=q`: rounds of up to q points, all of which serve the search."""

import numpy as np
import pytest
from scipy.optimize import rosen
from support import assert_same_run

import trdf
from benchmarks.harness import relative_gap
from benchmarks.problems.thesis import hock_schittkowski
from benchmarks.summary import geometric_mean

X0 = np.array([1.2, -1, 1.2])  # with more variables, Rosenbrock's function has a second minimum
BALL = trdf.NonlinearConstraint(lambda x: x @ x, ub=2)
JOBS = {
    "plain": lambda **options: trdf.minimize(rosen, X0, **options),
    "cheap row": lambda **options: trdf.minimize(rosen, X0, constraints=BALL, **options),
    "simulated row": lambda **options: trdf.minimize(
        rosen, X0, constraints=BALL, expensive_constraints=True, **options
    ),
    "fit": lambda **options: trdf.least_squares(
        lambda x: np.append(10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1]), abs(X0) + 1, **options
    ),
    "sweeps": lambda **options: trdf.minimize(
        lambda x: np.sum(np.cosh(x - 1)) + np.sum(np.diff(x) ** 2),
        np.linspace(-1, 1, 70),
        **options,
    ),
}
each_job = pytest.mark.parametrize("solve", JOBS.values(), ids=JOBS)


class Rounds(list):
    """A `map` that keeps the points of each call."""

    def __call__(self, function, points):
        self.append(np.array(list(points)))
        return [function(x) for x in self[-1]]


@each_job
def test_a_larger_batch_takes_fewer_rounds_to_the_same_minimum(solve):
    serial = solve()
    counts = [serial.nfev]
    for batch in 2, 8, 32:
        rounds = Rounds()
        result = solve(batch=batch, workers=rounds)
        assert result.success
        assert result.fun <= serial.fun + 1e-6 * max(1, abs(serial.fun))
        assert max(map(len, rounds)) == batch
        counts.append(len(rounds))
    assert counts == sorted(counts, reverse=True)
    assert counts[2] < 0.5 * serial.nfev


@each_job
def test_the_search_does_not_depend_on_the_workers(solve):
    assert_same_run(solve(batch=5), solve(batch=5, workers=Rounds()))


@each_job
@pytest.mark.parametrize("maxfev", [1, 3, 8, 13, 20])
def test_a_budget_cuts_the_same_search_short(solve, maxfev):
    result = solve(batch=8, maxfev=maxfev)
    assert result.status is trdf.Status.MAXFEV_REACHED
    assert np.array_equal(result.history.x, solve(batch=8, maxfev=40).history.x[:maxfev])


@each_job
def test_a_journal_resumes_in_the_middle_of_a_round(solve, tmp_path):
    whole, rounds = solve(batch=8), Rounds()
    solve(batch=8, maxfev=21, journal=tmp_path / "journal")
    assert_same_run(solve(batch=8, journal=tmp_path / "journal", workers=rounds), whole)
    assert sum(map(len, rounds)) == whole.nfev - 21


def test_a_journal_of_another_batch_serves_as_known_points(tmp_path):
    first = trdf.minimize(rosen, X0, maxfev=30, journal=tmp_path / "journal")
    rounds = Rounds()
    result = trdf.minimize(rosen, X0, batch=4, journal=tmp_path / "journal", workers=rounds)
    assert result.success
    assert not {x.tobytes() for x in first.history.x} & {x.tobytes() for x in np.vstack(rounds)}


def test_the_start_shares_its_round_with_the_stencil():
    rounds = Rounds()
    trdf.minimize(rosen, X0, batch=8, workers=rounds)
    assert len(rounds[0]) == 8
    assert np.array_equal(rounds[0][0], X0)
    assert np.linalg.matrix_rank(rounds[0] - X0) == 3


@pytest.mark.parametrize("batch", [3, 16])
@pytest.mark.parametrize("x0", [[0, 0, 0], [0.2, 0.3, 0.1], [0.6, 0.8, 0]])
def test_every_point_is_new_and_within_the_bounds_and_the_kept_rows(batch, x0):
    result = trdf.minimize(
        lambda x: np.sum((x - [2, 1, -1]) ** 2),
        x0,
        bounds=trdf.Bounds(0, 1),
        constraints=trdf.NonlinearConstraint(lambda x: x @ x, ub=1, keep_feasible=True),
        batch=batch,
    )
    points = result.history.x
    assert result.x == pytest.approx(np.array([2, 1, 0]) / np.sqrt(5), abs=1e-4)
    assert np.all((points >= 0) & (points <= 1))
    assert all(x @ x <= 1 for x in points)
    assert len(np.unique(points, axis=0)) == len(points)


@pytest.mark.parametrize("seed", range(3))
def test_failures_within_a_round(seed):
    random = np.random.default_rng(seed)

    def flaky(x):
        return np.nan if random.random() < 0.2 else np.sum((x - 1) ** 2) + x[0] ** 4

    result = trdf.minimize(flaky, np.zeros(4), batch=8)
    assert result.x == pytest.approx([0.589755, 1, 1, 1], abs=1e-3)


@pytest.mark.parametrize("hole", [0.01, 1])
def test_a_failure_at_the_start(hole):
    def f(x):
        return np.sum((x - 2) ** 2) if x @ x > hole**2 else np.nan

    rounds = Rounds()
    result = trdf.minimize(f, [0, 0], batch=8, workers=rounds)
    assert result.success
    assert result.x == pytest.approx([2, 2], abs=1e-4)
    assert np.isfinite([f(x) for x in np.vstack(rounds[:4])]).any()


def test_a_target_in_the_first_round():
    result = trdf.minimize(lambda x: x @ x, [1.0, -1.0], batch=8, f_target=1.9)
    assert (result.status, result.nfev) == (trdf.Status.TARGET_REACHED, 8)
    assert result.fun == result.history.fun.min()


@pytest.mark.parametrize("method", ["thesis", "convex"])
def test_the_other_methods_only_divide_their_stencils(method):
    rounds = Rounds()
    result = trdf.minimize(rosen, X0, method=method, maxfev=300, batch=3, workers=rounds)
    assert max(map(len, rounds)) == 3
    assert_same_run(result, trdf.minimize(rosen, X0, method=method, maxfev=300))


def test_a_huge_batch_is_used_as_far_as_it_helps():
    rounds = Rounds()
    result = trdf.minimize(rosen, [-1.2, 1], batch=2**31 - 1, workers=rounds)
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-3)
    assert max(map(len, rounds)) <= 128


@pytest.mark.parametrize("batch", [0, -2, 2.5, "8", None])
def test_a_bad_batch(batch):
    with pytest.raises((TypeError, ValueError), match="batch must be"):
        trdf.minimize(rosen, X0, batch=batch)


def test_eight_workers_on_the_small_hock_schittkowski_problems():
    cases = [case for case in hock_schittkowski() if case.n <= 6]
    shares = []
    for case in cases:
        rounds = Rounds()
        result = case.minimize(batch=8, workers=rounds)
        if result.success and relative_gap(result.fun, case.f_ref) <= 1e-4:
            assert case.violation(result.x) <= 1e-8
            shares.append(len(rounds) / case.minimize().nfev)
    assert len(shares) >= len(cases) - 4
    assert geometric_mean(shares) < 0.4
