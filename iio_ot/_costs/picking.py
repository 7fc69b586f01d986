"""Picking a row's few lowest values out of a stream of lanes."""

from typing import NamedTuple

import numpy as np

from iio_ot._jit import allocating, helper, inline
from iio_ot._jit.arrays import Floats, Indices
from iio_ot._jit.lanes import (
    WIDTH,
    Lanes,
    below,
    count_lanes,
    load,
    lowest_lane,
    minimum,
    splat,
    store,
)


class Picks(NamedTuple):
    """Room for two lanes' worth of picks. Kernels keep the count beside it."""

    values: Floats
    columns: Indices
    spill: Floats


@allocating
def new_picks() -> Picks:
    return Picks(np.empty(3 * WIDTH), np.empty(2 * WIDTH, np.uint32), np.empty(WIDTH))


@inline
def offer(picks: Picks, count: int, values: Lanes, limit: float, first_column: int) -> int:
    """Add the lanes below `limit` to `count` <= WIDTH picks, and return the new count."""
    mask = below(values, limit)
    store(picks.spill, 0, values)
    while mask:
        lane = lowest_lane(mask)
        picks.values[np.uint64(count)] = picks.spill[np.uint64(lane)]
        picks.columns[np.uint64(count)] = first_column + lane
        count += 1
        mask &= mask - 1
    return count


@inline
def kth_lowest(picks: Picks, values: Lanes, k: int) -> float:
    store(picks.spill, 0, values)
    kth = -np.inf
    for lane in range(WIDTH):
        value = picks.spill[lane]
        kth = max(kth, value if count_lanes(below(values, value)) < k else -np.inf)
    return kth


@helper
def thin_out(picks: Picks, count: int, k: int, row: int) -> tuple[int, float]:
    """Keep the `k` lowest of more than `k` picks, or up to twice as many.

    Returns their number, and the limit that a later value has to beat.
    """
    values, columns = picks.values, picks.columns
    store(values, count, splat(np.inf))
    lows = load(values, 0)
    if count > WIDTH:
        lows = minimum(lows, load(values, WIDTH))
    limit = kth_lowest(picks, lows, k)

    lower = ties = 0
    for value in values[:count]:
        lower += value < limit
        ties += value == limit
    # Each row takes different ties, or all rows of a flat matrix would crowd onto a few columns.
    room = max(k - lower, 0)
    skip = row % (ties - room + 1) if ties > room else 0

    kept = 0
    for place in range(count):
        value = values[place]
        values[np.uint64(kept)], columns[np.uint64(kept)] = value, columns[place]
        tie = value == limit
        kept += (value < limit) | (tie & (-room < skip) & (skip <= 0))
        skip -= tie
    return kept, limit
