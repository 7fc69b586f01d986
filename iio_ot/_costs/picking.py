"""Picking a row's few lowest values out of a stream of lanes."""

from typing import NamedTuple

import numpy as np

from iio_ot._jit import allocating, helper, inline
from iio_ot._jit.arrays import Floats, Indices, empty, u64
from iio_ot._jit.lanes import WIDTH, Lanes, below, count_lanes, load, lowest_lane, splat, store

# Picks must be thinned out when there are more than this many.
MOST_PICKS = 3 * WIDTH


class Picks(NamedTuple):
    """The values picked so far and their columns. Kernels keep the count beside it."""

    values: Floats
    columns: Indices
    spill: Floats


@allocating
def new_picks() -> Picks:
    room = MOST_PICKS + 2 * WIDTH
    return Picks(empty(room, np.float64), empty(room, np.uint32), empty(WIDTH, np.float64))


@inline
def offer(picks: Picks, count: int, values: Lanes, limit: float, first_column: int) -> int:
    """Add the lanes below `limit`, and return the new count."""
    mask = below(values, limit)
    store(picks.spill, 0, values)
    while mask:
        lane = lowest_lane(mask)
        picks.values[u64(count)] = picks.spill[u64(lane)]
        picks.columns[u64(count)] = first_column + lane
        count += 1
        mask &= mask - 1
    return count


@inline
def first_limit(lows: Lanes, wanted: int, spill: Floats) -> float:
    """A limit with `wanted` or more of the row's values under it, since so many lanes are."""
    store(spill, 0, lows)
    limit = cutoff(spill, wanted, wanted + 1 + wanted // 6)
    return limit if count_lanes(below(lows, limit)) >= wanted else np.nextafter(limit, np.inf)


@helper
def cutoff(values: Floats, fewest: int, most: int) -> float:
    """A value with `fewest` to `most` of `values`, which fill whole lanes, below it.

    Where ties rule that out, it is the tied value and has fewer. This is quickselect, but it
    counts instead of moving anything.
    """
    low, high = -np.inf, np.inf
    pivot = values[0]
    while True:
        lower = 0
        for start in range(0, len(values), WIDTH):
            lower += count_lanes(below(load(values, start), pivot))
        if lower < fewest:
            low = pivot
        elif lower > most:
            high = pivot
        else:
            return pivot
        pivot = low
        for start in range(0, len(values), WIDTH):
            lanes = load(values, start)
            between = below(low, lanes) & below(lanes, high)
            if between:
                # From the middle: values that come in order would make the ends poor pivots.
                for _ in range(count_lanes(between) // 2):
                    between &= between - 1
                pivot = values[start + lowest_lane(between)]
        if pivot == low:
            return low


@helper
def thin_out(picks: Picks, count: int, k: int, row: int) -> tuple[int, float]:
    """Keep the `k` lowest of more than `k` picks, or up to half as many again.

    Returns their number, and the limit that a later value has to beat.
    """
    values, columns = picks.values, picks.columns
    store(values, count, splat(np.inf))
    padded = values[: (count + WIDTH - 1) // WIDTH * WIDTH]
    limit = cutoff(padded, k, k + k // 2)

    lower = higher = 0
    for start in range(0, len(padded), WIDTH):
        lower += count_lanes(below(load(values, start), limit))
        higher += count_lanes(below(limit, load(values, start)))
    # Each row takes different ties, or all rows of a flat matrix would crowd onto a few columns.
    ties, room = len(padded) - lower - higher, max(k - lower, 0)
    stride = max(ties // room, 1) if room else 1
    skip = row % max(ties - stride * (room - 1), 1)

    kept = 0
    for start in range(0, len(padded), WIDTH):
        lanes = load(values, start)
        keep = below(lanes, limit)
        tied = ~(keep | below(limit, lanes)) & ((1 << WIDTH) - 1)
        while tied and room > 0:
            if skip == 0:
                keep, room, skip = keep | (tied & -tied), room - 1, stride
            tied, skip = tied & (tied - 1), skip - 1
        while keep:
            place = u64(start + lowest_lane(keep))
            values[u64(kept)], columns[u64(kept)] = values[place], columns[place]
            kept, keep = kept + 1, keep & (keep - 1)
    return kept, limit
