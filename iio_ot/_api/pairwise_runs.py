"""Filling a matrix of distances, in runs of pairs that workers share."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from iio_ot._api.pairs import Pairs
from iio_ot._jit.arrays import FloatTable, Ints
from iio_ot._loop.batch import SHORTEST_RUN, cut_into_runs
from iio_ot._parallel.workers import Workers

# Pairs are listed about this many at a time: all at once would outweigh the result in memory.
PAIRS_PER_BAND = 1 << 20


def distance_matrix(pairs: Pairs, n_jobs: int | None, progress: bool) -> FloatTable:
    m, n, within = len(pairs.rows.sizes), len(pairs.columns.sizes), pairs.rows is pairs.columns
    mirror, skip_diagonal = within and pairs.symmetric, within and pairs.staying_is_free
    workers = Workers(n_jobs)
    shared = workers.share(pairs)

    def tasks() -> Iterator[tuple[str, tuple[Any, Ints, Ints]]]:
        for i, j in _bands(m, n, mirror, skip_diagonal):
            cells = pairs.rows.sizes[i] * pairs.columns.sizes[j]
            cells += SHORTEST_RUN * ~pairs.are_small(i, j)  # Python's share of a solve
            for run in cut_into_runs(cells, pairs.dimensions, workers.count()):
                more = run.stop - run.start - 1
                name = pairs.name(i[run.start], j[run.start])
                yield f"{name} and {more} more pairs" if more else name, (shared, i[run], j[run])

    results = workers.run(Pairs.distances, tasks())
    if progress:
        from iio_ot._parallel.progress import with_progress_bar  # loads Rich

        total = (m * (m + 1) // 2 if mirror else m * n) - m * skip_diagonal
        results = with_progress_bar(results, total, size=lambda result: len(result[0]))

    distances = np.zeros((m, n))
    for i, j, values in results:
        distances[i, j] = values
        if mirror:
            distances[j, i] = values
    return distances


def _bands(m: int, n: int, mirror: bool, skip_diagonal: bool) -> Iterator[tuple[Ints, Ints]]:
    """The pairs to solve, some rows at a time."""
    step, columns = max(1, PAIRS_PER_BAND // n), np.arange(n)
    for first in range(0, m, step):
        rows = np.arange(first, min(first + step, m))[:, None]
        wanted = ((rows <= columns) | (not mirror)) & ((rows != columns) | (not skip_diagonal))
        i, j = np.nonzero(wanted)
        yield i + first, j
