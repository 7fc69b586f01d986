"""The cells of a grid: where they lie, and which are neighbours."""

import itertools
import math
from functools import cached_property

import numpy as np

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
    def neighbours(self) -> IntTable:
        """For each cell, those one step away along an axis, or -1."""
        framed = np.full([length + 2 for length in self.shape], -1)
        framed[(slice(1, -1),) * framed.ndim] = self.numbers.reshape(self.shape)
        steps = np.array(framed.strides) // framed.itemsize
        places = (np.stack(self._places, axis=1) + 1) @ steps
        return framed.ravel()[places[:, None] + np.concatenate([steps, -steps])]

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
        """The grid of blocks of two cells an axis, and each block's members."""
        axes = [
            (axis[::2] + np.append(axis[1::2], axis[-1])[: len(axis[::2])]) / 2
            for axis in self.axes
        ]
        even = np.full([2 * len(axis) for axis in axes], -1)
        even[tuple(slice(length) for length in self.shape)] = self.numbers.reshape(self.shape)
        corners = itertools.product((slice(0, None, 2), slice(1, None, 2)), repeat=len(axes))
        members = [even[corner].ravel() for corner in corners]
        last = np.maximum.reduce(members)
        cells = np.flatnonzero(last >= 0)
        cells = cells[last[cells].argsort(kind="stable")]  # in the order of their members
        return Grid(axes, cells), np.stack(members, axis=1)[cells]
