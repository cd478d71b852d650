"""What must hold on any convex problem. Each has a planted KKT point, its only minimizer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trdf
from trdf import Bounds, LinearConstraint, NonlinearConstraint

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)


class Planted:
    """A strictly convex f whose least value is 0, on a ball cut by a box and by half-spaces."""

    def __init__(self, n, rows, seed):
        random = np.random.default_rng(seed)
        self.solution = random.normal(size=n)
        self.x0 = self.solution + 2 * random.normal(size=n)
        self.mixing = random.normal(size=(n, n))
        # All outward normals are positive, so the set has an interior.
        self.normals, radial = random.uniform(0.1, 1, (rows, n)), random.uniform(0.5, 1, n)
        self.centre, self.reach = self.solution - radial, radial @ radial
        on_row, on_bound = random.random(rows) < 0.5, random.random(n) < 0.3
        self.limits = self.normals @ self.solution + np.where(on_row, 0, 0.5)
        self.lower, self.upper = self.solution - 2, self.solution + np.where(on_bound, 0, 1)
        self.slope = -(on_row @ self.normals + on_bound + random.integers(2) * radial)

    def fun(self, x):
        d = x - self.solution
        return self.slope @ d + d @ d + np.sum(np.hypot(1, self.mixing @ d) - 1)

    def ball(self, x):
        return np.sum((x - self.centre) ** 2)

    def violation(self, x):
        return np.linalg.norm(
            np.append(self.normals @ x - self.limits, self.ball(x) - self.reach).clip(0)
        )

    def solve(self, keep_feasible=False, **options):
        rows = [
            LinearConstraint(self.normals, ub=self.limits, keep_feasible=keep_feasible),
            NonlinearConstraint(self.ball, ub=self.reach, keep_feasible=keep_feasible),
        ]
        bounds = Bounds(self.lower, self.upper)
        return trdf.minimize(self.fun, self.x0, bounds=bounds, constraints=rows, **options)


problems = st.builds(Planted, st.integers(1, 6), st.integers(0, 5), st.integers(0, 2**32))


@quick
@given(problems)
def test_the_minimizer_is_found(problem):
    result = problem.solve()
    assert result.success
    assert problem.violation(result.x) <= 1e-8
    assert result.x == pytest.approx(problem.solution, abs=3e-3)


@quick
@given(problems)
def test_kept_rows_hold_at_every_evaluation(problem):
    result = problem.solve(keep_feasible=True)
    assert result.fun == pytest.approx(0, abs=1e-4)
    assert max(map(problem.violation, result.history.x)) <= 1e-14


@quick
@given(problems, st.integers(1, 60), st.integers(0, 2), st.sampled_from([None, "m1", "m2"]))
def test_any_budget_gives_the_best_feasible_point_so_far(problem, maxfev, restarts, npt):
    result = problem.solve(maxfev=maxfev, restarts=restarts, npt=npt)
    points, values = result.history
    assert result.nfev == len(values) <= maxfev
    assert np.all((problem.lower <= points) & (points <= problem.upper))
    assert result.fun == problem.fun(result.x)
    assert problem.violation(result.x) <= 1e-8
    assert all(problem.violation(x) > 5e-9 for x in points[values < result.fun])
