"""Seeded costs and weights of the kinds that break solvers."""

import numpy as np
from scipy.spatial.distance import cdist

STARTS = ("auto", "coarse", "greedy", "northwest")
METRICS = ("sqeuclidean", "euclidean", "cityblock", "chebyshev")
LARGEST_DOUBLE = np.finfo(float).max


def uniform(size):
    return np.full(size, 1 / size)


def line(m, n=None):
    return np.abs(np.arange(m)[:, None] - np.arange(n or m)).astype(float)


def normalised(weights):
    return weights / weights.sum()


def cell_points(shape, spacing=1.0):
    return np.indices(shape).reshape(len(shape), -1).T * np.asarray(spacing, float)


def pick(rng, choices):
    choices = list(choices)
    return choices[rng.integers(len(choices))]


def _spotted(rng, M, values):
    return np.where(rng.random(M.shape) < pick(rng, [0.02, 0.3, 0.7]), pick(rng, values), M)


def _with_twin_outliers(rng, m, n):
    x, y = rng.random((m, 2)), rng.random((n, 2))
    x[0] = y[-1] = 10.0 ** rng.integers(3, 15)
    return cdist(x, y, "sqeuclidean")


def _with_offsets(rng, m, n):
    rows, columns = (rng.normal(size=k) * 10.0 ** rng.integers(0, 15) for k in (m, n))
    return rng.random((m, n)) + rows[:, None] + columns


COSTS = {
    "random": lambda rng, m, n: rng.random((m, n)),
    "ties": lambda rng, m, n: rng.integers(-1, 3, (m, n)).astype(float),
    "signed zeros": lambda rng, m, n: rng.choice([0.0, -0.0, 1.0], (m, n)),
    "near ties": lambda rng, m, n: rng.integers(0, 3, (m, n)) + 1e-10 * rng.random((m, n)),
    "line": lambda rng, m, n: line(m, n) ** pick(rng, [0.5, 1, 2, 12]),
    "plane": lambda rng, m, n: cdist(rng.random((m, 2)), rng.random((n, 2)), pick(rng, METRICS)),
    "scaled": lambda rng, m, n: rng.normal(size=(m, n)) * 10.0 ** rng.integers(-300, 305),
    "forty orders": lambda rng, m, n: 10 ** rng.uniform(-20, 20, (m, n)),
    "all orders": lambda rng, m, n: 10 ** rng.uniform(-250, 250, (m, n)),
    "signed orders": lambda rng, m, n: rng.normal(size=(m, n)) * 10 ** rng.uniform(-20, 20, (m, n)),
    "dear": lambda rng, m, n: _spotted(rng, rng.random((m, n)), [1e9, 1e16, 1e30, LARGEST_DOUBLE]),
    "forbidden": lambda rng, m, n: _spotted(
        rng, pick(rng, [line(m, n), rng.normal(size=(m, n))]), [np.inf]
    ),
    "twin outliers": _with_twin_outliers,
    "offsets": _with_offsets,
}


def _some_empty(rng, size):
    weights = rng.integers(1, 4, size) * (rng.random(size) < 0.4)
    weights[rng.integers(size)] = 1
    return weights.astype(float)


def _gaussian(rng, size):
    width = pick(rng, [2, 8, size])
    return np.exp(-((np.arange(size) - rng.random() * (size - 1)) ** 2) / width)


WEIGHTS = {
    "ones": lambda rng, size: np.ones(size),
    "uniform": lambda rng, size: uniform(size),
    "random": lambda rng, size: rng.random(size),
    "tenths": lambda rng, size: rng.integers(1, 4, size) / 10,
    "counts": lambda rng, size: rng.integers(1, 10 ** rng.integers(1, 15), size).astype(float),
    "some empty": _some_empty,
    "gaussian": _gaussian,
    "specks": lambda rng, size: np.where(rng.random(size) < 0.5, 10.0 ** -rng.integers(12, 40), 1),
    "eighteen orders": lambda rng, size: 10 ** rng.uniform(-18, 0, size),
    "hundred orders": lambda rng, size: 10 ** rng.uniform(-100, 0, size),
}


def blocks(rng, sizes, barrier, weights="random", dtype=float):
    """Shuffled blocks, kept apart by `barrier`, whose totals agree only to rounding.

    Returns `a`, `b`, `M`, and the rows and columns of each block.
    """
    m, n = np.sum(sizes, axis=0)
    a, b, M = np.empty(m, dtype), np.empty(n, dtype), np.full((m, n), barrier)
    row_ends, column_ends = np.cumsum(sizes, axis=0)[:-1].T
    row_sets = np.split(rng.permutation(m), row_ends)
    members = list(zip(row_sets, np.split(rng.permutation(n), column_ends), strict=True))
    for (rows, columns), share in zip(members, rng.random(len(sizes)), strict=True):
        a[rows] = normalised(WEIGHTS[weights](rng, len(rows))) * share
        b[columns] = normalised(WEIGHTS[weights](rng, len(columns))) * share
        M[np.ix_(rows, columns)] = rng.random((len(rows), len(columns)))
    return a, b, M, members


def stored_entries(M):
    """`M` as a sparse matrix, in which its forbidden pairs are absent."""
    from scipy.sparse import coo_array

    pairs = np.nonzero(np.inf > M)
    return coo_array((M[pairs], pairs), shape=M.shape)
