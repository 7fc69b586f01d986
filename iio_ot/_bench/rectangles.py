"""The suite of calls that replace SciPy's: assignments of any shape, and distances by column."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
import scipy.stats
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._bench.solvers import assignment_peers
from iio_ot._bench.suites import Settings, Workload
from iio_ot._bench.timing import Race, Solver, raced


def _matrix(m: int, n: int, dimensions: int, seed: int) -> Race:
    rng = np.random.default_rng(seed)
    M = rng.random((m, n))
    if dimensions:
        M = cdist(rng.random((m, dimensions)), rng.random((n, dimensions)), "sqeuclidean")
    ours = Solver(partial(iio_ot.linear_sum_assignment, M), lambda pairs: M[pairs].mean())
    return {"iio_ot": ours, **assignment_peers(M)}


def _ragged(seed: int) -> Race:
    rng = np.random.default_rng(seed)
    matrices = [rng.random((300, 2 * k)) for k in range(16)]

    def cost(found: Any) -> float:
        return sum(M[pairs].sum() for M, pairs in zip(matrices, found, strict=True))

    return {
        "iio_ot": Solver(partial(iio_ot.linear_sum_assignment, matrices), cost),
        "SciPy": Solver(lambda: list(map(scipy.optimize.linear_sum_assignment, matrices)), cost),
    }


def _columns(seed: int) -> Race:
    rng = np.random.default_rng(seed)
    X, Y = rng.normal(size=(2, 365, 400))
    return {
        "iio_ot": Solver(lambda: iio_ot.wasserstein_distance(X, Y, axis=0).sum()),
        "SciPy": Solver(lambda: sum(map(scipy.stats.wasserstein_distance, X.T, Y.T))),
    }


def rectangles(settings: Settings) -> Iterator[Workload]:
    of_random_costs = (5, 5, 0), (100, 7, 0), (300, 20, 0), (900, 50, 0), (1000, 500, 0)
    for *sides, dimensions in (*of_random_costs, (5000, 200, 2), (1000, 950, 2)):
        long, short = map(settings.bins, sides)
        for m, n in dict.fromkeys([(long, short), (short, long)]):
            name = f"{'2-D' if dimensions else 'random'} {m} x {n}"
            yield raced(name, settings, _matrix, m, n, dimensions)
    yield raced("16 matchers of 300 x (0 to 30), in one call", settings, _ragged)
    yield raced("400 columns of 365 samples, axis=0", settings, _columns)
