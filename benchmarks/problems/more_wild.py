"""The 53 smooth unconstrained problems of Moré and Wild.

J. J. Moré and S. M. Wild, Benchmarking Derivative-Free Optimization Algorithms, SIAM Journal on
Optimization 20 (2009). The sizes, the starts and the values there are those of the authors'
supplement, https://github.com/POptUS/BenDFO.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..case import Array, Case, Outputs, from_outputs
from ..data import read_table
from . import residuals

_STARTS = {
    "rosenbrock": [-1.2, 1],
    "helical_valley": [-1, 0, 0],
    "powell_singular": [3, -1, 0, 1],
    "freudenstein_roth": [0.5, -2],
    "kowalik_osborne": [0.25, 0.39, 0.415, 0.39],
    "meyer": [0.02, 4000, 250],
    "box_3d": [0, 10, 20],
    "jennrich_sampson": [0.3, 0.4],
    "brown_dennis": [25, 5, -5, -1],
    "osborne_1": [0.5, 1.5, 1, 0.01, 0.02],
    "osborne_2": [1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5],
    "heart8": [-0.3, -0.39, 0.3, -0.344, -1.2, 2.69, 1.59, -1.5],
}


def more_wild() -> list[Case]:
    """The problems as one number, the sum of squares."""
    return [replace(case, outputs=None) for case in more_wild_residuals()]


def more_wild_residuals() -> list[Case]:
    return [
        from_outputs(
            f"MW{row['problem']} {row['function']}",
            Outputs(partial(getattr(residuals, row["function"]), m=int(row["m"]))),
            int(row["factor"]) * _start(row["function"], int(row["n"])),
            float(row["f_ref"]),
        )
        for row in read_table("more_wild")
    ]


def target(case: Case, tau: float) -> float:
    """Their test of convergence: the value with all but a share tau of the possible decrease."""
    return case.f_ref + tau * (case.fun(case.x0) - case.f_ref)


def _start(function: str, n: int) -> Array:
    if function in _STARTS:
        return np.array(_STARTS[function], dtype=float)
    if function == "chebyquad":
        return np.arange(1.0, n + 1) / (n + 1)
    if function == "mancino":
        return -8.710996e-4 * residuals.mancino(np.zeros(n), n)
    return np.full(n, 0.5 if function in ("watson", "brown_almost_linear", "cube") else 1.0)
