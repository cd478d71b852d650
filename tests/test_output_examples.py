"""The examples with outputs agree with SciPy, working on models of its own."""

import runpy

import numpy as np
import pytest
from scipy import integrate, optimize
from support import TESTS


def run(example):
    return runpy.run_path(str(TESTS.parent / "examples" / example))


def test_truss(capsys):
    example = run("truss.py")
    result, lengths = example["result"], example["LENGTHS"]
    # Each bar's extension for a unit move of each free joint, to the right and upward.
    extension = np.zeros((10, 6, 2))
    for i, (a, b) in enumerate(example["BARS"]):
        along = np.subtract(example["JOINTS"][b], example["JOINTS"][a]) / lengths[i]
        extension[i, "ABCDEF".index(a)], extension[i, "ABCDEF".index(b)] = -along, along
    extension = extension[:, 2:].reshape(10, 8)

    def usage(areas):
        stiffness = extension.T * (1e4 * areas / lengths) @ extension
        moves = np.linalg.solve(stiffness, [0, 0, 0, -100, 0, 0, 0, -100])
        return np.append(1e4 * extension @ moves / lengths / 25, moves[1::2] / 2)

    assert result.success
    assert abs(usage(result.x)).max() == pytest.approx(1, abs=1e-6)
    assert result.outputs[:10] == pytest.approx(25 * usage(result.x)[:10], abs=1e-4)
    polished = optimize.minimize(
        lambda areas: lengths @ areas / 1e4,
        result.x,
        method="SLSQP",
        bounds=optimize.Bounds(0.1, 40),
        constraints=optimize.NonlinearConstraint(usage, -1, 1),
        tol=1e-10,
    )
    assert result.fun == pytest.approx(1e3 * polished.fun, rel=1e-4)
    # The problem's two well-known local minima.
    assert min(abs(result.fun - 5060.85), abs(result.fun - 5076.67)) < 0.5
    assert f"{result.fun:.1f} lb" in capsys.readouterr().out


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
