"""Lower bounds on the cost from one query to each of many histograms."""

from typing import NamedTuple

import numpy as np

from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.arrays import Floats, FloatTable, Ints, empty, i64, u64
from iio_ot._jit.lanes import least, minimum, store
from iio_ot._jit.vectors import DOUBLES, load, splat

REFINED = -1  # in place of the potentials that last raised a bound


class Ranking(NamedTuple):
    """Histogram `j` has `sizes[j]` of the `shares` and `bins`, from `starts[j]` on."""

    shares: Floats
    bins: Ints
    starts: Ints
    sizes: Ints
    own: Floats  # the query's shares
    margin: float
    table: FloatTable  # for each bin, its costs to the query's, padded with inf to whole vectors
    potentials: FloatTable  # the query's, from earlier solves
    bounds: Floats
    raised_by: Ints


@kernel
def transform_table(table: FloatTable, u: Floats, v: Floats) -> None:
    for row in range(len(table)):
        v[row] = _least_of_row(table, row, u)


@kernel
def raise_bounds(ranking: Ranking, slot: int, v: Floats, limit: float, alive: Ints) -> int:
    """By these potentials and their c-transform `v`. Returns how many stay within the `limit`."""
    shares, bins, starts, sizes, own, margin, _, potentials, bounds, raised_by = ranking
    base, count = _safe_mean(own, potentials[slot], margin), u64(0)
    for k in range(len(v)):
        v[k] = v[k] - margin * abs(v[k]) if v[k] < np.inf else -np.inf
    for j in alive:
        if bounds[j] <= limit:
            first, end, even, odd = u64(starts[j]), u64(starts[j] + sizes[j]), base, 0.0
            for k in range(first, end):
                even, odd = odd + shares[k] * v[u64(bins[k])], even  # two sums overlap in time
            if bounds[j] < even + odd < np.inf:
                bounds[j], raised_by[j] = even + odd, slot
        alive[count] = j
        count += u64(bounds[j] <= limit)
    return i64(count)


@kernel
def next_candidate(ranking: Ranking, limit: float, alive: Ints) -> tuple[int, int]:
    """Take out the histogram of lowest bound. Returns it, or -1, and how many stay alive.

    A bound is first refined, by c-transforms on that histogram's bins alone.
    """
    bounds, raised_by = ranking.bounds, ranking.raised_by
    count, u = len(alive), empty(len(ranking.own), np.float64)
    for place in range(count // 2 - 1, -1, -1):
        _sift(alive[:count], place, bounds)
    while count and bounds[alive[0]] <= limit:
        j = alive[0]
        if raised_by[j] == REFINED or len(ranking.table) == 0:
            alive[0] = alive[count - 1]
            return j, count - 1
        bound = _refined(ranking, j, u)
        bounds[j], raised_by[j] = bound if bounds[j] < bound < np.inf else bounds[j], REFINED
        _sift(alive[:count], 0, bounds)
    return -1, 0


@inline
def _refined(ranking: Ranking, j: int, u: Floats) -> float:
    shares, bins, starts, sizes, own, margin, table, potentials, _, raised_by = ranking
    for start in range(0, len(u), DOUBLES):
        store(u, start, splat(np.inf))
    bound = 0.0
    for k in range(starts[j], starts[j] + sizes[j]):
        row, v = bins[k], _least_of_row(table, bins[k], potentials[raised_by[j]])
        bound += shares[k] * (v - margin * abs(v))
        for start in range(0, len(u), DOUBLES):
            store(u, start, minimum(load(table, row * len(u) + start) - v, load(u, start)))
    return bound + _safe_mean(own, u, margin)


@inline
def _least_of_row(table: FloatTable, row: int, u: Floats) -> float:
    lows = splat(np.inf)
    for start in range(0, len(u), DOUBLES):
        lows = minimum(load(table, row * len(u) + start) - load(u, start), lows)
    return least(lows)


@inline
def _safe_mean(shares: Floats, values: Floats, margin: float) -> float:
    mean = 0.0
    for k, share in enumerate(shares):
        mean += share * (values[k] - margin * abs(values[k])) if share else 0.0
    return mean


@helper
def _sift(heap: Ints, place: int, keys: Floats) -> None:
    item = heap[place]
    while 2 * place + 1 < len(heap):
        below = 2 * place + 1
        below += below + 1 < len(heap) and keys[heap[below + 1]] < keys[heap[below]]
        if not keys[heap[below]] < keys[item]:
            break
        heap[place], place = heap[below], below
    heap[place] = item
