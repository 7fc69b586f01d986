"""Which points lie close together: their k-d order, groups of them, and near neighbours."""

import numpy as np

from iio_ot._costs.hints import NeighbourTable
from iio_ot._jit import helper, kernel
from iio_ot._jit.arrays import Floats, FloatTable, Indices, Ints, IntTable, empty, i64, u64

GROUP_SIZE = 4
# More neighbours make rounds dearer, and fewer leave more to passes. Photographs want these.
NEIGHBOURS = 4

# They are sought within a cell of the k-d order, which holds the true ones of most of its points.
CELL = 64


def kd_order(points: FloatTable, finest: int = 1) -> Ints:
    """An order in which every aligned run of 2^k >= `finest` points is a cell of a k-d tree."""
    order = np.arange(len(points))
    span = 1 << (len(points) - 1).bit_length()
    while span > finest:
        _split_cells(points, order, span)
        span //= 2
    return order


@kernel
def _split_cells(points: FloatTable, order: Ints, span: int) -> None:
    """Split each run of `span` points across its widest axis, after the first `span / 2`."""
    keys = empty(span, np.float64)
    for start in range(0, len(order) - span // 2, span):
        cell = order[start : start + span]
        axis = _widest_axis(points, cell)
        for k in range(len(cell)):
            keys[k] = points[cell[k], axis]
        partition(keys[: len(cell)], cell, span // 2)


@helper
def _widest_axis(points: FloatTable, cell: Ints) -> int:
    widest, best = -1.0, 0
    for axis in range(points.shape[1]):
        low = high = points[cell[0], axis]
        for point in cell:
            low, high = min(low, points[point, axis]), max(high, points[point, axis])
        if high - low > widest:
            widest, best = high - low, axis
    return best


@helper
def partition(keys: Floats, items: Ints, middle: int) -> None:
    """Quickselect: afterwards no key before `middle` is above a key from `middle` on."""
    low, high = 0, len(keys)
    state = 1
    while high - low > 1:
        state = (state * 48271) % 2147483647  # random pivots, the same on every run
        pivot = keys[low + state % (high - low)]
        equal_start = _move_to_front(keys, items, low, high, pivot, False)
        if middle <= equal_start:
            high = equal_start if middle < equal_start else low
        else:
            low = _move_to_front(keys, items, equal_start, high, pivot, True)
            if middle <= low:
                return


@helper
def _move_to_front(
    keys: Floats, items: Ints, low: int, high: int, pivot: float, or_equal: bool
) -> int:
    front = u64(low)
    for k in range(u64(low), u64(high)):
        key, item = keys[k], items[k]
        keys[k], items[k] = keys[front], items[front]
        keys[front], items[front] = key, item
        front += u64((key < pivot) | (or_equal & (key == pivot)))
    return i64(front)


def group_sizes(m: int, n: int) -> tuple[int, int]:
    """How many rows and how many columns to merge. A much shorter side waits for the other."""
    return (1 if m * GROUP_SIZE <= n else GROUP_SIZE), (1 if n * GROUP_SIZE <= m else GROUP_SIZE)


def consecutive_groups(order: Ints, size: int) -> IntTable:
    members = np.full(-(-len(order) // size) * size, -1)
    members[: len(order)] = order
    return members.reshape(-1, size)


def member_values(members: IntTable, values: Ints | Floats) -> np.ndarray:
    """`values[members]`, with 0 for the padding."""
    return np.append(values, 0)[members]


def member_shares(members: IntTable, masses: Ints) -> FloatTable:
    """Each member's part of its group's mass."""
    shares = member_values(members, masses).astype(np.float64)
    return shares / shares.sum(axis=1, keepdims=True)


def group_centres(members: IntTable, masses: Ints, points: FloatTable) -> FloatTable:
    """Each group's centre of mass."""
    return np.einsum("gk,gkd->gd", member_shares(members, masses), points[members])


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
