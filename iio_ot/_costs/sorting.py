"""Putting the points of a line in order, by a radix sort on the bits of their positions.

A *run* of points is dealt into about as many buckets, which divide its range of bits evenly. A
crowded bucket is dealt again, and an insertion sort finishes the others. On some processors NumPy's
sorts take three times as long.
"""

import numpy as np

from iio_ot._jit import helper, inline, kernel, portable
from iio_ot._jit.arrays import ConstFloats, ConstInts, Floats, Ints, empty, i64, u64
from iio_ot._jit.lanes import float_bits

# With more, their counts leave the cache.
MOST_BUCKETS = 2**13

# Up to this many points in a bucket are left to the insertion sort.
CROWD = 16


@portable
def in_order(positions: Floats) -> tuple[Floats, Ints]:
    """The positions sorted, and where each came from."""
    ordered, order = np.empty(len(positions)), np.empty(len(positions), np.int64)
    sort(positions, order[:0], ordered, order)
    return ordered, order


@portable
def by_position(positions: ConstFloats, weights: ConstFloats) -> tuple[ConstFloats, Floats]:
    """The positions in order, and a copy of their weights. Bins are in order already."""
    ordered, moved = np.empty(len(positions)), np.empty(len(positions))
    return ordered if _sort_if_needed(positions, weights, ordered, moved) else positions, moved


@kernel
def _sort_if_needed(
    positions: ConstFloats, weights: ConstFloats, ordered: Floats, moved: Floats
) -> bool:
    if _is_rising(positions):
        for k in range(len(weights)):
            moved[k] = weights[k]
        return False
    sort(positions, weights.view(np.int64), ordered, moved.view(np.int64))
    return True


@helper
def _is_rising(positions: ConstFloats) -> bool:
    k = u64(1)
    while k < len(positions) and positions[k - u64(1)] <= positions[k]:
        k += u64(1)
    return k >= len(positions)


@kernel
def sort(positions: ConstFloats, labels: ConstInts, ordered: Floats, order: Ints) -> None:
    """`order` gets the `labels` of the sorted positions, or with none their places."""
    size = len(positions)
    if size <= CROWD or _is_rising(positions):
        for k in range(size):
            ordered[k], order[k] = positions[k], labels[k] if len(labels) else k
    else:
        values, places = empty(size, np.float64), empty(size, np.int64)
        ends = empty(min(2 * size, MOST_BUCKETS), np.int64)
        runs = empty(2 * (size // CROWD), np.int64)
        top = _deal(positions, labels, ordered, order, i64(0), ends, runs, i64(0))
        while top:
            top -= 2
            start, stop = runs[top], runs[top + 1]
            for k in range(u64(stop - start)):
                values[k], places[k] = ordered[u64(start) + k], order[u64(start) + k]
            top = _deal(values[: stop - start], places, ordered, order, start, ends, runs, top)
    _insertion_sort(ordered, order)


@helper
def _deal(
    values: ConstFloats,
    places: Ints,
    ordered: Floats,
    order: Ints,
    start: int,
    ends: Ints,
    runs: Ints,
    top: int,
) -> int:
    """Write a run from `start` on, and stack its crowded buckets on `runs`. Returns the new top.

    With no `places`, each value has its own.
    """
    low, high = ~u64(0), u64(0)
    for value in values:
        low, high = min(low, _key(value)), max(high, _key(value))
    shift = u64(0)
    while shift < 63 and (high - low) >> shift >= u64(min(2 * len(values), MOST_BUCKETS)):
        shift += u64(1)
    ends = ends[: i64((high - low) >> shift) + 1]
    for bucket in range(len(ends)):
        ends[bucket] = 0
    for value in values:
        ends[(_key(value) - low) >> shift] += 1
    for bucket in range(len(ends)):
        count, ends[bucket] = ends[bucket], start
        if count > CROWD and shift:
            runs[top], runs[top + 1] = start, start + count
            top += 2
        start += count
    for k in range(u64(len(values))):
        bucket = (_key(values[k]) - low) >> shift
        slot = u64(ends[bucket])
        ordered[slot], order[slot] = values[k], places[k] if len(places) else i64(k)
        ends[bucket] += 1
    return top


@inline
def _key(value: float) -> int:
    """An unsigned integer that rises with the value."""
    bits = float_bits(value)
    return u64(bits) ^ (u64(bits >> 63) | u64(1) << u64(63))


@helper
def _insertion_sort(ordered: Floats, order: Ints) -> None:
    for k in range(u64(1), u64(len(ordered))):
        value, place = ordered[k], order[k]
        while k and ordered[k - u64(1)] > value:
            ordered[k], order[k] = ordered[k - u64(1)], order[k - u64(1)]
            k -= u64(1)
        ordered[k], order[k] = value, place
