"""Costs held in a dense matrix."""

import numpy as np

from iio_ot._costs.dense_geometry import Geometry, average_blocks, find_geometry
from iio_ot._costs.dense_guess import guess_columns, monge_direction
from iio_ot._costs.dense_scan import (
    OUT_OF_RANGE,
    Matrix,
    Scan,
    gather_costs,
    measure_drift,
    scan_rows,
)
from iio_ot._costs.groups import consecutive_groups, group_sizes, member_shares
from iio_ot._costs.row_blocks import LONGEST_BLOCK, map_blocks
from iio_ot._costs.row_lists import RowLists
from iio_ot._costs.source import (
    LARGEST_COST,
    Coarsening,
    CostSource,
    CostsTooLargeError,
    lowest_of_each,
)
from iio_ot._engine.records import ARC, NO_ARCS, Arcs, join_arcs
from iio_ot._errors import InputError
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._jit.lanes import WIDTH

SEEDS_PER_ROW = 10
RESERVE_PER_ROW = 24
VIOLATIONS_PER_ROW = 4

# Bounds are renewed once they let this share of the matrix through.
STALE_SHARE = 0.3

# Below this many cells, looking for geometry takes longer than it can save.
GEOMETRY_CELLS = 100_000

NO_DOUBLES, NO_SINGLES = np.empty((0, 0)), np.empty((0, 0), np.float32)
NO_DOUBLES.flags.writeable = NO_SINGLES.flags.writeable = False


