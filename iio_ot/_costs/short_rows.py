"""The costs of an assignment, read in place, with the shorter side as the rows.

They are a dense matrix, the transpose of one, or a list of entries. `distance` arrays hold NaN for
a column that is out of the race: no vector minimum takes that, or replaces it.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, cell, load_chunk
from iio_ot._engine.records import Arcs
from iio_ot._jit import helper, inline
from iio_ot._jit.arrays import Floats, Indices, Ints, i64, u64
from iio_ot._jit.lanes import (
    WIDTH,
    Lanes,
    below,
    below_or_nan,
    least,
    load,
    lowest_lane,
    maximum,
    minimum,
    splat,
    store,
    total,
)

NO_STARTS = np.empty(0, np.uint32)

_ALL_LANES = (1 << WIDTH) - 1

# From place `WIDTH - count`, a floor that leaves `count` lanes alone and lifts the rest to inf.
_FLOORS = np.repeat([-np.inf, np.inf], WIDTH)


class ShortRows(NamedTuple):
    """`sign` times an m x n matrix, m <= n. It is sparse if `starts` says where each row begins."""

    m: int
    n: int
    sign: float
    matrix: Matrix
    transposed: bool
    entries: Arcs
    starts: Indices


@inline
def cost_of(costs: ShortRows, row: int, column: int) -> float:
    if len(costs.starts):
        for entry in costs.entries[costs.starts[u64(row)] : costs.starts[u64(row + 1)]]:
            if entry.column == column:
                return costs.sign * entry.cost
        return np.inf
    row, column = (column, row) if costs.transposed else (row, column)
    return costs.sign * cell(costs.matrix, u64(row), u64(column))


@helper
def first_choices(costs: ShortRows, lowest: Floats, choices: Ints) -> bool:
    """Each row's least cost, and a column that has it. False at a NaN or -inf, or if in doubt."""
    if len(costs.starts):
        for row in range(costs.m):
            low, choice = np.inf, 0
            for entry in costs.entries[costs.starts[u64(row)] : costs.starts[u64(row + 1)]]:
                cost = costs.sign * entry.cost
                low, choice = min(low, cost), i64(entry.column) if cost < low else choice
            lowest[row], choices[row] = low, choice
        return True
    if costs.transposed:
        return _column_minima(costs, lowest, choices)
    sums = splat(0.0)
    for row in range(costs.m):
        lows = splat(np.inf)
        for start in range(0, costs.n, WIDTH):
            values = _stored_chunk(costs, row, start)
            lows, sums = minimum(values, lows), sums + values
        lowest[row] = low = least(lows)
        column = lowest_lane(_lanes_at(lows, low))
        while column + WIDTH < costs.n and cost_of(costs, row, column) != low:
            column += WIDTH
        choices[row] = column
    return total(sums) > -np.inf


@inline
def _column_minima(costs: ShortRows, lowest: Floats, choices: Ints) -> bool:
    """A new minimum is rare, so vectors only have to notice it."""
    for start in range(0, costs.m, WIDTH):
        store(lowest, start, splat(np.inf))
    for column in range(costs.n):
        for start in range(0, costs.m, WIDTH):
            lower = below_or_nan(_stored_chunk(costs, column, start), load(lowest, start))
            while lower:
                row, lower = u64(start + lowest_lane(lower)), lower & (lower - 1)
                lowest[row] = costs.sign * cell(costs.matrix, u64(column), row)
                choices[row] = column
                if not lowest[row] > -np.inf:
                    return False
    return True


@helper
def row_minimum(costs: ShortRows, row: int, v: Floats, line: Floats) -> float:
    """The least `cost - v` of a row."""
    if len(costs.starts):
        low = np.inf
        for entry in costs.entries[costs.starts[u64(row)] : costs.starts[u64(row + 1)]]:
            low = min(low, costs.sign * entry.cost - v[entry.column])
        return low
    _gather(costs, row, line)
    lows = splat(np.inf)
    for start in range(0, costs.n, WIDTH):
        lows = minimum(_row_chunk(costs, row, start, line) - load(v, start), lows)
    return least(lows)


@helper
def relax_dense(
    costs: ShortRows,
    row: int,
    offset: float,
    v: Floats,
    owner: Ints,
    distance: Floats,
    line: Floats,
) -> int:
    """Shorten the distances by way of `row`. Returns the nearest column, a free one at a tie."""
    _gather(costs, row, line)
    lows = splat(np.inf)
    for start in range(0, costs.n, WIDTH):
        through = _row_chunk(costs, row, start, line) - load(v, start) + offset
        best = minimum(through, load(distance, start))
        store(distance, start, best)
        lows = minimum(best, lows)
    low, nearest = least(lows), -1
    lanes = _lanes_at(lows, low) if low < np.inf else 0
    while lanes:
        for column in range(lowest_lane(lanes), costs.n, WIDTH):
            if distance[u64(column)] == low:
                if owner[u64(column)] < 0:
                    return column
                nearest = column
        lanes &= lanes - 1
    return nearest


@inline
def relax_sparse(
    costs: ShortRows,
    row: int,
    offset: float,
    v: Floats,
    owner: Ints,
    distance: Floats,
    met: Ints,
    count: int,
) -> tuple[int, int]:
    """The same among the `count` columns that the search has `met`. Also returns the new count."""
    for entry in costs.entries[costs.starts[u64(row)] : costs.starts[u64(row + 1)]]:
        column = entry.column
        through = costs.sign * entry.cost - v[column] + offset
        if through < distance[column]:
            met[u64(count)] = column
            count += distance[column] == np.inf
            distance[column] = through
    low, nearest = np.inf, -1
    for column in met[:count]:
        length = distance[u64(column)]
        if length < low or (length == low and owner[u64(column)] < 0):
            low, nearest = length, column
    return nearest, count


@inline
def _lanes_at(lows: Lanes, low: float) -> int:
    return _ALL_LANES ^ below(low, lows)


@inline
def _stored_chunk(costs: ShortRows, row: int, start: int) -> Lanes:
    """Costs along a row of the matrix as it is stored, and inf beyond its end."""
    values = load_chunk(costs.matrix, row, start) * costs.sign
    count = (costs.m if costs.transposed else costs.n) - start
    return values if count >= WIDTH else maximum(load(_FLOORS, WIDTH - count), values)


@inline
def _gather(costs: ShortRows, row: int, line: Floats) -> None:
    if costs.transposed:
        store(line, costs.n // WIDTH * WIDTH, splat(np.inf))
        for column in range(costs.n):
            line[column] = costs.sign * cell(costs.matrix, u64(column), u64(row))


@inline
def _row_chunk(costs: ShortRows, row: int, start: int, line: Floats) -> Lanes:
    return load(line, start) if costs.transposed else _stored_chunk(costs, row, start)
