"""Three problems of any size in which every variable matters to others.

Their reference values owe nothing to a derivative-free solver: they come from exact derivatives,
from a linear system, or from a planted solution.
"""

import numpy as np
from scipy import optimize

from ..case import Array, Case, LinearRows, NonlinearRows
from .planted import rotation


def coupled(n: int, seed: int = 0) -> list[Case]:
    return [rosenbrock_ball(n, seed), rotated_quadratic(n, seed), disc_chain(n, seed)]


def rosenbrock_ball(n: int, seed: int = 0) -> Case:
    """The chained Rosenbrock function in a ball of half the norm of its free minimizer.

    At the solution about the first quarter of the variables are near 1 and the rest near 0.01.
    From the start, near the origin, they can only rise one after another.
    """

    def rosenbrock(x: Array) -> float:
        valley, ends = x[1:] - x[:-1] ** 2, 1 - x[:-1]
        return float(100 * (valley @ valley) + ends @ ends)

    def ball(x: Array) -> Array:
        return np.array([n / 4 - x @ x])

    reference = optimize.minimize(
        rosenbrock,
        np.where(np.arange(n) < n / 4, 1.0, 0.01),
        jac=optimize.rosen_der,
        method="SLSQP",
        constraints={"type": "ineq", "fun": ball, "jac": lambda x: -2 * x},
        options={"ftol": 1e-11, "maxiter": 5000},
    )
    x0 = np.random.default_rng(seed).uniform(-0.1, 0.1, n)
    rows = NonlinearRows(ball, np.array([False]))
    return Case(f"rosenbrock_ball({n})", rosenbrock, x0, float(reference.fun), nonlinear=rows)


def rotated_quadratic(n: int, seed: int = 0) -> Case:
    """A quadratic with eigenvalues from 0.01 to 100 on random axes, and n/10 dense equalities."""
    random = np.random.default_rng(seed)
    axes = rotation(n, random)
    hessian = axes * np.logspace(-2, 2, n) @ axes.T
    centre = random.standard_normal(n)
    k = max(1, n // 10)
    matrix, offset = random.standard_normal((k, n)) / np.sqrt(n), random.standard_normal(k)

    def quadratic(x: Array) -> float:
        return float((x - centre) @ hessian @ (x - centre) / 2)

    system = np.block([[hessian, matrix.T], [matrix, np.zeros((k, k))]])
    solution = np.linalg.solve(system, np.concatenate([hessian @ centre, -offset]))[:n]
    rows = LinearRows(matrix, offset, np.ones(k, bool))
    return Case(f"rotated_quadratic({n})", quadratic, np.zeros(n), quadratic(solution), linear=rows)


def disc_chain(n: int, seed: int = 0) -> Case:
    """A dense convex function, with each pair of neighbouring variables confined to a disc.

    The radii and the linear term are chosen to make a random point the KKT point, with about half
    of the n - 1 rows active. By convexity it is the minimizer, and the value there is 0.
    """
    random = np.random.default_rng(seed)
    solution = random.uniform(0.5, 1.5, n) * random.choice([-1, 1], n)
    active = random.random(n - 1) < 0.5
    slack = np.where(active, 0, random.uniform(0.1, 1, n - 1))
    multipliers = np.where(active, random.uniform(0.1, 1, n - 1), 0)
    squared_radii = solution[:-1] ** 2 + solution[1:] ** 2 + slack
    slope = -2 * solution * (np.append(multipliers, 0) + np.append(0, multipliers))
    mixing = np.logspace(-0.5, 0.5, n)[:, None] * rotation(n, random)

    def convex(x: Array) -> float:
        return float(np.sum(np.hypot(1, mixing @ (x - solution)) - 1) + slope @ (x - solution))

    def discs(x: Array) -> Array:
        values: Array = squared_radii - x[:-1] ** 2 - x[1:] ** 2
        return values

    rows = NonlinearRows(discs, np.zeros(n - 1, bool))
    return Case(f"disc_chain({n})", convex, np.zeros(n), 0.0, nonlinear=rows)
