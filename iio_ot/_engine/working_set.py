"""The working set: finding the arcs of a row or a column, adding to it, and keeping it short."""

from typing import NamedTuple

import numpy as np

from iio_ot._engine.pricing import reduced_cost
from iio_ot._engine.records import Arcs
from iio_ot._jit import kernel, rare_kernel
from iio_ot._jit.arrays import Floats, Indices, empty, filled, i64, u64
from iio_ot._jit.lanes import float_bits

# One class for every double's exponent and first bit of mantissa.
CLASS_SHIFT = 51


class WorkingSet(NamedTuple):
    """Distinct pairs, row by row: those of row `i` are `arcs[starts[i] : starts[i + 1]]`."""

    arcs: Arcs
    starts: Indices


@kernel
def merge_arcs(old: Arcs, new: Arcs, n: int, merged: Arcs, starts: Indices) -> int:
    """Fill a working set, and return its size. `old` must have distinct pairs, row by row.

    A pair that comes again keeps its lowest cost.
    """
    order = empty(len(new), np.uint32)
    index_arcs(new, True, starts, order)
    latest = filled(n, -1)  # by column: the place of its last arc
    count = taken = u64(0)
    for row in range(len(starts) - 1):
        own, first = order[starts[row] : starts[row + 1]], i64(count)
        starts[row] = first
        while taken < len(old) and old[taken].row == row:
            merged[count], latest[old[taken].column] = old[taken], count
            count, taken = count + u64(1), taken + u64(1)
        for k in own:
            place = latest[new[k].column]
            if place >= first:
                merged[u64(place)].cost = min(merged[u64(place)].cost, new[k].cost)
            else:
                merged[count], latest[new[k].column] = new[k], count
                count += u64(1)
    starts[-1] = count
    return i64(count)


@rare_kernel
def keep_tightest(working: WorkingSet, u: Floats, v: Floats, wanted: int) -> int:
    """Move about `wanted` arcs of low reduced cost to the front, in order; return how many.

    Each row keeps its share. One threshold for all would strip the rows where costs are steep.
    """
    arcs, starts = working
    classes = empty(len(arcs), np.uint16)
    for k in range(len(arcs)):
        classes[k] = max(0, float_bits(reduced_cost(arcs[k], u, v))) >> CLASS_SHIFT

    kept = u64(0)
    for row in range(len(u)):
        first, end = u64(starts[row]), u64(starts[row + 1])
        own = classes[first:end]
        share, last = max(wanted // len(u), len(own) * wanted // len(arcs)), 0
        for bit in range(62 - CLASS_SHIFT, -1, -1):  # bisect for the last class to keep
            trial, lower = last | 1 << bit, 0
            for k in range(len(own)):
                lower += own[k] < trial
            last = trial if lower < share else last
        for k in range(first, end):
            arcs[kept] = arcs[k]
            kept += u64(classes[k] <= last)
    return i64(kept)


@kernel
def index_arcs(arcs: Arcs, by_row: bool, starts: Indices, order: Indices) -> None:
    """Afterwards `order[starts[k] : starts[k + 1]]` lists the arcs of row, or column, `k`."""
    for k in range(len(starts)):
        starts[k] = 0
    for arc in arcs:
        starts[arc.row if by_row else arc.column] += 1
    for k in range(1, len(starts)):
        starts[k] += starts[k - 1]
    for k in range(len(arcs) - 1, -1, -1):
        end = arcs[k].row if by_row else arcs[k].column
        starts[end] -= 1
        order[starts[end]] = k
