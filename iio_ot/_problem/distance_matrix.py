"""Filling a matrix of distances, in runs of pairs that workers share."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._parallel.workers import Workers, progress_bar
from iio_ot._problem.batch import LONGEST_RUN, cut_into_runs
from iio_ot._problem.pairs import Pairs

# Pairs are listed about this many at a time: all at once would outweigh the result in memory.
PAIRS_PER_BAND = 1 << 20

# Where pairs share their costs, a task holds this many runs.
SHARING_RUNS = 32


def distance_matrix(pairs: Pairs, n_jobs: int | None, progress: bool) -> FloatTable:
    m, n = len(pairs.rows.sizes), len(pairs.columns.sizes)
    mirror, skip_diagonal = pairs.symmetries()
    workers, distances = Workers(n_jobs), np.zeros((m, n))
    shared, bands = workers.share(pairs), all_pairs(m, n, mirror, skip_diagonal)
    tasks = (task for i, j in bands for task in pair_tasks(pairs, shared, i, j, workers))

    def take(result: tuple[Ints, Ints, Floats]) -> None:
        i, j, values = result
        distances[i, j] = values
        if mirror:
            distances[j, i] = values
        advance(len(i))

    total = (m * (m + 1) // 2 if mirror else m * n) - m * skip_diagonal
    with progress_bar(total, shown=progress) as advance:
        workers.run(Pairs.distances, tasks, take)
    return distances


def pair_tasks(
    pairs: Pairs, shared: Any, i: Ints, j: Ints, workers: Workers
) -> Iterator[tuple[str, tuple[Any, Ints, Ints]]]:
    """The named arguments of `Pairs.distances`, where `shared` stands for `pairs`."""
    longest = LONGEST_RUN * (SHARING_RUNS if pairs.shares_costs else 1)
    for run in cut_into_runs(pairs.work(i, j), workers.count(), longest):
        more, name = run.stop - run.start - 1, pairs.name(i[run.start], j[run.start])
        yield f"{name} and {more} more pairs" if more else name, (shared, i[run], j[run])


def all_pairs(m: int, n: int, mirror: bool, skip_diagonal: bool) -> Iterator[tuple[Ints, Ints]]:
    """The pairs to solve, some rows at a time."""
    step, columns = max(1, PAIRS_PER_BAND // n), np.arange(n)
    for first in range(0, m, step):
        rows = np.arange(first, min(first + step, m))[:, None]
        wanted = ((rows <= columns) | (not mirror)) & ((rows != columns) | (not skip_diagonal))
        i, j = np.nonzero(wanted)
        yield i + first, j.copy()  # contiguous
