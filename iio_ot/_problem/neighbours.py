"""The nearest columns to each row of some pairs: rule out what can be, and measure the rest."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from iio_ot._jit import kernel
from iio_ot._jit.arrays import Floats, FloatTable, Ints, IntTable
from iio_ot._jit.casts import u64
from iio_ot._parallel.workers import Workers, progress_bar
from iio_ot._problem.candidates import FIRST_CREDIT, STEP_WORK, Candidates
from iio_ot._problem.distance_matrix import PAIRS_PER_BAND, all_pairs, pair_tasks
from iio_ot._problem.pairs import Pairs

# A task searches for at most so many rows.
ROWS_PER_TASK = 16


def nearest_columns(
    pairs: Pairs, k: int, n_jobs: int | None, progress: bool
) -> tuple[FloatTable, IntTable]:
    m, n, (mirror, _) = len(pairs.rows.sizes), len(pairs.columns.sizes), pairs.symmetries()
    distances, indices = np.full((m, k), np.inf), np.full((m, k), n)
    workers = Workers(n_jobs)
    shared, is_searched = workers.share(pairs), _is_worth_a_search(pairs, k)

    def take(result: tuple[Ints, Ints, Floats]) -> None:
        i, j, values = result
        _keep_nearest(i, j, values, distances, indices)
        if mirror:
            _keep_nearest(j, i, values, distances, indices)
        advance(0 if is_searched else len(i))

    def searched() -> Iterator[tuple[Ints, Ints]]:
        """The pairs that are left, for so few rows at a time that all of theirs would fit."""
        candidates, threads = workers.share(Candidates(pairs)), workers.count()
        found: list[IntTable] = []

        def keep(result: tuple[int, IntTable]) -> None:
            advance(result[0])
            found.append(result[1])

        for rows in np.array_split(np.arange(m), -(-m // max(PAIRS_PER_BAND // n, threads))):
            parts = np.array_split(rows, min(len(rows), max(threads, len(rows) // ROWS_PER_TASK)))
            tasks = ((f"{pairs.rows.name}[{own[0]}]", (candidates, own, k)) for own in parts)
            workers.run(_search, tasks, keep)
            i, j = np.concatenate(found, axis=1)
            found.clear()
            if mirror:  # the way round that `pairwise` solves them
                i, j = np.minimum(i, j), np.maximum(i, j)
            yield np.divmod(np.unique(i * n + j), n)

    total = m if is_searched else (m * (n - pairs.is_within)) >> mirror
    with progress_bar(total, shown=progress) as advance:
        for i, j in searched() if is_searched else all_pairs(m, n, mirror, pairs.is_within):
            workers.run(Pairs.distances, pair_tasks(pairs, shared, i, j, workers), take)
    return distances, indices


def _is_worth_a_search(pairs: Pairs, k: int) -> bool:
    """Each of the `k` is solved twice, and bounds cost as much as a distance on a line."""
    n = len(pairs.columns.sizes)
    if pairs.dimensions == 1 or pairs.geometry.order > 100 or pairs.options.tolerance >= 1:
        return False
    work = float(pairs.work(np.array([pairs.rows.sizes.argmax()]), np.arange(n)).mean())
    return (k + 1) * (work + 2 * STEP_WORK) < 2 * FIRST_CREDIT * n * work


def _search(candidates: Candidates, rows: Ints, k: int) -> tuple[int, Any]:
    found = candidates.of(rows, k)
    return len(rows), np.array(
        [rows.repeat(list(map(len, found))), np.concatenate(found)], np.int64
    )


@kernel
def _keep_nearest(
    i: Ints, j: Ints, values: Floats, distances: FloatTable, indices: IntTable
) -> None:
    """Insert each pair in its row's list, which is sorted by distance and then by index."""
    k = distances.shape[1]
    for pair, value in enumerate(values):
        if value > distances[u64(i[pair]), k - 1]:
            continue
        own, numbers, place = distances[i[pair]], indices[i[pair]], k
        while place and (
            value < own[place - 1] or (value == own[place - 1] and j[pair] <= numbers[place - 1])
        ):
            place -= 1
        if place < k and numbers[place] != j[pair]:  # it may come from both its ends
            for later in range(k - 1, place, -1):
                own[later], numbers[later] = own[later - 1], numbers[later - 1]
            own[place], numbers[place] = value, j[pair]
