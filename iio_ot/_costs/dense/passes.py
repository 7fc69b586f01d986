"""Passes over a dense matrix, each with the bounds that an earlier one left.

A row is read in *chunks* of one lane width. A full pass leaves in `bounds` the least `c - v` of
each chunk. Later passes correct that for the `drift` of `v` and read only the chunks that could
matter, which near the optimum is a small part of the matrix.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense.matrix import (
    Matrix,
    as_matrix,
    cell,
    check_costs,
    gather_costs,
    load_chunk,
    prefetch_chunk,
)
from iio_ot._costs.picking import MOST_PICKS, Picks, first_limit, new_picks, offer, thin_out
from iio_ot._costs.source import LARGEST_COST, CostsTooLargeError
from iio_ot._engine.records import ARC, Arcs, join_arcs, make_arcs
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.arrays import Floats, Indices, Ints, empty, filled, i64, u64
from iio_ot._jit.lanes import (
    WIDTH,
    Lanes,
    absolute,
    below,
    below_or_nan,
    count_lanes,
    fill_where,
    greatest,
    least,
    load,
    load_first,
    lowest_lane,
    maximum,
    minimum,
    rotated,
    splat,
    store,
)
from iio_ot._parallel.threads import map_blocks

# Widens the bounds by more than the rounding of the sums behind them.
ROUNDING = 2.0**-50

# Violations within this share of a row's worst count as ties. Far from the optimum, rows that are
# alike would otherwise all pick the same few columns.
PLATEAU_SHARE = 1 / 16
# Seeds likewise, where they differ by no more than this share of their size.
SEED_NOISE = 2.0**-40

GOLDEN_STEP = 40503  # of 2^16

LOOK_AHEAD = 2  # rows; scattered reads would otherwise each wait for memory

OUT_OF_RANGE = -1
# Scattered reads are slow, so bounds are renewed once they fail to clear this share of a few rows.
STALE_SHARE, SAMPLED_ROWS = 0.2, 32

# Seeds are chosen afresh from this share on. Random costs stay below it, and are spared a pass.
STALE_SEEDS = 0.02

# Picking a row's arcs takes as long as reading so many cells.
ROW_WORK = 512


class Scan(NamedTuple):
    """One pass. Arrays over columns are padded to whole chunks, and over chunks to whole lanes."""

    u: Floats  # by index into `rows`; the output when seeding
    v: Floats  # -inf hides a column
    drift: Floats
    bounds: Floats
    floors: Floats  # by row: the least `c - v` outside the picks of a seeding; -inf to ignore it
    refresh: bool  # read every chunk and renew `bounds`
    seeding: bool  # pick the lowest arcs whatever their sign, and set `u` to the row minima
    per_row: int


@kernel
def measure_drift(v: Floats, reference: Floats, drift: Floats) -> None:
    """How far `v` has risen in each chunk since the bounds were taken at `reference`."""
    for chunk in range(len(v) // WIDTH):
        rise = -np.inf
        for column in range(chunk * WIDTH, (chunk + 1) * WIDTH):
            now, then = v[column], reference[column]
            if now > -np.inf:
                rise = max(rise, now - then + ROUNDING * (abs(now) + abs(then)))
        drift[chunk] = rise


@kernel
def scan_rows(
    matrix: Matrix,
    rows: Ints,
    first: int,
    stop: int,
    scan: Scan,
    column_low: Floats,
    column_row: Indices,
    found: Arcs,
) -> int:
    """Write the lowest arcs of `rows[first:stop]` to `found`, which has room for twice `per_row`.

    Also lowers `column_low` to each column's least reduced cost, and notes its row. Returns the
    number of arcs, or OUT_OF_RANGE at a NaN or a vast negative cost.
    No arc depends on how the rows are split between calls.
    """
    chunks = len(scan.v) // WIDTH
    picks, to_read, masks = new_picks(), empty(chunks, np.int64), empty(chunks + 1, np.int64)
    chunk_high = filled(len(scan.drift), -np.inf)  # the highest `column_low` of each chunk
    by_column = False
    for chunk in range(chunks):
        chunk_high[chunk] = greatest(load(column_low, chunk * WIDTH))
        by_column |= chunk_high[chunk] > -np.inf

    total = 0
    for index in range(first, stop):
        row, bounds = rows[index], scan.bounds[index * chunks :]
        limit, plateau = scan.u[index], -np.inf
        if scan.refresh:
            lows, faults = _renew_bounds(
                matrix, row, rows[min(index + 1, stop - 1)], scan.v, bounds
            )
            if faults:
                return OUT_OF_RANGE
            lowest = least(lows)
            if scan.seeding:
                scan.u[index], limit = lowest if lowest < np.inf else 0.0, np.inf
            if count_lanes(below(lows, limit)) > scan.per_row:
                # Lanes hold more than their minima, so fewer will do where any number may.
                spared = scan.per_row**2 // (3 * WIDTH) if scan.seeding else 0
                enough = first_limit(lows, scan.per_row - spared, picks.spill)
                plateau = _plateau(scan, lowest, limit)
                limit = min(limit, max(enough, np.nextafter(plateau, np.inf)))
        elif index + LOOK_AHEAD < stop:
            ahead = index + LOOK_AHEAD
            for k in range(_list_chunks(scan, ahead, chunk_high, scan.u[ahead], to_read)):
                prefetch_chunk(matrix, rows[ahead], to_read[k] * WIDTH)

        # Noting where the picks lie, and fetching them afterwards, spares a branch for each.
        u, count, marked = scan.u[index], i64(0), u64(0)
        for chunk in to_read[: _list_chunks(scan, index, chunk_high, limit, to_read)]:
            values = load_chunk(matrix, row, chunk * WIDTH) - load(scan.v, chunk * WIDTH)
            if by_column and below(values - u, load(column_low, chunk * WIDTH)):
                chunk_high[chunk] = _lower_columns(column_low, column_row, chunk, values - u, index)
            mask = below(values, limit)
            to_read[marked], masks[marked] = chunk, mask
            count, marked = count + count_lanes(mask), marked + u64(mask != 0)
        if count <= 2 * scan.per_row:
            _list_lanes(to_read, masks, picks.columns[:count])
        else:
            count, limit = _pick(matrix, row, scan, index, to_read[:marked], plateau, limit, picks)
        if scan.seeding:  # a value that was raised to the plateau may have been dropped as a tie
            scan.floors[index] = limit if limit > plateau else -np.inf
        for k in range(count):
            arc, column = found[u64(total + k)], picks.columns[k]
            arc.row, arc.column, arc.cost = index, column, cell(matrix, row, column)
        total += count
    return total


@inline
def _list_lanes(chunks: Ints, masks: Ints, columns: Indices) -> None:
    """Fill `columns` from the masks of these chunks. No mask is empty."""
    place, mask = u64(0), masks[0]
    for k in range(len(columns)):
        columns[k] = chunks[place] * WIDTH + lowest_lane(mask)
        mask &= mask - 1
        done = i64(mask == 0)
        mask |= masks[place + u64(1)] & -done
        place += u64(done)


@helper
def _pick(
    matrix: Matrix,
    row: int,
    scan: Scan,
    index: int,
    to_read: Ints,
    plateau: float,
    limit: float,
    picks: Picks,
) -> tuple[int, float]:
    """Choose among too many values under `limit`. Returns their number, and the new limit."""
    # Rows start at chunks a golden section apart, to spread ties evenly but in no band.
    count, turn = i64(0), 0
    for chunk in to_read:
        turn += chunk < (index * GOLDEN_STEP & 0xFFFF) * (len(scan.v) // WIDTH) >> 16
    for _ in range(len(to_read)):
        turn = turn if turn < len(to_read) else 0
        chunk, turn = to_read[turn], turn + 1
        values = load_chunk(matrix, row, chunk * WIDTH) - load(scan.v, chunk * WIDTH)
        count = offer(picks, count, maximum(values, plateau), limit, chunk * WIDTH)
        if count > MOST_PICKS:
            count, limit = thin_out(picks, count, scan.per_row, index)
    if count > 2 * scan.per_row:
        count, limit = thin_out(picks, count, scan.per_row, index)
    return count, limit


@inline
def _renew_bounds(
    matrix: Matrix, row: int, next_row: int, v: Floats, bounds: Floats
) -> tuple[Lanes, int]:
    """Read the whole row. Returns the minima of WIDTH parts of it, and a mask of unusable costs."""
    lows, faults = splat(np.inf), 0
    for chunk in range(len(v) // WIDTH):
        prefetch_chunk(matrix, next_row, chunk * WIDTH)
        costs = load_chunk(matrix, row, chunk * WIDTH)
        faults |= below_or_nan(costs, -LARGEST_COST)
        values = costs - load(v, chunk * WIDTH)
        bounds[chunk] = least(values)
        lows = minimum(rotated(lows), values)
    return lows, faults


@inline
def _plateau(scan: Scan, lowest: float, limit: float) -> float:
    """The value up to which a row's picks count as ties."""
    if scan.per_row == 1:  # a single pick has to be the very lowest
        return -np.inf
    return lowest + (SEED_NOISE * abs(lowest) if scan.seeding else PLATEAU_SHARE * (limit - lowest))


@inline
def _list_chunks(scan: Scan, index: int, chunk_high: Floats, limit: float, to_read: Ints) -> int:
    """List the chunks that may hold one of the row's lowest arcs, or a column's lowest."""
    chunks, u, count = len(scan.v) // WIDTH, scan.u[index], 0
    for start in range(0, chunks, WIDTH):
        bounds = load_first(scan.bounds, index * chunks + start, min(WIDTH, chunks - start))
        floor = maximum(bounds, scan.floors[index]) - load(scan.drift, start)
        floor = floor - (minimum(absolute(floor), LARGEST_COST) + abs(u)) * ROUNDING
        mask = below(floor, maximum(load(chunk_high, start) + u, limit))
        while mask:
            to_read[count] = start + lowest_lane(mask)
            count += 1
            mask &= mask - 1
    return count


@inline
def _lower_columns(low: Floats, low_row: Indices, chunk: int, reduced: Lanes, row: int) -> float:
    old = load(low, chunk * WIDTH)
    fill_where(low_row, chunk * WIDTH, below(reduced, old), row)
    new = minimum(reduced, old)
    store(low, chunk * WIDTH, new)
    return greatest(new)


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
