"""Ordering points so that neighbours in the order lie on the same ray."""

import numpy as np

from iio_ot._costs.kd_order import partition
from iio_ot._jit import helper, kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._jit.casts import i64

# Limits on the length of a cell. On photographs, a third of either is a quarter slower.
ASPECT = 30.0  # as a multiple of its width
LENGTH_SHARE = 0.3  # as a share of the distance that its points move


def ray_order(points: FloatTable, moves: FloatTable) -> Ints:
    """Like `kd_order`, with cells that are long in the direction of their points' `moves`."""
    lengths = np.sqrt(np.einsum("pd,pd->p", moves, moves))
    directions = moves / np.maximum(lengths, 1e-300)[:, None]
    order = np.arange(len(points))
    span = 1 << (len(points) - 1).bit_length()
    while span > 2:
        _split_cells(points, directions, lengths, order, span)
        span //= 2
    return order


@kernel
def _split_cells(
    points: FloatTable, directions: FloatTable, lengths: Floats, order: Ints, span: int
) -> None:
    """Split each run of `span` points across its heading if it is too long, and else along it."""
    axes = points.shape[1]
    heading, keys = empty(axes, np.float64), empty((axes + 1) * span, np.float64)
    for start in range(0, len(order) - span // 2, span):
        cell = order[start : start + span]
        scatter = _find_heading(directions, cell, heading)

        # The keys are the coordinates of the part across the heading, and last the part along it.
        length = 0.0
        for k, point in enumerate(cell):
            along, length = 0.0, length + lengths[point] / len(cell)
            for axis in range(axes):
                along += points[point, axis] * heading[axis]
            for axis in range(axes):
                keys[axis * span + k] = points[point, axis] - along * heading[axis]
            keys[axes * span + k] = along

        width, best = -1.0, i64(0)
        for axis in range(axes):
            extent = _extent(keys[axis * span :][: len(cell)])
            if extent > width:
                width, best = extent, axis
        longest = min(width * min(ASPECT, 1 / scatter), LENGTH_SHARE * length)
        if _extent(keys[axes * span :][: len(cell)]) > max(width, longest):
            best = axes
        partition(keys[best * span :][: len(cell)], cell, span // 2)


@helper
def _find_heading(directions: FloatTable, cell: Ints, heading: Floats) -> float:
    """Write the cell's mean direction, and return about by what angle its points stray from it."""
    agreement = 0.0
    for axis in range(len(heading)):
        heading[axis] = 0.0
        for point in cell:
            heading[axis] += directions[point, axis] / len(cell)
        agreement += heading[axis] ** 2
    for axis in range(len(heading)):
        heading[axis] /= max(np.sqrt(agreement), 1e-9)
    return np.sqrt(max(1 - agreement, 1e-9))


@helper
def _extent(keys: Floats) -> float:
    low = high = keys[0]
    for key in keys:
        low, high = min(low, key), max(high, key)
    return high - low
