"""Minimax problems, and solutions at which the active rows are dependent."""

import numpy as np
import pytest
from scipy import optimize
from support import bowl

import trdf
from trdf import Bounds, LinearConstraint, NonlinearConstraint


def test_minimax_of_charalambous_and_bandler():
    def gaps(z):
        x, y, level = z
        return level - np.array([x**4 + y**2, (2 - x) ** 2 + (2 - y) ** 2, 2 * np.exp(y - x)])

    result = trdf.minimize(lambda z: z[2], [2, 2, 0], constraints=NonlinearConstraint(gaps, lb=0))
    assert result.success
    assert result.x == pytest.approx([1, 1, 2], abs=1e-3)
    assert result.multipliers == pytest.approx([1 / 3, 1 / 2, 1 / 6], abs=1e-2)


@pytest.mark.parametrize("degree", [1, 3, 5])
def test_chebyshev_approximation_of_a_power(degree):
    """The best error for t^k is 2^(1 - k), and the grid holds the points where it is attained."""
    k = degree + 1
    t = np.cos(np.linspace(0, np.pi, 6 * k + 1))
    powers, ones = np.vander(t, k), np.ones((t.size, 1))
    rows = [
        LinearConstraint(np.hstack([powers, ones]), lb=t**k),
        LinearConstraint(np.hstack([powers, -ones]), ub=t**k),
    ]
    result = trdf.minimize(lambda z: z[-1], np.zeros(k + 1), constraints=rows)
    assert result.success
    assert result.fun == pytest.approx(2.0 ** (1 - k), abs=1e-6)


@pytest.mark.parametrize("n", [2, 4, 8])
@pytest.mark.parametrize("linear", [True, False])
def test_a_vertex_with_three_rows_for_each_variable(linear, n):
    random = np.random.default_rng(n)
    normals, vertex = random.uniform(0.1, 1, (3 * n, n)), random.normal(size=n)
    centre = vertex + normals.mean(axis=0)
    rows = (
        LinearConstraint(normals, ub=normals @ vertex)
        if linear
        else NonlinearConstraint(lambda x: np.expm1(normals @ (x - vertex)), ub=0)
    )
    result = trdf.minimize(lambda x: np.sum((x - centre) ** 2), vertex - 1, constraints=rows)
    assert result.success
    assert result.x == pytest.approx(vertex, abs=1e-3)


def test_a_transport_problem_with_its_redundant_balance():
    cost = np.random.default_rng(0).uniform(1, 9, 12)
    matrix = np.vstack([np.kron(np.eye(3), np.ones(4)), np.kron(np.ones(3), np.eye(4))])
    amounts = [2, 3, 5, 2, 3, 4, 1]
    rows = LinearConstraint(matrix, amounts, amounts)
    result = trdf.minimize(lambda x: cost @ x, np.ones(12), bounds=Bounds(0), constraints=rows)
    assert result.success
    assert result.fun == pytest.approx(optimize.linprog(cost, A_eq=matrix, b_eq=amounts).fun)


@pytest.mark.parametrize(
    "rows",
    [
        NonlinearConstraint(lambda x: [x @ x, 2 * x @ x, (x @ x) ** 2], [1, 2, 1], [1, 2, 1]),
        NonlinearConstraint(lambda x: [x @ x, -x @ x], ub=[1, -1]),
        NonlinearConstraint(lambda x: [x @ x, x @ x], [1, -np.inf], 1),
    ],
    ids=["three equalities", "opposite inequalities", "one of each"],
)
def test_a_sphere_described_several_times(rows):
    result = trdf.minimize(bowl, [1, -1, 0.5], constraints=rows)
    assert result.success
    assert result.x == pytest.approx(np.array([1, 2, 3]) / np.sqrt(14), abs=1e-3)


def test_a_feasible_set_of_one_point():
    rows = LinearConstraint([1, 1, 1], ub=0)
    result = trdf.minimize(bowl, [1, 1, 1], bounds=Bounds(0), constraints=rows)
    assert result.success
    assert result.x == pytest.approx([0, 0, 0], abs=1e-7)
