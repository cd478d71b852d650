"""A nonlinear fit of any size: overlapping peaks on a sloping baseline, as in a spectrum."""

import numpy as np
from scipy import optimize

from ..case import Array, Case, Outputs, from_outputs


def peaks(n: int, m: int, seed: int = 0) -> Case:
    """m residuals of n parameters: a height, a centre and a width for each Gaussian peak.

    The two to four that remain are a polynomial baseline. The data are the model at random
    parameters, with noise. The reference is SciPy's minimum from those, and the start is up to 30%
    off in the heights and widths, and half a width in the centres.
    """
    random = np.random.default_rng(seed)
    k = (n - 2) // 3
    t = np.linspace(0, k + 1, m)
    baseline = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, m), n - 3 * k - 1)

    def model(x: Array) -> Array:
        heights, centres, widths = x[: 3 * k].reshape(3, k)
        shapes = np.exp(-(((t[:, None] - centres) / widths) ** 2) / 2)
        return np.asarray(shapes @ heights + baseline @ x[3 * k :])

    heights, widths = random.uniform(1, 3, k), random.uniform(0.2, 0.35, k)
    centres = np.arange(1, k + 1) + random.uniform(-0.15, 0.15, k)
    true = np.concatenate([heights, centres, widths, random.uniform(-0.5, 0.5, n - 3 * k)])
    data = model(true) + 0.05 * random.standard_normal(m)
    outputs = Outputs(lambda x: model(x) - data)

    reach = np.concatenate([0.3 * heights, 0.5 * widths, 0.3 * widths, np.full(n - 3 * k, 0.5)])
    x0 = true + reach * random.uniform(-1, 1, n)
    least = 2 * optimize.least_squares(outputs.simulate, true, ftol=1e-12).cost
    return from_outputs(f"peaks({n})", outputs, x0, float(least))
