"""Ordering points so that neighbours in the order are neighbours in space."""

import numpy as np

from iio_ot._jit import helper, kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._jit.casts import i64, u64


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
