"""The 22 least-squares functions of Moré and Wild's set: m residuals of x.

The first 18 and their data are from Moré, Garbow and Hillstrom's collection, the rest from CUTEr.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from ..case import Array

# fmt: off
BARD_Y = np.array([
    0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.1, 4.39,
])
KOWALIK_U = np.array([
    4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625,
])
KOWALIK_Y = np.array([
    0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246,
])
MEYER_Y = np.array([
    34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744, 8261, 7030, 6005, 5147, 4427, 3820, 3307,
    2872,
])
OSBORNE_1_Y = np.array([
    0.844, 0.908, 0.932, 0.936, 0.925, 0.908, 0.881, 0.85, 0.818, 0.784, 0.751, 0.718, 0.685, 0.658,
    0.628, 0.603, 0.58, 0.558, 0.538, 0.522, 0.506, 0.49, 0.478, 0.467, 0.457, 0.448, 0.438, 0.431,
    0.424, 0.42, 0.414, 0.411, 0.406,
])
OSBORNE_2_Y = np.array([
    1.366, 1.191, 1.112, 1.013, 0.991, 0.885, 0.831, 0.847, 0.786, 0.725, 0.746, 0.679, 0.608,
    0.655, 0.616, 0.606, 0.602, 0.626, 0.651, 0.724, 0.649, 0.649, 0.694, 0.644, 0.624, 0.661,
    0.612, 0.558, 0.533, 0.495, 0.5, 0.423, 0.395, 0.375, 0.372, 0.391, 0.396, 0.405, 0.428, 0.429,
    0.523, 0.562, 0.607, 0.653, 0.672, 0.708, 0.633, 0.668, 0.645, 0.632, 0.591, 0.559, 0.597,
    0.625, 0.739, 0.71, 0.729, 0.72, 0.636, 0.581, 0.428, 0.292, 0.162, 0.098, 0.054,
])
# fmt: on


def linear_full_rank(x: Array, m: int) -> Array:
    return np.asarray(np.pad(x, (0, m - x.size)) - 2 * x.sum() / m - 1)


def linear_rank_one(x: Array, m: int) -> Array:
    return np.asarray(_count(m) * (_count(x.size) @ x) - 1)


def linear_zero_rows(x: Array, m: int) -> Array:
    return np.asarray(np.pad(_count(m - 2), 1) * (_count(x.size)[1:-1] @ x[1:-1]) - 1)


def rosenbrock(x: Array, m: int) -> Array:
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def helical_valley(x: Array, m: int) -> Array:
    turns = math.atan2(x[1], x[0]) / math.tau
    if turns < -0.25:
        turns += 1
    return np.array([10 * (x[2] - 10 * turns), 10 * (math.hypot(x[0], x[1]) - 1), x[2]])


def powell_singular(x: Array, m: int) -> Array:
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def freudenstein_roth(x: Array, m: int) -> Array:
    a, b = x
    return np.array([a - b**3 + 5 * b**2 - 2 * b - 13, a + b**3 + b**2 - 14 * b - 29])


def bard(x: Array, m: int) -> Array:
    u = _count(m)
    return np.asarray(BARD_Y - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2]))


def kowalik_osborne(x: Array, m: int) -> Array:
    u = KOWALIK_U
    return np.asarray(KOWALIK_Y - x[0] * (u**2 + u * x[1]) / (u**2 + u * x[2] + x[3]))


def meyer(x: Array, m: int) -> Array:
    return np.asarray(x[0] * np.exp(x[1] / (45 + 5 * _count(m) + x[2])) - MEYER_Y)


def watson(x: Array, m: int) -> Array:
    """A polynomial p with coefficients x, fitted to p' = p^2 + 1 and p(0) = 0."""
    powers = np.vander(_count(29) / 29, x.size, increasing=True)
    defect = powers[:, :-1] @ (_count(x.size - 1) * x[1:]) - (powers @ x) ** 2 - 1
    return np.append(defect, [x[0], x[1] - x[0] ** 2 - 1])


def box_3d(x: Array, m: int) -> Array:
    t = _count(m) / 10
    return np.asarray(np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t)))


def jennrich_sampson(x: Array, m: int) -> Array:
    return np.asarray(2 + 2 * _count(m) - np.exp(np.outer(_count(m), x)).sum(axis=1))


def brown_dennis(x: Array, m: int) -> Array:
    t = _count(m) / 5
    return np.asarray(
        (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2
    )


def chebyquad(x: Array, m: int) -> Array:
    """The errors of equal-weight quadrature at the nodes x, on shifted Chebyshev polynomials."""
    integrals = [0 if degree % 2 else 1 / (1 - degree**2) for degree in range(1, m + 1)]
    return np.asarray(chebyshev.chebvander(2 * x - 1, m)[:, 1:].mean(axis=0) - integrals)


def brown_almost_linear(x: Array, m: int) -> Array:
    return np.append(x[:-1] + x.sum() - (x.size + 1), x.prod() - 1)


def osborne_1(x: Array, m: int) -> Array:
    decays = np.exp(-np.outer(10 * np.arange(m), x[3:]))
    return np.asarray(OSBORNE_1_Y - x[0] - decays @ x[1:3])


def osborne_2(x: Array, m: int) -> Array:
    t = np.arange(m) / 10
    bumps = np.exp(-x[5:8] * (t[:, None] - x[8:]) ** 2)
    return np.asarray(OSBORNE_2_Y - x[0] * np.exp(-t * x[4]) - bumps @ x[1:4])


def bdqrtic(x: Array, m: int) -> Array:
    bands = np.correlate(x[:-1] ** 2, _count(4)) + 5 * x[-1] ** 2
    return np.append(3 - 4 * x[:-4], bands)


def cube(x: Array, m: int) -> Array:
    return np.append(x[0] - 1, 10 * (x[1:] - x[:-1] ** 3))


def mancino(x: Array, m: int) -> Array:
    i = _count(m)
    v = np.sqrt(x[:, None] ** 2 + i[:, None] / i)
    waves = v * (np.sin(np.log(v)) ** 5 + np.cos(np.log(v)) ** 5)
    return np.asarray(1400 * x + (i - 50) ** 3 + waves.sum(axis=1))


def heart8(x: Array, m: int) -> Array:
    """The dipole model of the heart: the first four moments of two complex masses."""
    masses, places = x[0:2] + 1j * x[2:4], x[4:6] + 1j * x[6:8]
    measured = [-0.69 - 0.044j, -1.57 - 1.31j, -2.65 + 2j, -12.6 + 9.48j]
    misfit = masses @ np.vander(places, 4, increasing=True) - measured
    return np.column_stack([misfit.real, misfit.imag]).ravel()


def _count(m: int) -> Array:
    return np.arange(1.0, m + 1)
