"""The working set: adding to it, and keeping it short."""

from typing import NamedTuple

import numpy as np

from iio_ot._engine.pricing import reduced_cost
from iio_ot._engine.records import Arcs
from iio_ot._jit import kernel, rare_kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Floats, Indices
from iio_ot._jit.casts import i64, u64
from iio_ot._jit.lanes import float_bits

# One class for every double's exponent and first bit of mantissa.
CLASS_SHIFT = 51
CLASSES = 1 << (63 - CLASS_SHIFT)


class WorkingSet(NamedTuple):
    """Distinct pairs, row by row: those of row `i` are `arcs[starts[i] : starts[i + 1]]`."""

    arcs: Arcs
    starts: Indices


@kernel
def merge_arcs(old: Arcs, new: Arcs, n: int, merged: Arcs, starts: Indices) -> int:
    """Fill a working set from both lists, and return its size. A pair keeps its lowest cost."""
    for row in range(len(starts)):
        starts[row] = 0
    for part in (old, new):
        for arc in part:
            starts[arc.row + 1] += 1
    for row in range(1, len(starts)):
        starts[row] += starts[row - 1]
    for part in (old, new):
        for arc in part:
            place = starts[arc.row]
            merged[place], starts[arc.row] = arc, place + 1

    latest = filled(n, -1)  # by column: the place of its last arc
    count = start = 0
    for row in range(len(starts) - 1):
        own, start, first = merged[start : starts[row]], i64(starts[row]), count
        starts[row] = first
        for arc in own:
            if latest[arc.column] >= first:
                twin = merged[u64(latest[arc.column])]
                twin.cost = min(twin.cost, arc.cost)
            else:
                merged[u64(count)], latest[arc.column] = arc, count
                count += 1
    starts[-1] = count
    return count


@rare_kernel
def keep_tightest(arcs: Arcs, u: Floats, v: Floats, wanted: int) -> int:
    """Move about `wanted` arcs of least reduced cost to the front, and return their number."""
    classes = empty(len(arcs), np.uint16)
    sizes = filled(CLASSES, 0)
    for k in range(len(arcs)):
        classes[k] = max(0, float_bits(reduced_cost(arcs[k], u, v))) >> CLASS_SHIFT
        sizes[classes[k]] += 1

    last = 0
    while last < CLASSES - 1 and sizes[last] < wanted:
        wanted -= sizes[last]
        last += 1

    kept = 0
    for k in range(len(arcs)):
        arcs[kept] = arcs[k]
        kept += classes[k] <= last
    return kept
