"""Lower bounds on the cost from one query to each of many histograms.

Histogram `j` has `sizes[j]` of the `shares` and `bins`, from `starts[j]` on. The query's shares are
`own`. `table` has a row for each bin, with its costs to the query's, padded with inf to whole
vectors. `alive` lists the histograms whose bounds have not passed the `limit`.
"""

import numpy as np

from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._jit.casts import i64, u64
from iio_ot._jit.lanes import least, minimum, store
from iio_ot._jit.vectors import DOUBLES, load, splat

REFINED = -1  # in place of the potentials that last raised a bound


@kernel
def transform_table(table: FloatTable, u: Floats, v: Floats) -> None:
    for row in range(len(table)):
        v[row] = _least_of_row(table, row, u)


@kernel
def raise_bounds(
    shares: Floats,
    bins: Ints,
    starts: Ints,
    sizes: Ints,
    own: Floats,
    margin: float,
    limit: float,
    u: Floats,
    v: Floats,
    slot: int,
    alive: Ints,
    bounds: Floats,
    raised_by: Ints,
) -> int:
    """By the feasible pair `u` and `v`. Returns how many stay alive."""
    base, count = _safe_mean(own, u, margin), u64(0)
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
def next_candidate(
    shares: Floats,
    bins: Ints,
    starts: Ints,
    sizes: Ints,
    own: Floats,
    margin: float,
    limit: float,
    table: FloatTable,
    potentials: FloatTable,
    alive: Ints,
    bounds: Floats,
    raised_by: Ints,
) -> tuple[int, int]:
    """Take out the histogram of lowest bound. Returns it, or -1, and how many stay alive.

    A bound is first refined, by c-transforms on that histogram's bins alone.
    """
    count, u = len(alive), empty(len(own), np.float64)
    for place in range(count // 2 - 1, -1, -1):
        _sift(alive[:count], place, bounds)
    while count and bounds[alive[0]] <= limit:
        j = alive[0]
        if raised_by[j] == REFINED or len(table) == 0:
            alive[0] = alive[count - 1]
            return j, count - 1
        first, end = starts[j], starts[j] + sizes[j]
        bound = _refined(
            table, shares[first:end], bins[first:end], own, margin, potentials[raised_by[j]], u
        )
        bounds[j], raised_by[j] = bound if bounds[j] < bound < np.inf else bounds[j], REFINED
        _sift(alive[:count], 0, bounds)
    return -1, 0


@helper
def _refined(
    table: FloatTable,
    shares: Floats,
    bins: Ints,
    own: Floats,
    margin: float,
    old_u: Floats,
    u: Floats,
) -> float:
    for start in range(0, len(u), DOUBLES):
        store(u, start, splat(np.inf))
    bound = 0.0
    for k, row in enumerate(bins):
        v = _least_of_row(table, row, old_u)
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
