"""Calls to trace, each a scalar function of three arrays, and stacks of those arrays."""

import functools

import numpy as np

import iio_ot
from iio_ot._traced.call import FUNCTIONS
from tests.pot import random_problem

COUNT = 3
A, B, M = map(np.stack, zip(*(random_problem(4, 5, seed) for seed in range(COUNT)), strict=True))
FACTORS = [1.0, -2.0, 3.0]


def only_batches(monkeypatch):
    """Takes `emd2` away from the host, and gives a list with an item for each batch it solves."""
    batches, solve = [], FUNCTIONS["solve_batch"]
    counting = functools.wraps(solve)(lambda **arguments: batches.append(1) or solve(**arguments))
    monkeypatch.delitem(FUNCTIONS, "emd2")
    monkeypatch.setitem(FUNCTIONS, "solve_batch", counting)
    return batches


def weighed(values):
    return sum(FACTORS[k] * values[k] for k in range(len(values)))


LOSSES = {
    "emd2": lambda a, b, M: iio_ot.emd2(a, b, M),
    "emd2 with options": lambda a, b, M: iio_ot.emd2(
        a, 2 * b, M, 1, 1e6, mass="partial", moved=a[0] + b[0]
    ),
    "emd": lambda a, b, M: (iio_ot.emd(a, b, M) * M).sum() + a[0] + b[0],
    "wasserstein": lambda a, b, M: iio_ot.wasserstein(M * b, a[:, None] * b, 2, spacing=(1, 0.5)),
    "wasserstein_distance": lambda a, b, M: iio_ot.wasserstein_distance(M[:, 0], M[1], a, b, p=1.5),
    "batch that shares M": lambda a, b, M: weighed(
        iio_ot.solve_batch(M, a, M[:3] * b, mass="normalize").value
    ),
    "batch of amounts": lambda a, b, M: weighed(
        iio_ot.solve_batch(M, a, b, mass="partial", moved=[0.2, 0.7]).value
    ),
    "ragged batch": lambda a, b, M: weighed(
        iio_ot.solve_batch([M, M[:2, :3]], [a, a[:2]], [b, b[:3]], mass="rescale").value
    ),
    "batch of clouds": lambda a, b, M: weighed(
        iio_ot.solve_sample_batch(M.T[:2, :, None], M[0][:, None] ** 2, a, b, "euclidean").value
    ),
}