def as_matrix(array: np.ndarray) -> Matrix:
    array = array.view()
    array.flags.writeable = False  # Numba does not convert the fields of a tuple
    if array.dtype == np.float32:
        return Matrix(NO_DOUBLES, array, True, array.shape[1])
    return Matrix(array, NO_SINGLES, False, array.shape[1])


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
        self._chunks = -(-array.shape[1] // WIDTH)
        self._geometry: Geometry | None = None
        self._reserve: RowLists | None = None
        self._bounds = np.empty(0)
        self._bounds_taken_at: Floats | None = None

    def fill_costs(self, arcs: Arcs) -> None:
        gather_costs(self._matrix, self._rows, self._columns, arcs)

    def violations(self, u: Floats, v: Floats) -> Arcs:
        return join_arcs(self._scan(u, v, VIOLATIONS_PER_ROW))

    def near_arcs(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        return self._scan(u, v, per_row)[0]

    def quick_violations(self, u: Floats, v: Floats) -> Arcs:
        return self._reserve.lowest(u, v, VIOLATIONS_PER_ROW) if self._reserve else NO_ARCS

    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        u = np.zeros(self.shape[0])
        column_limit = np.inf if by_column else -np.inf
        low, of_columns = self._scan(u, v, RESERVE_PER_ROW, True, column_limit)
        self._reserve = RowLists(low, self.shape[0])
        of_rows = self._reserve.lowest(np.full(len(u), np.inf), v, SEEDS_PER_ROW)
        return join_arcs([of_rows, of_columns]), u

    def cheapest_columns(self, v: Floats) -> Arcs:
        arcs = self._scan(np.zeros(self.shape[0]), v, 1, seeding=True)[0]
        return lowest_of_each(arcs, "row", arcs["cost"] - v[arcs["column"]])

    def cheapest_rows(self, u: Floats) -> Arcs:
        return self._scan(u, np.zeros(self.shape[1]), 1, column_limit=np.inf)[1]

    def subset(self, rows: Ints, columns: Ints) -> "DenseCosts":
        rows, columns = self._rows[rows], self._columns[columns]
        # Hidden columns still have to be read, so a thin slice is worth its byte a cell.
        if 16 * len(rows) * len(columns) <= self._array.size:
            return DenseCosts(self._array[rows[:, None], columns], self._threads)
        return DenseCosts(self._array, self._threads, rows, columns)

    def largest_cost(self) -> float:
        def largest(first: int, stop: int) -> float:
            block = self._array[first:stop]
            return float(np.abs(block).max(initial=0.0, where=np.isfinite(block)))

        m, n = self._array.shape
        return max(map_blocks(largest, m, n * WIDTH, 1))

    def scaled(self, factor: float) -> "DenseCosts":
        return DenseCosts(self._array * factor, self._threads, self._rows, self._columns)

    def guess_potentials(self) -> Floats:
        v = np.empty(self.shape[1])
        guess_columns(self._matrix, self._rows, self._columns, v)
        return v

    def monge_order(self) -> tuple[Ints, Ints] | None:
        direction = monge_direction(self._matrix, self._rows, self._columns)
        m, n = self.shape
        return (np.arange(m), np.arange(n)[::direction]) if direction else None

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening | None:
        geometry = self._geometry
        if geometry is None and (forced or self.shape[0] * self.shape[1] >= GEOMETRY_CELLS):
            geometry = find_geometry(self._array, self._rows, self._columns, forced)
        if geometry is None or geometry.ceiling > LARGEST_COST:
            return None

        row_size, column_size = group_sizes(*self.shape)
        row_members = consecutive_groups(geometry.row_order, row_size)
        column_members = consecutive_groups(geometry.column_order, column_size)
        rows, row_shares = self._rows[row_members], member_shares(row_members, row_masses)
        columns = self._columns[column_members]
        column_shares = member_shares(column_members, column_masses)
        means = np.empty((len(rows), len(columns)))

        def average(first: int, stop: int) -> None:
            block = slice(first, stop)
            average_blocks(
                self._matrix,
                rows[block],
                row_shares[block],
                columns,
                column_shares,
                geometry.ceiling,
                means[block],
            )

        map_blocks(average, len(rows), row_size * self._array.shape[1], self._threads)
        coarse = DenseCosts(means, self._threads)
        coarse._geometry = Geometry(coarse._rows, coarse._columns, geometry.ceiling)
        return Coarsening(coarse, row_members, column_members)

    def _scan(
        self, u: Floats, v: Floats, per_row: int, seeding: bool = False, column_limit: float = 0.0
    ) -> list[Arcs]:
        """One pass: the lowest arcs of each row, and of each column if below `column_limit`."""
        m, width = self.shape[0], self._chunks * WIDTH
        wide_v, limits = np.full(width, -np.inf), np.full(width, -np.inf)
        wide_v[self._columns], limits[self._columns] = v, column_limit
        drift = np.zeros(self._chunks + WIDTH)
        if seeding or self._bounds_taken_at is None:
            self._bounds_taken_at = wide_v
            if len(self._bounds) == 0:
                self._bounds = np.empty(m * self._chunks)
        else:
            measure_drift(wide_v, self._bounds_taken_at, drift)
        refresh = self._bounds_taken_at is wide_v
        scan = Scan(u, wide_v, drift, self._bounds, refresh, seeding, per_row)

        def scan_block(first: int, stop: int) -> tuple[Arcs, Floats, np.ndarray, int]:
            found = np.empty((stop - first) * 2 * per_row, ARC)
            low, low_row = limits.copy(), np.zeros(width, np.uint32)
            count, reads = scan_rows(
                self._matrix, self._rows, first, stop, scan, low, low_row, found
            )
            if count == OUT_OF_RANGE:
                check_costs(self._array)
                raise CostsTooLargeError
            return found[:count], low, low_row, reads

        found, lows, low_rows, reads = zip(
            *map_blocks(scan_block, m, width, self._threads), strict=True
        )
        low, low_row = lows[0], low_rows[0]
        for other, other_row in zip(lows[1:], low_rows[1:], strict=True):
            low, low_row = np.minimum(low, other), np.where(other < low, other_row, low_row)
        if not refresh and sum(reads) > STALE_SHARE * len(self._bounds):
            self._bounds_taken_at = None
        columns = np.flatnonzero(low[self._columns] < column_limit)

        by_row = found[0] if len(found) == 1 else join_arcs(list(found))
        if self.shape[1] != self._array.shape[1]:
            by_row["column"] = np.searchsorted(self._columns, by_row["column"])
        return [by_row, self.arcs(low_row[self._columns[columns]], columns)]


def check_costs(array: np.ndarray) -> None:
    """Refuse NaN and -inf, at the speed of one plain read."""
    step = max(1, LONGEST_BLOCK // array.shape[1])
    for first in range(0, len(array), step):
        block = array[first : first + step]
        if not block.min() > -np.inf:
            row, column = np.argwhere(~(block > -np.inf))[0]
            raise BadCostError(first + row, column, block[row, column])


class BadCostError(InputError):
    def __init__(self, row: int, column: int, value: float) -> None:
        super().__init__(row, column, value)

    def __str__(self) -> str:
        row, column, value = self.args
        return (
            f"M[{row}, {column}] is {value}. Costs must be real numbers; use +inf to forbid a pair."
        )
