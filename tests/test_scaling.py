"""The units of the variables, the rows and f change neither the answer nor much of its cost."""

import numpy as np
import pytest

import trdf
from trdf import Bounds, NonlinearConstraint, Status

# Problem 71 of Hock and Schittkowski, with its published solution.
SOLUTION, MINIMUM = [1, 4.7429994, 3.8211503, 1.3794082], 17.0140173
UNITS = [[1e-5, 1, 1e5, 1e2], [1e5, 1e-5, 1e-3, 1], [1e-8] * 4, [1e8] * 4]


def solve(units=(1, 1, 1, 1), rows=(1, 1), factor=1, **options):
    units = np.array(units)

    def fun(z):
        x = z / units
        return factor * (x[0] * x[3] * x[:3].sum() + x[2])

    return trdf.minimize(
        fun,
        units * [1, 5, 5, 1],
        bounds=Bounds(units, 5 * units),
        constraints=[
            NonlinearConstraint(lambda z: rows[0] * (np.prod(z / units) - 25), lb=0),
            NonlinearConstraint(lambda z: rows[1] * (np.sum((z / units) ** 2) - 40), 0, 0),
        ],
        **options,
    )


@pytest.mark.parametrize(
    "change",
    [
        *({"units": units} for units in UNITS),
        *({"rows": rows} for rows in [(1e5, 1e-3), (1e-3, 1e5)]),
        *({"factor": factor} for factor in [1e-6, 1e6]),
        {"units": UNITS[0], "rows": (1e4, 1e-2), "factor": 1e-6},
    ],
    ids=str,
)
def test_other_units_cost_little(change):
    result = solve(**change)
    assert result.success
    assert result.x / change.get("units", 1) == pytest.approx(SOLUTION, abs=3e-3)
    assert result.nfev <= 3 * solve().nfev


@pytest.mark.parametrize("units", UNITS, ids=str)
@pytest.mark.parametrize("told", [False, True], ids=["from the start", "from x_scale"])
def test_sizes_without_bounds(told, units):
    units = np.array(units)
    hessian, centre = np.eye(4) + 0.5, np.array([2, -1, 3, 0.5])
    result = trdf.minimize(
        lambda z: (z / units - centre) @ hessian @ (z / units - centre),
        np.zeros(4) if told else units,
        x_scale=units if told else None,
    )
    assert result.success
    assert result.x / units == pytest.approx(centre, abs=3e-3)
    assert result.nfev < 200


def test_f_target_stops_early_and_only_at_a_feasible_point():
    result = solve(f_target=MINIMUM + 0.1)
    assert (result.status, result.success) == (Status.TARGET_REACHED, True)
    assert MINIMUM - 1e-6 <= result.fun <= MINIMUM + 0.1
    assert result.nfev < solve().nfev


def test_an_f_target_that_only_infeasible_points_reach_is_ignored():
    result = solve(f_target=MINIMUM - 1e-3)
    assert result.status == Status.CONVERGED
    assert result.fun == pytest.approx(MINIMUM, rel=1e-5)
