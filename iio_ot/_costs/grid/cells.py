"""The cells of a grid: where they lie, and which are neighbours."""

import math
from functools import cached_property

import numpy as np

from iio_ot._costs.grid.lattice import AXES, list_neighbours
from iio_ot._costs.hints import NeighbourTable
from iio_ot._jit.arrays import Floats, FloatTable, Ints, IntTable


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
