"""Running passes over a dense matrix, each with the bounds that an earlier one left."""

import numpy as np

from iio_ot._costs.dense.matrix import as_matrix, check_costs, gather_costs
from iio_ot._costs.dense.scan import OUT_OF_RANGE, Scan, measure_drift, scan_rows
from iio_ot._costs.row_blocks import map_blocks
from iio_ot._costs.source import CostsTooLargeError
from iio_ot._engine.records import ARC, Arcs, join_arcs, make_arcs
from iio_ot._jit.arrays import Floats, Indices, Ints
from iio_ot._jit.lanes import WIDTH

# Scattered reads are slow, so bounds are renewed once they fail to clear this share of a few rows.
STALE_SHARE, SAMPLED_ROWS = 0.2, 32

# Seeds are chosen afresh from this share on. Random costs stay below it, and are spared a pass.
STALE_SEEDS = 0.02

# Picking a row's arcs takes as long as reading so many cells.
ROW_WORK = 512


class Passes:
    """A pass returns the lowest arcs of each row, and the lowest of each column under a limit."""

    def __init__(self, array: np.ndarray, rows: Ints, columns: Ints, threads: int) -> None:
        self._array, self._rows, self._columns, self._threads = array, rows, columns, threads
        self._matrix, self._chunks = as_matrix(array), -(-array.shape[1] // WIDTH)
        self._bounds = np.empty(len(rows) * self._chunks)
        self._bounds_taken_at: Floats | None = None
        self._floors = np.empty(0)

    def lowest(self, u: Floats, v: Floats, per_row: int, column_limit: float) -> tuple[Arcs, Arcs]:
        """The arcs of least `cost - v`, whatever their sign. Sets `u` to the row minima."""
        return self._run(self._full_scan(u, self.widened(v), True, per_row), column_limit)

    def violated(
        self, u: Floats, v: Floats, per_row: int, column_limit: float = 0.0, only_new: bool = False
    ) -> tuple[Arcs, Arcs]:
        """Arcs with `cost - v < u`. `only_new` may leave out what the last `lowest` returned."""
        scan = self._partial_scan(u, v, per_row, only_new, STALE_SHARE)
        return self._run(scan or self._full_scan(u, self.widened(v), False, per_row), column_limit)

    def bounds_hold(self, u: Floats, v: Floats) -> bool:
        """Whether few arcs that the last `lowest` left out could have `cost - v < u`."""
        return self._partial_scan(u, v, 1, True, STALE_SEEDS) is not None

    def _partial_scan(
        self, u: Floats, v: Floats, per_row: int, only_new: bool, stale: float
    ) -> Scan | None:
        if self._bounds_taken_at is None:
            return None
        wide_v, drift = self.widened(v), np.zeros(self._chunks + WIDTH)
        measure_drift(wide_v, self._bounds_taken_at, drift)
        floors = self._floors if only_new else np.full(len(u), -np.inf)
        scan = Scan(u, wide_v, drift, self._bounds, floors, False, False, per_row)
        return scan if self._share_to_read(scan) <= stale else None

    def widened(self, values: Floats | float) -> Floats:
        wide = np.full(self._chunks * WIDTH, -np.inf)
        wide[self._columns] = values
        return wide

    def _full_scan(self, u: Floats, wide_v: Floats, seeding: bool, per_row: int) -> Scan:
        # The bounds count for nothing until the pass is through, which a time limit may prevent.
        self._bounds_taken_at, self._floors = None, np.full(len(u), -np.inf)
        no_drift = np.zeros(self._chunks + WIDTH)
        return Scan(u, wide_v, no_drift, self._bounds, self._floors, True, seeding, per_row)

    def _share_to_read(self, scan: Scan) -> float:
        some = slice(None, None, -(-len(scan.u) // SAMPLED_ROWS))
        bounds = np.maximum(scan.bounds.reshape(-1, self._chunks)[some], scan.floors[some, None])
        to_read = bounds - scan.drift[: self._chunks] < scan.u[some, None]
        return int(np.count_nonzero(to_read)) / to_read.size

    def _run(self, scan: Scan, column_limit: float) -> tuple[Arcs, Arcs]:
        def scan_block(first: int, stop: int) -> tuple[Arcs, Floats, Indices]:
            found = np.empty((stop - first) * 2 * scan.per_row, ARC)
            low, low_row = self.widened(column_limit), np.zeros(len(scan.v), np.uint32)
            count = scan_rows(self._matrix, self._rows, first, stop, scan, low, low_row, found)
            if count == OUT_OF_RANGE:
                check_costs(self._array)
                raise CostsTooLargeError
            return found[:count], low, low_row

        (by_row, low, low_row), *others = map_blocks(
            scan_block, len(self._rows), len(scan.v) + ROW_WORK, self._threads
        )
        if scan.refresh:
            self._bounds_taken_at = scan.v
        if others:
            by_row = join_arcs([by_row, *(found for found, _, _ in others)])
        for _, other, other_row in others:
            low, low_row = np.minimum(low, other), np.where(other < low, other_row, low_row)
        if len(self._columns) != self._array.shape[1]:
            by_row["column"] = (np.cumsum(self.widened(0.0) == 0) - 1)[by_row["column"]]

        columns = np.flatnonzero(low[self._columns] < column_limit)
        by_column = make_arcs(low_row[self._columns[columns]], columns, np.empty(len(columns)))
        gather_costs(self._matrix, self._rows, self._columns, by_column)
        return by_row, by_column
