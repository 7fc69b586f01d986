"""Picking from a list of arcs: a sparse matrix, or what a dense pass kept in reserve."""

import numpy as np

from iio_ot._costs.picking import new_picks, offer, thin_out
from iio_ot._engine.records import ARC, Arcs
from iio_ot._jit import kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._jit.casts import i64
from iio_ot._jit.lanes import WIDTH, load_first


class RowLists:
    """Arcs sorted by row."""

    def __init__(self, arcs: Arcs, m: int) -> None:
        self.arcs, self.starts = arcs, np.empty(m + 1, np.int64)
        _find_starts(arcs, self.starts)

    def lowest(self, limits: Floats, v: Floats, per_row: int) -> Arcs:
        """About `per_row` arcs of least `cost - v` from each row, if under the row's limit."""
        found = np.empty(min(len(self.arcs), 2 * per_row * len(limits)), ARC)
        return found[: _lowest_of_rows(self.arcs, self.starts, limits, v, per_row, found)]


@kernel
def _find_starts(arcs: Arcs, starts: Ints) -> None:
    k = 0
    for row in range(len(starts)):
        while k < len(arcs) and arcs[k].row < row:
            k += 1
        starts[row] = k


@kernel
def _lowest_of_rows(
    arcs: Arcs, starts: Ints, limits: Floats, v: Floats, per_row: int, found: Arcs
) -> int:
    picks, values = new_picks(), empty(WIDTH, np.float64)
    total = 0
    for row in range(len(limits)):
        own = arcs[starts[row] : starts[row + 1]]
        count, limit = i64(0), limits[row]
        for start in range(0, len(own), WIDTH):
            chunk = own[start : start + WIDTH]
            for k in range(len(chunk)):
                values[k] = chunk[k].cost - v[chunk[k].column]
            count = offer(picks, count, load_first(values, 0, len(chunk)), limit, start)
            if count > per_row + per_row // 2:
                count, limit = thin_out(picks, count, per_row, row)
        for k in range(count):
            found[total + k] = own[picks.columns[k]]
        total += count
    return total
