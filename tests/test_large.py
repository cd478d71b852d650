"""A hundred variables and more, against the thesis's tables and SLSQP."""

import numpy as np
import pytest
from scipy import optimize
from support import Spy

import trdf
from benchmarks.data import read_table
from benchmarks.problems.coupled import disc_chain

MINIMA = {"sphere": 23 / 12, "arwhead": 0, "greedy": -0.6156}


@pytest.mark.parametrize(("name", "n"), [*((name, 100) for name in MINIMA), ("arwhead", 1000)])
def test_the_thesis_value_in_no_more_than_its_evaluations(name, n):
    p = getattr(trdf.problems, name)(n)
    result = trdf.minimize(p.fun, p.x0, bounds=p.bounds, constraints=p.constraints, history=False)
    assert result.success
    assert result.fun == pytest.approx(MINIMA[name], abs=1e-4)
    published = {int(row["n"]): int(row[name]) for row in read_table("thesis_large")}
    assert result.nfev <= published[n]


def test_a_coupled_problem_costs_about_what_slsqp_with_differences_does():
    case = disc_chain(100)
    spy = Spy(case.fun)
    rows = {"type": "ineq", "fun": case.rows}
    peer = optimize.minimize(spy, case.x0, method="SLSQP", constraints=rows)
    result = trdf.minimize(case.fun, case.x0, constraints=case.constraints)
    assert result.success
    assert case.violation(result.x) <= 1e-8
    np.testing.assert_allclose([result.fun, peer.fun], case.f_ref, atol=1e-4)
    assert result.nfev <= 1.5 * spy.calls
