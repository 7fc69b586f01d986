"""Grids as compiled code sees them: points at whole coordinates, in a box of three axes.

`box` holds the lengths of the axes, and `steps` how far apart their cells lie. `cells` gives each
node's cell, in C order.
"""

import math

import numpy as np

from iio_ot._costs.grid.transform import transform_lines
from iio_ot._costs.points.metrics import CITYBLOCK, EUCLIDEAN
from iio_ot._engine.records import Arcs
from iio_ot._jit import inline, kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import ConstDoubleTable, Floats, FloatTable, Indices, Ints
from iio_ot._jit.casts import i64, u64

AXES = 3

# With more cells a bin than this, most of a pass would be spent on empty ones.
CELLS_PER_BIN = 4

# Whole coordinates up to this size are exact, and so are their differences.
LARGEST_COORDINATE = 2.0**50


@kernel
def find_cells(
    x: ConstDoubleTable, y: ConstDoubleTable, places: Ints, m: int, box: Ints, cells: Ints
) -> bool:
    """Of `m` points of `x` and then some of `y`. False unless they fill much of a lattice."""
    size, dimensions = 1.0, x.shape[1]
    box.fill(1)
    cells.fill(0)
    for axis in range(dimensions):
        low, high = np.inf, -np.inf
        for k, place in enumerate(places):
            value = x[u64(place), axis] if k < m else y[u64(place), axis]
            if value != math.floor(value) or not abs(value) < LARGEST_COORDINATE:
                return False
            low, high = min(low, value), max(high, value)
        size *= high - low + 1
        if size > CELLS_PER_BIN * len(places):
            return False
        box[AXES - dimensions + axis] = length = int(high - low + 1)
        for k, place in enumerate(places):
            value = x[u64(place), axis] if k < m else y[u64(place), axis]
            cells[k] = cells[k] * length + int(value - low)
    return True


@kernel
def locate_cells(box: Ints, steps: Floats, cells: Ints, points: FloatTable) -> None:
    """A row of `points` for each axis."""
    width, height = np.uint32(box[2]), np.uint32(box[1])
    for node, cell in enumerate(cells):
        line = np.uint32(cell) // width
        plane = np.uint32(line) // height
        points[0, node], points[1, node] = plane * steps[0], (line - plane * height) * steps[1]
        points[2, node] = (cell - np.int64(line * width)) * steps[2]


@inline
def lattice_cost(metric: int, points: FloatTable, one: int, other: int) -> float:
    x = points[0, one] - points[0, other]
    y = points[1, one] - points[1, other]
    z = points[2, one] - points[2, other]
    if metric == CITYBLOCK:
        return abs(x) + abs(y) + abs(z)
    return math.sqrt(x * x + y * y + z * z) if metric == EUCLIDEAN else x * x + y * y + z * z


@kernel
def fill_lattice_costs(metric: int, points: FloatTable, m: int, arcs: Arcs) -> None:
    for arc in arcs:
        arc.cost = lattice_cost(metric, points, u64(arc.row), u64(m + arc.column))


@kernel
def list_neighbours(box: Ints, cells: Ints, table: Indices) -> None:
    """For each of `cells`, the next of them either way along the last axes, or else itself."""
    sides, stride = len(table) // len(cells), i64(1)
    numbers = filled(box[0] * box[1] * box[2], np.int32(-1))
    for node, cell in enumerate(cells):
        numbers[u64(cell)] = node
        table[node * sides : (node + 1) * sides] = node
    for side in range(0, sides, 2):
        span = stride * box[AXES - 1 - side // 2]
        for outer in range(0, len(numbers), span):
            for first in range(outer, outer + stride):
                before = -1
                for place in range(first, first + span, stride):
                    node = i64(numbers[u64(place)])
                    if node >= 0:
                        if before >= 0:
                            table[u64(before * sides + side)] = node
                            table[u64(node * sides + side + 1)] = before
                        before = node
        stride = span


@kernel
def cheapest_on_lattice(
    metric: int, box: Ints, far: Ints, potential: Floats, near: Ints, least: Floats, best: Ints
) -> None:
    """For each `near` cell, the `least` of `cost - potential` to a `far` one, and the `best`.

    The metric must be a sum over the axes, whose cells lie 1 apart.
    """
    size = box[0] * box[1] * box[2]
    values, labels = filled(size, np.inf), filled(size, 0)
    new_values, new_labels = empty(size, np.float64), empty(size, np.int64)
    for k, cell in enumerate(far):
        if -potential[k] < values[u64(cell)]:
            values[u64(cell)], labels[u64(cell)] = -potential[k], k
    for axis in range(AXES - 1, -1, -1):
        length = box[axis]
        if length > 1:
            along = empty(length, np.float64)
            for k in range(length):
                along[k] = k
            transform_lines(metric, along, along, values, labels, new_values, new_labels)
            values, labels, new_values, new_labels = new_values, new_labels, values, labels
    for k, cell in enumerate(near):
        least[k], best[k] = values[u64(cell)], labels[u64(cell)]
