"""The examples with outputs agree with SciPy, working on models of its own."""

import runpy

import numpy as np
import pytest
from scipy import integrate, optimize
from support import TESTS


def run(example):
    return runpy.run_path(str(TESTS.parent / "examples" / example))


def test_predator_prey(capsys):
    example = run("predator_prey.py")

    def model(years, growth, loss, decline, gain, *start):
        def rates(counts, _):
            return counts * [growth - loss * counts[1], gain * counts[0] - decline]

        return np.log(integrate.odeint(rates, start, years, rtol=1e-11, atol=1e-11)).T.ravel()

    data = np.log(example["HARES"] + example["LYNXES"])
    best, covariance = optimize.curve_fit(
        model, example["YEARS"], data, example["guess"], epsfcn=1e-10
    )
    errors = np.sqrt(np.diag(covariance))
    assert example["result"].success
    assert abs((example["result"].x - best) / errors).max() < 0.02
    assert example["errors"] == pytest.approx(errors, rel=0.03)
    assert capsys.readouterr().out.count("+-") == 6
