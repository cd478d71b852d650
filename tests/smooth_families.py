"""Smooth problems whose local minima are all global, with starts far from them or on saddles.

Each returns f, a row or None, a lower bound, a minimizer and a start. The row is at least zero,
except that of `rayleigh_quotient`, which is zero. `orders` sets how bad the start is.
"""

import numpy as np
from scipy import special


def rotation(random, n):
    return np.linalg.qr(random.normal(size=(n, n)))[0]


def posynomial(random, n, orders):
    best = 10 ** random.uniform(-2, 2, n)
    A = random.normal(size=(2 * n, n)) / np.sqrt(n) / 2
    return (
        lambda x: np.sum(np.cosh(A @ np.log(x / best))),
        None,
        1e-12,
        best,
        best * 10 ** (orders * random.uniform(-1, 1, n)),
    )


def soft_maximum(random, n, orders):
    best = random.normal(size=n)
    A = random.normal(size=(n + 1, n))
    A = np.vstack([A, -A])
    return (
        lambda x: special.logsumexp(A @ (x - best)),
        None,
        -np.inf,
        best,
        best + 10.0 ** (orders * 0.7) * random.normal(size=n),
    )


def far_from_a_ball(random, n, orders):
    c = random.normal(size=n)
    m = random.normal(size=n)
    return (
        lambda x: c @ x,
        lambda x: 1 - (x - m) @ (x - m),
        -np.inf,
        m - c / np.linalg.norm(c),
        10.0**orders * random.normal(size=n),
    )


def entropy(random, n, orders):
    best = 10 ** random.uniform(-1, 1, n)
    return (
        lambda x: np.sum(x * np.log(x / best) - x),
        None,
        1e-12,
        best,
        best * 10 ** (orders * random.uniform(-1, 1, n)),
    )


def rank_one(random, n, orders):
    k = n // 2
    M = random.normal(size=(k, k)) * orders
    U, s, Vt = np.linalg.svd(M)
    return (
        lambda x: np.sum((np.outer(x[:k], x[k:]) - M) ** 2),
        None,
        -np.inf,
        np.sqrt(s[0]) * np.r_[U[:, 0], Vt[0]],
        np.zeros(n),
    )


def rotated_saddle(random, n, orders):
    Q = rotation(random, n)
    d = random.uniform(1, 3 * orders, n)
    d[0] = -random.uniform(0.3, 1)
    A = Q * d @ Q.T
    m = random.normal(size=n)
    return (
        lambda x: (x - m) @ A @ (x - m) + ((x - m) @ (x - m)) ** 2,
        None,
        -np.inf,
        m + np.sqrt(-d[0] / 2) * Q[:, 0],
        m,
    )


def saddle_on_the_way(random, n, orders):
    d = random.uniform(1, 2, n)
    t = random.normal(size=n) * orders
    t[:2] = 0
    w = random.uniform(2.5, 4)
    A = np.diag(d)
    A[0, 1] = A[1, 0] = w
    e, v = np.linalg.eigh(A[:2, :2])
    best = t.copy()
    best[:2] = np.sqrt(-e[0] / 2) * v[:, 0]
    return lambda x: (x - t) @ A @ (x - t) + (x[:2] @ x[:2]) ** 2, None, -np.inf, best, np.zeros(n)


def rayleigh_quotient(random, n, orders):
    Q = rotation(random, n)
    d = np.sort(random.uniform(1, 3 + orders, n))
    d[0] = 0.7
    A = Q * d @ Q.T
    return (
        lambda x: x @ A @ x,
        lambda x: x @ x - 1,
        -np.inf,
        Q[:, 0],
        Q[:, random.integers(1, n)].copy(),
    )


def logarithmic_loss(random, n, orders):
    best = random.normal(size=n)
    A = rotation(random, n) * random.uniform(0.5, 2, n)
    return (
        lambda x: np.log1p(np.sum((A @ (x - best)) ** 2)),
        None,
        -np.inf,
        best,
        best + 10.0**orders * random.normal(size=n),
    )


def utility(random, n, orders):
    w = random.uniform(0.5, 2, n)
    p = 10 ** random.uniform(-1, 1, n)
    best = w / p
    return (
        lambda x: -w @ np.log(x),
        lambda x: w.sum() - p @ x,
        1e-12,
        best,
        best * 10 ** (orders * random.uniform(-1, 1, n)),
    )


def far_minimum(random, n, orders):
    best = 10.0**orders * random.uniform(0.5, 2, n)
    A = random.normal(size=(2 * n, n))
    return lambda x: np.sum(np.hypot(1, A @ (x - best))), None, -np.inf, best, random.normal(size=n)


def square_root(random, n, orders):
    best = 10 ** random.uniform(-1, 1, n)
    c = random.uniform(0.5, 2, n)
    return (
        lambda x: c @ (x / best - 2 * np.sqrt(x / best)),
        None,
        0,
        best,
        best * 10 ** (orders * random.uniform(-1, 1, n)),
    )


FAMILIES = (
    posynomial,
    soft_maximum,
    far_from_a_ball,
    entropy,
    rank_one,
    rotated_saddle,
    saddle_on_the_way,
    rayleigh_quotient,
    logarithmic_loss,
    utility,
    far_minimum,
    square_root,
)
