"""Near neighbours within a cloud."""

import numpy as np

from iio_ot._costs.hints import NeighbourTable
from iio_ot._jit import kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import FloatTable, Indices, Ints
from iio_ot._jit.casts import u64

# More neighbours make rounds dearer, and fewer leave more to passes. Photographs want these.
NEIGHBOURS = 4

# They are sought within a cell of the k-d order, which holds the true ones of most of its points.
CELL = 64


def near_neighbours(ordered: FloatTable, order: Ints) -> NeighbourTable:
    """`ordered` is the cloud in its k-d `order`."""
    table = np.empty((len(order), NEIGHBOURS), np.uint32)
    _find_in_cells(np.ascontiguousarray(ordered.T), order, table.ravel())
    return table


@kernel
def _find_in_cells(by_axis: FloatTable, order: Ints, table: Indices) -> None:
    squares = empty(CELL, np.float64)
    keys = squares.view(np.int64)  # in the order of the squares, with room for a place
    for start in range(0, len(order), CELL):
        cell = order[start : start + CELL]
        for own, point in enumerate(cell):
            for k in range(CELL):
                squares[k] = 0.0
            for axis in range(len(by_axis)):
                line = by_axis[axis, start : start + CELL]
                for k in range(len(line)):
                    squares[k] += (line[k] - line[own]) ** 2
            for k in range(len(cell)):
                keys[k] = keys[k] & -CELL | k
            taken = own
            for side in range(NEIGHBOURS):
                keys[u64(taken)] = lowest = 2**63 - CELL + own
                for k in range(len(cell)):
                    lowest = min(lowest, keys[k])
                taken = lowest % CELL
                table[u64(point * NEIGHBOURS + side)] = cell[u64(taken)]
