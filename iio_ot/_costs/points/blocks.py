"""Costs that a function gives for two blocks of points.

Nothing is known of such costs, so every question is a pass over *bands* of rows. The bands are
always the same, because a function may round otherwise for blocks of another shape, and a pair
with two costs could be found violated for ever.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from iio_ot._costs.dense.source import DenseCosts
from iio_ot._costs.groups import consecutive_groups, group_sizes, kd_order
from iio_ot._costs.hints import Coarsening
from iio_ot._costs.points.source import LOW_DIMENSION
from iio_ot._costs.row_lists import RowLists, lowest_of_each
from iio_ot._costs.source import RESERVE_PER_ROW, SEEDS_PER_ROW, CostSource
from iio_ot._engine.records import NO_ARCS, Arcs, join_arcs
from iio_ot._errors import InputError
from iio_ot._jit.arrays import Floats, FloatTable, Ints

# Up to this many cells, 128 MiB, the costs are worked out once and kept.
MATRIX_CELLS = 1 << 24

# Larger bands leave the cache, and in smaller ones Python's overhead shows. In lower ones, copying
# the columns' points would take as long as the function.
BAND_CELLS, LOWEST_BAND = 1 << 19, 32

# A band is worked out in blocks, for which a function that broadcasts holds this many coordinates.
BLOCK_COORDINATES = 1 << 23

# From the numbers of some rows and columns to their costs, as contiguous doubles.
BlockFunction = Callable[[Ints, Ints], FloatTable]


class BlockCosts(CostSource):
    """The costs between `x` and `y`: of all, or of the rows and columns in `bins`."""

    def __init__(self, x: FloatTable, y: FloatTable, function: BlockFunction, *bins: Ints) -> None:
        rows, columns = bins or (np.arange(len(x)), np.arange(len(y)))
        self._x, self._y, self._function, self._rows, self._columns = x, y, function, rows, columns
        self.shape = len(rows), len(columns)
        cells = max(1, BLOCK_COORDINATES // x.shape[1])
        self._height = max(min(BAND_CELLS // len(columns), cells // LOWEST_BAND), LOWEST_BAND)
        self._width = max(1, cells // self._height)

    def held(self) -> FloatTable | CostSource:
        """A matrix if it is small, or else this source."""
        if self.shape[0] * self.shape[1] > MATRIX_CELLS:
            if not np.array_equal(self._band(0).copy(), self._band(0)):
                raise InputError(
                    "The metric function gave two results for the same points. It must be "
                    "repeatable: turn off dropout and other randomness."
                )
            return self
        return self.block(*map(np.arange, self.shape))

    def block(self, rows: Ints, columns: Ints) -> FloatTable:
        matrix = np.empty((len(rows), len(columns)))
        for own, band in self.subset(rows, columns)._bands():
            matrix[own] = band
        return matrix

    def fill_costs(self, arcs: Arcs) -> None:
        numbers = arcs["row"] // self._height
        order = numbers.argsort(kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            if len(own):
                first = int(numbers[own[0]]) * self._height
                arcs["cost"][own] = self._band(first)[arcs["row"][own] - first, arcs["column"][own]]

    def violations(self, u: Floats, v: Floats) -> Arcs:
        return self.near_arcs(u, v, RESERVE_PER_ROW)  # a pass is dear, so it brings back many

    def near_arcs(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        return join_arcs(
            [_lowered(band.near_arcs(u[rows], v, per_row), rows) for rows, band in self._sources()]
        )

    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        no_limit = np.full(self.shape[0], np.inf)
        u, of_rows, of_columns = no_limit.copy(), [], NO_ARCS
        for rows, band in self._sources():
            _, u[rows] = band.seed(v, False)
            of_rows.append(
                _lowered(band.quick_violations(no_limit[rows], v, RESERVE_PER_ROW), rows)
            )
            if by_column:
                of_columns = _cheaper_rows(of_columns, band, rows, u)
        self._reserve = RowLists(join_arcs(of_rows), len(u))
        return join_arcs([self._reserve.lowest(no_limit, v, SEEDS_PER_ROW), of_columns]), u

    def cheapest_columns(self, v: Floats) -> Arcs:
        return join_arcs(
            [_lowered(band.cheapest_columns(v), rows) for rows, band in self._sources()]
        )

    def cheapest_rows(self, u: Floats) -> Arcs:
        arcs = NO_ARCS
        for rows, band in self._sources():
            arcs = _cheaper_rows(arcs, band, rows, u)
        return arcs

    def subset(self, rows: Ints, columns: Ints) -> "BlockCosts":
        return BlockCosts(
            self._x, self._y, self._function, self._rows[rows], self._columns[columns]
        )

    def largest_cost(self) -> float:
        return self._largest

    def scaled(self, factor: float) -> "BlockCosts":
        function = partial(_scaled, self._function, factor)
        return BlockCosts(self._x, self._y, function, self._rows, self._columns)

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening | None:
        """A member stands for each group: the function may make no sense of a mean."""
        if self._x.shape[1] > LOW_DIMENSION and not forced:
            return None
        sides = self._x[self._rows], self._y[self._columns]
        rows, columns = (
            consecutive_groups(kd_order(points), size)
            for points, size in zip(sides, group_sizes(*self.shape), strict=True)
        )
        held = self.subset(rows[:, 0], columns[:, 0]).held()
        return Coarsening(DenseCosts(held) if isinstance(held, np.ndarray) else held, rows, columns)

    @cached_property
    def _largest(self) -> float:
        return max(band.largest_cost() for _, band in self._sources())

    def _bands(self) -> Iterator[tuple[slice, FloatTable]]:
        for first in range(0, self.shape[0], self._height):
            yield slice(first, first + self._height), self._band(first)

    def _band(self, first: int) -> FloatTable:
        rows, n = self._rows[first : first + self._height], self.shape[1]
        if n <= self._width:
            return self._function(rows, self._columns)
        band = np.empty((len(rows), n))
        for left in range(0, n, self._width):
            block = slice(left, left + self._width)
            band[:, block] = self._function(rows, self._columns[block])
        return band

    def _sources(self) -> Iterator[tuple[slice, DenseCosts]]:
        return ((rows, DenseCosts(band)) for rows, band in self._bands())


def _scaled(function: BlockFunction, factor: float, rows: Ints, columns: Ints) -> FloatTable:
    return function(rows, columns) * factor


def _lowered(arcs: Arcs, rows: slice) -> Arcs:
    """From the row numbers of a band to those of the whole, in place."""
    arcs["row"] += rows.start
    return arcs


def _cheaper_rows(so_far: Arcs, band: DenseCosts, rows: slice, u: Floats) -> Arcs:
    arcs = join_arcs([so_far, _lowered(band.cheapest_rows(u[rows]), rows)])
    return lowest_of_each(arcs, "column", u)
