"""The cells of a grid: where they lie, and which are neighbours.

Compiled code sees a *lattice*: points at whole coordinates, in a box of three axes. `box` holds the
lengths of the axes, `steps` how far apart their cells lie, and `cells` each node's cell in C order.
"""

import math
from functools import cached_property

import numpy as np

from iio_ot._costs.hints import NeighbourTable
from iio_ot._costs.points.metrics import CITYBLOCK, EUCLIDEAN
from iio_ot._engine.records import Arcs
from iio_ot._jit import inline, kernel
from iio_ot._jit.arrays import (
    ConstDoubleTable,
    Floats,
    FloatTable,
    Indices,
    Ints,
    IntTable,
    filled,
    i64,
    u64,
)

AXES = 3

# With more cells a bin than this, most of a pass would be spent on empty ones.
CELLS_PER_BIN = 4

# Whole coordinates up to this size are exact, and so are their differences.
LARGEST_COORDINATE = 2.0**50


class Grid:
    """Some cells, by C-order number, of the grid with these coordinates on each axis."""

    def __init__(self, axes: list[Floats], cells: Ints | None = None) -> None:
        self.axes = axes
        self.shape = tuple(len(axis) for axis in axes)
        self.cells = np.arange(math.prod(self.shape)) if cells is None else cells

    @cached_property
    def _places(self) -> tuple[Ints, ...]:
        return np.unravel_index(self.cells, self.shape)

    @cached_property
    def points(self) -> FloatTable:
        return np.stack(
            [axis[at] for axis, at in zip(self.axes, self._places, strict=True)], axis=1
        )

    @cached_property
    def numbers(self) -> Ints:
        """For each cell of the whole grid, its place in `cells`, or -1."""
        numbers = np.full(math.prod(self.shape), -1)
        numbers[self.cells] = np.arange(len(self.cells))
        return numbers

    @cached_property
    def neighbours(self) -> NeighbourTable:
        table = np.empty((len(self.cells), 2 * len(self.shape)), np.uint32)
        list_neighbours(np.array((1, 1, *self.shape)[-AXES:]), self.cells, table.ravel())
        return table

    @cached_property
    def z_order(self) -> Ints:
        """The order of `cells` on Morton's curve, which interleaves the bits of their indices."""
        keys, ndim = np.zeros(len(self.cells), np.int64), len(self.shape)
        for axis, length in enumerate(self.shape):
            index, bits = np.arange(length), np.arange(min(length.bit_length(), 62 // ndim))
            keys |= (index[:, None] >> bits & 1).dot(1 << bits * ndim + axis)[self._places[axis]]
        return keys.argsort(kind="stable")

    @cached_property
    def halved(self) -> tuple["Grid", IntTable]:
        """The grid of pairs of cells along the finest axis, and each pair's members."""
        steps = [axis[1] - axis[0] if len(axis) > 1 else np.inf for axis in self.axes]
        along = len(steps) - 1 - int(np.argmin(steps[::-1]))
        axes, length = list(self.axes), self.shape[along]
        first = np.arange(0, length, 2)
        second = np.minimum(first + 1, length - 1)
        axes[along] = (axes[along][first] + axes[along][second]) / 2
        numbers = self.numbers.reshape(self.shape)
        one, other = numbers.take(first, along).ravel(), numbers.take(second, along).ravel()
        other[other == one] = -1  # the last cell of an odd length is alone
        last = np.maximum(one, other)
        cells = np.flatnonzero(last >= 0)
        cells = cells[last[cells].argsort(kind="stable")]  # in the order of their members
        return Grid(axes, cells), np.stack([one[cells], other[cells]], axis=1)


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
