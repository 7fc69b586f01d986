"""Costs held in a dense matrix."""

from functools import cached_property

import numpy as np

from iio_ot._costs.dense.hints.geometry import (
    EVEN_DIMENSIONS,
    Geometry,
    Groups,
    Sample,
    average_blocks,
)
from iio_ot._costs.dense.hints.monge import find_monge_order
from iio_ot._costs.dense.hints.patterns import (
    chain_potentials,
    find_grid,
    guess_columns,
    looks_matched,
)
from iio_ot._costs.dense.matrix import as_matrix, gather_block, gather_costs, price_rows
from iio_ot._costs.dense.passes import Passes
from iio_ot._costs.groups import GROUP_SIZE, consecutive_groups, group_sizes, member_shares
from iio_ot._costs.hints import Coarsening
from iio_ot._costs.row_lists import RowLists, lowest_of_each
from iio_ot._costs.source import (
    LARGEST_COST,
    VIOLATIONS_PER_ROW,
    CostSource,
    flipped,
)
from iio_ot._engine.records import Arcs, join_arcs
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._jit.lanes import WIDTH
from iio_ot._parallel.threads import map_blocks

# The length of the reserve. It comes out a fifth longer, and bids on clustered features need that.
LISTED_PER_ROW = 20

# Hidden columns still have to be read, so a subset this many times smaller is worth a copy.
COPIED_SUBSET = 14

# Passes over a matrix wider than this are so dear that each should bring back more, by this factor.
WIDE, WIDE_FACTOR = 1500, 1.4

# Below this many cells, looking for geometry takes longer than it can save.
GEOMETRY_CELLS = 100_000


