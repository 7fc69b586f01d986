"""Passes over a dense matrix.

A row is read in *chunks* of one lane width. A full pass leaves in `bounds` the least `c - v` of
each chunk. Later passes correct that for the `drift` of `v` and read only the chunks that could
matter, which near the optimum is a small part of the matrix.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.picking import MOST_PICKS, Picks, cutoff, new_picks, offer, thin_out
from iio_ot._costs.source import LARGEST_COST
from iio_ot._engine.records import Arcs
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import ConstDoubleTable, ConstSingleTable, Floats, Indices, Ints
from iio_ot._jit.casts import i64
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
    prefetch,
    splat,
    store,
)

# Widens the bounds by more than the rounding of the sums behind them.
ROUNDING = 2.0**-50

LOOK_AHEAD = 2  # rows; scattered reads would otherwise each wait for memory

OUT_OF_RANGE = -1


class Matrix(NamedTuple):
    """A float64 or a float32 matrix, under one type so that it needs one compilation."""

    double: ConstDoubleTable
    single: ConstSingleTable
    is_single: bool
    width: int


class Scan(NamedTuple):
    """One pass. Arrays over columns are padded to whole chunks, and over chunks to whole lanes."""

    u: Floats  # by index into `rows`; the output when seeding
    v: Floats  # -inf hides a column
    drift: Floats
    bounds: Floats
    refresh: bool  # read every chunk and renew `bounds`
    seeding: bool  # pick the lowest arcs whatever their sign, and set `u` to the row minima
    per_row: int


@inline
def cell(matrix: Matrix, row: int, column: int) -> float:
    if matrix.is_single:
        return np.float64(matrix.single[row, column])
    return matrix.double[row, column]


@inline
def load_chunk(matrix: Matrix, row: int, column: int) -> Lanes:
    start, count = row * matrix.width + column, matrix.width - column
    if matrix.is_single:
        if count >= WIDTH:
            return load(matrix.single, start)
        return load_first(matrix.single, start, count)
    if count >= WIDTH:
        return load(matrix.double, start)
    return load_first(matrix.double, start, count)


@inline
def prefetch_chunk(matrix: Matrix, row: int, column: int) -> None:
    if matrix.is_single:
        prefetch(matrix.single, row * matrix.width + column)
    else:
        prefetch(matrix.double, row * matrix.width + column)


@kernel
def gather_costs(matrix: Matrix, rows: Ints, columns: Ints, arcs: Arcs) -> None:
    for arc in arcs:
        arc.cost = cell(matrix, rows[arc.row], columns[arc.column])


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
) -> tuple[int, int]:
    """Write the lowest arcs of `rows[first:stop]` to `found`, which has room for twice `per_row`.

    Also lowers `column_low` to each column's least reduced cost, and notes its row. Returns the
    number of arcs, or OUT_OF_RANGE at a NaN or a vast negative cost, and the chunks read.
    No arc depends on how the rows are split between calls.
    """
    chunks = len(scan.v) // WIDTH
    picks, to_read = new_picks(), empty(chunks, np.int64)
    chunk_high = filled(len(scan.drift), -np.inf)  # the highest `column_low` of each chunk
    for chunk in range(chunks):
        chunk_high[chunk] = greatest(load(column_low, chunk * WIDTH))

    total = chunks_read = 0
    for index in range(first, stop):
        row, bounds = rows[index], scan.bounds[index * chunks :]
        limit = scan.u[index]
        if scan.refresh:
            lows, faults = _renew_bounds(
                matrix, row, rows[min(index + 1, stop - 1)], scan.v, bounds
            )
            if faults:
                return OUT_OF_RANGE, 0
            lowest = least(lows)
            if scan.seeding:
                scan.u[index], limit = lowest if lowest < np.inf else 0.0, np.inf
            if count_lanes(below(lows, limit)) > scan.per_row:
                limit = min(limit, _first_limit(lows, scan.per_row, picks.spill))
        elif index + LOOK_AHEAD < stop:
            ahead = index + LOOK_AHEAD
            u, floors = scan.u[ahead], scan.bounds[ahead * chunks :]
            for k in range(_list_chunks(floors, chunks, scan.drift, chunk_high, u, u, to_read)):
                prefetch_chunk(matrix, rows[ahead], to_read[k] * WIDTH)

        u = scan.u[index]
        reads = _list_chunks(bounds, chunks, scan.drift, chunk_high, u, limit, to_read)
        chunks_read += reads
        # Rows start at chunks a golden section apart, to spread ties evenly but in no band.
        count, turn, opening = i64(0), 0, (index * 40503 & 0xFFFF) * chunks >> 16
        for chunk in to_read[:reads]:
            turn += chunk < opening
        for _ in range(reads):
            turn = turn if turn < reads else 0
            chunk, turn = to_read[turn], turn + 1
            values = load_chunk(matrix, row, chunk * WIDTH) - load(scan.v, chunk * WIDTH)
            if below(values - u, chunk_high[chunk]):
                chunk_high[chunk] = _lower_columns(column_low, column_row, chunk, values - u, index)
            count = offer(picks, count, values, limit, chunk * WIDTH)
            if count > MOST_PICKS:
                count, limit = thin_out(picks, count, scan.per_row, index)
        total += _emit(matrix, row, index, picks, count, scan.per_row, found[total:])
    return total, chunks_read


@inline
def _renew_bounds(
    matrix: Matrix, row: int, next_row: int, v: Floats, bounds: Floats
) -> tuple[Lanes, int]:
    """Read the whole row. Returns its minimum lane by lane, and a mask of unusable costs."""
    lows, faults = splat(np.inf), 0
    for chunk in range(len(v) // WIDTH):
        prefetch_chunk(matrix, next_row, chunk * WIDTH)
        costs = load_chunk(matrix, row, chunk * WIDTH)
        faults |= below_or_nan(costs, -LARGEST_COST)
        values = costs - load(v, chunk * WIDTH)
        bounds[chunk] = least(values)
        lows = minimum(lows, values)
    return lows, faults


@inline
def _first_limit(lows: Lanes, wanted: int, spill: Floats) -> float:
    """A limit with `wanted` or more of the row's values under it, since so many lanes are."""
    store(spill, 0, lows)
    limit = cutoff(spill, wanted, wanted + 1)
    return limit if count_lanes(below(lows, limit)) >= wanted else np.nextafter(limit, np.inf)


@inline
def _list_chunks(
    bounds: Floats,
    chunks: int,
    drift: Floats,
    chunk_high: Floats,
    u: float,
    limit: float,
    to_read: Ints,
) -> int:
    """List the chunks that may hold one of the row's lowest arcs, or a column's lowest."""
    count = 0
    for start in range(0, chunks, WIDTH):
        floor = load_first(bounds, start, min(WIDTH, chunks - start)) - load(drift, start)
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


@helper
def _emit(
    matrix: Matrix, row: int, index: int, picks: Picks, count: int, per_row: int, found: Arcs
) -> int:
    if count > 2 * per_row:
        count, _ = thin_out(picks, count, per_row, index)
    for k in range(count):
        column = picks.columns[k]
        found[k].row, found[k].column, found[k].cost = index, column, cell(matrix, row, column)
    return count
