"""Finding the arcs of a row or of a column."""

import numpy as np

from iio_ot._engine.records import Arcs
from iio_ot._jit import allocating, kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Indices
from iio_ot._jit.casts import i64, u64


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


@allocating
def group_by_row(arcs: Arcs, n: int, starts: Indices, grouped: Arcs) -> int:
    """Copy the arcs row by row, each pair once, and return their number."""
    order, last_row = empty(len(arcs), np.uint32), filled(n, -1)
    index_arcs(arcs, True, starts, order)
    count = u64(0)
    for row in range(len(starts) - 1):
        own = order[starts[row] : starts[row + 1]]
        starts[row] = count
        for k in own:
            grouped[count] = arcs[k]
            count += u64(last_row[arcs[k].column] != row)
            last_row[arcs[k].column] = row
    starts[-1] = count
    return i64(count)
