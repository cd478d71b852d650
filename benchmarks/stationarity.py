"""Whether a point is near a KKT point, judged from the problem alone.

The plain residual, the distance from the gradient to the cone of the active normals, is unfair to
a solver that promises an accuracy in x. It is large arbitrarily near a minimizer where curvature
is steep, at a kink, and at a cusp, where no multipliers exist. So the measure here is Goldstein's:
the least residual that gradients and normals taken within `RADIUS` of x can make together.

- Variable i is in units of max(1, |x_i|), or of its range if that is less. f is in units of
  max(1, |f|), as in the criterion (5.1).
- A bound or an inequality is active if its linearization vanishes within the radius. Its
  multiplier has the right sign, by non-negative least squares.
- The gradient is any convex combination of those sampled. Each further sample lies one radius
  along the steepest descent that remains. Across a valley or a kink the steep parts cancel, and
  the slope along it is left.
- An inequality lends its normals at all samples, which is what closes a cusp. An equality lends
  only its normal at x, since two with free signs would span too much; its curvature enters through
  the gradient of the Lagrangian.

The measure is of first order, so saddle points pass. A minimizer at a jump of f does not.
"""

import math

import numpy as np
from scipy import optimize

from .case import Array, Case
from .differences import jacobian, sizes

RADIUS = 1e-3  # ten times the default rhoend
TOLERANCE = 1e-3  # the slope at which a move of a tenth of a unit gains the gap of (5.1)
# The price of a multiplier of a unit normal. It is above the error of the differences, which
# huge multipliers of dependent rows could otherwise turn into any direction.
_RIDGE = 1e-9


def residuals(case: Case, x: Array) -> tuple[float, float]:
    """The plain residual at x, and the measure described above. Infinity if undefined."""
    x = x.clip(case.lower, case.upper)
    unit, f_unit = sizes(case, x), max(1.0, abs(case.fun(x)))

    def derivatives(y: Array) -> tuple[Array, Array]:
        gradient = jacobian(lambda z: np.array([case.fun(z)]), case, y)[0]
        blocks = [case.linear.matrix if case.linear else np.empty((0, case.n))]
        if case.nonlinear:
            blocks.append(jacobian(case.nonlinear.values, case, y))
        return gradient * unit / f_unit, np.vstack(blocks) * unit

    gradient, normals = derivatives(x)
    lengths = np.linalg.norm(normals, axis=1)
    equal = case.equality & (lengths > 0)
    active = ~case.equality & (lengths > 0) & (case.rows(x) <= RADIUS * lengths)
    if not (np.isfinite(gradient).all() and np.isfinite(normals[case.equality | active]).all()):
        return math.inf, math.inf
    axes, reach = np.eye(case.n), RADIUS * unit
    planes = normals[equal] / lengths[equal, None]
    cone = [planes, -planes, normals[active] / lengths[active, None]]
    cone += [axes[x - case.lower <= reach], -axes[case.upper - x <= reach]]
    gradients, sampled = [gradient], np.empty((0, case.n))
    curved = active & (np.arange(active.size) >= (case.linear.offset.size if case.linear else 0))

    residual, weights = _least_residual(gradients, cone)
    multipliers = weights[: len(planes)] - weights[len(planes) : 2 * len(planes)]
    plain = least = float(np.linalg.norm(residual))
    for _ in range(10 + 5 * case.n):
        if least <= TOLERANCE / 10:
            break
        y = (x - reach * residual / np.linalg.norm(residual)).clip(case.lower, case.upper)
        gradient, normals = derivatives(y)
        if not (np.isfinite(gradient).all() and np.isfinite(normals[equal | active]).all()):
            break
        gradients.append(gradient - multipliers @ (normals[equal] / lengths[equal, None] - planes))
        sampled = np.vstack([sampled, normals[curved] / lengths[curved, None]])
        residual, weights = _least_residual(gradients, [sampled, *cone])
        sampled = sampled[weights[: len(sampled)] > 0]
        least = min(least, float(np.linalg.norm(residual)))
    return plain, least


def _least_residual(gradients: list[Array], cone: list[Array]) -> tuple[Array, Array]:
    """The shortest difference of a mean of the gradients and a positive sum of the cone's rows."""
    columns = np.vstack([*gradients, -np.vstack(cone)]).T
    k, count = len(gradients), columns.shape[1]
    # The rest is homogeneous, so asking for a sum of about 1 and then dividing by it is exact.
    total = max(1.0, float(np.linalg.norm(gradients[0]))) * (np.arange(count) < k)
    system = np.vstack([total, columns, _RIDGE * np.eye(count)[k:]])
    weights = optimize.nnls(system, total[0] * np.eye(len(system))[0], maxiter=100 * count)[0]
    weights /= weights[:k].sum()
    return columns @ weights, weights[k:]