class DenseCosts(CostSource):
    """Some rows and columns of a C-contiguous float64 or float32 array, which is never copied."""

    def __init__(
        self,
        array: np.ndarray,
        threads: int = 1,
        rows: Ints | None = None,
        columns: Ints | None = None,
    ) -> None:
        self._array, self._matrix, self._threads = array, as_matrix(array), threads
        self._rows = np.arange(array.shape[0]) if rows is None else rows
        self._columns = np.arange(array.shape[1]) if columns is None else columns
        self.shape = len(self._rows), len(self._columns)
        self._passes = self._new_passes()
        self._geometry: Geometry | None = None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return DenseCosts, (self._array, self._threads, self._rows, self._columns)  # one copy

    def fill_costs(self, arcs: Arcs) -> None:
        gather_costs(self._matrix, self._rows, self._columns, arcs)

    def violations(self, u: Floats, v: Floats) -> Arcs:
        per_row = self._for_width(VIOLATIONS_PER_ROW)
        # The pass may skip the arcs of the reserve, so they are priced as well.
        found = self._passes.violated(u, v, per_row, only_new=self._reserve is not None)
        return join_arcs([*found, self.quick_violations(u, v, per_row)])

    def near_arcs(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        return self._passes.violated(u, v, per_row)[0]

    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        if not (self._reserve and self._passes.bounds_hold(self._reserve.row_minima(v), v)):
            self._reserve, u = None, np.zeros(self.shape[0])
            low, _ = self._passes.lowest(u, v, self._for_width(LISTED_PER_ROW), -np.inf)
            self._reserve = RowLists(low, len(u))
        return self._reserve.seeds(self, v, by_column)

    def cheapest_columns(self, v: Floats) -> Arcs:
        arcs, _ = self._new_passes().lowest(np.zeros(self.shape[0]), v, 1, -np.inf)
        return lowest_of_each(arcs, "row", v)

    def cheapest_rows(self, u: Floats) -> Arcs:
        return self._new_passes().violated(u, np.zeros(self.shape[1]), 1, np.inf)[1]

    def column_minima(self, rows: Ints, u: Floats) -> Floats:
        minima = np.full(-(-self._array.shape[1] // WIDTH) * WIDTH, np.inf)
        price_rows(self._matrix, self._rows[rows], u, minima[:0], minima)
        return minima[self._columns]

    def c_transform(self, potential: Floats) -> Floats:
        """In one read of costs that have been checked, unless a result is out of the ordinary."""
        m, found = self.shape[0], potential.copy()
        u, v, missing = found[:m], found[m:], np.isnan(found[m:])
        known = self._passes.widened(np.where(missing, -np.inf, v))
        minima = np.full(len(known), np.inf)

        def price(first: int, stop: int) -> None:
            price_rows(self._matrix, self._rows[first:stop], u[first:stop], known, minima)

        map_blocks(price, m, len(known), 1)
        v[missing] = minima[self._columns[missing]]
        return found if np.abs(found).max() <= LARGEST_COST else super().c_transform(potential)

    def block(self, rows: Ints, columns: Ints) -> FloatTable:
        block = np.empty((len(rows), len(columns)))
        gather_block(self._matrix, self._rows[rows], self._columns[columns], block)
        return block

    def subset(self, rows: Ints, columns: Ints) -> "DenseCosts":
        if COPIED_SUBSET * len(rows) * len(columns) <= self._array.size:
            copy = self.block(rows, columns).astype(self._array.dtype, copy=False)
            return DenseCosts(copy, self._threads)
        return DenseCosts(self._array, self._threads, self._rows[rows], self._columns[columns])

    def largest_cost(self) -> float:
        def largest(first: int, stop: int) -> float:
            block = self._array[first:stop]
            return float(np.abs(block).max(initial=0.0, where=np.isfinite(block)))

        m, n = self._array.shape
        return max(map_blocks(largest, m, n * WIDTH, 1))

    def scaled(self, factor: float) -> "DenseCosts":
        return DenseCosts(self._array * factor, self._threads, self._rows, self._columns)

    @cached_property
    def _sample(self) -> Sample:
        return Sample(self._matrix, self._rows, self._columns)

    def looks_even(self) -> bool:
        """Whether the costs show no clusters, so that `guess_potentials` is worth a pass."""
        return not self._sample.dimensions < EVEN_DIMENSIONS

    def guess_potentials(self) -> Floats:
        v = np.empty(self.shape[1])
        guess_columns(self._matrix, self._rows, self._columns, v)
        return v

    def monge_order(self) -> tuple[Ints, Ints] | None:
        m, order = self.shape[0], np.empty(sum(self.shape), np.int64)
        found = find_monge_order(self._matrix, self._rows, self._columns, order)
        return (order[:m], order[m:]) if found else None

    def greedy_potentials(self, masses: Ints) -> Floats | None:
        """A `v` under which a greedy plan is nearly optimal: for twins, or a chain."""
        if self.shape != self._array.shape:
            return None
        if looks_matched(self._array, masses[: self.shape[0]], masses[self.shape[0] :]):
            return np.zeros(self.shape[1])
        return chain_potentials(self._array)

    def lattice(self) -> tuple[bool, Ints, Ints] | None:
        """What `find_grid` gives, and the cell of each node."""
        grid = find_grid(self._array)
        return grid and (*grid, np.append(self._rows, self._columns))

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening | None:
        geometry = self._geometry
        if geometry is None and (forced or self.shape[0] * self.shape[1] >= GEOMETRY_CELLS):
            geometry = self._sample.geometry(forced)
        if geometry is None:
            return None

        row_size, column_size = group_sizes(*self.shape)
        row_members = consecutive_groups(geometry.row_order, row_size)
        column_members = consecutive_groups(geometry.column_order, column_size)
        rows, row_shares = self._rows[row_members], member_shares(row_members, row_masses)
        padded = np.full((len(column_members), GROUP_SIZE), -1)
        padded[:, :column_size] = column_members
        columns = Groups(self._columns[padded], member_shares(padded, column_masses))
        means = np.empty((len(rows), len(padded)))

        def average(first: int, stop: int) -> None:
            own = Groups(rows[first:stop], row_shares[first:stop])
            average_blocks(self._matrix, own, columns, geometry.ceiling, means[first:stop])

        map_blocks(average, len(rows), row_size * self._array.shape[1], self._threads)
        coarse = DenseCosts(means, self._threads)
        coarse._geometry = Geometry(coarse._rows, coarse._columns, geometry.ceiling)
        return Coarsening(coarse, row_members, column_members)

    def _new_passes(self) -> Passes:
        """Questions from outside the search take their own, and leave its bounds as they are."""
        return Passes(self._array, self._rows, self._columns, self._threads)

    def _for_width(self, per_row: int) -> int:
        return round(WIDE_FACTOR * per_row) if self._array.shape[1] > WIDE else per_row


class Turned(CostSource):
    """The transpose of `base`, such as a matrix in Fortran order, with no copy and no hints."""

    def __init__(self, base: CostSource) -> None:
        self._base, self.shape = base, (base.shape[1], base.shape[0])

    def fill_costs(self, arcs: Arcs) -> None:
        arcs["cost"] = self._base.arcs(arcs["column"], arcs["row"])["cost"]

    def cheapest_columns(self, v: Floats) -> Arcs:
        return flipped(self._base.cheapest_rows(v))

    def cheapest_rows(self, u: Floats) -> Arcs:
        return flipped(self._base.cheapest_columns(u))

    def subset(self, rows: Ints, columns: Ints) -> "Turned":
        return Turned(self._base.subset(columns, rows))

    def largest_cost(self) -> float:
        return self._base.largest_cost()

    def scaled(self, factor: float) -> "Turned":
        return Turned(self._base.scaled(factor))
