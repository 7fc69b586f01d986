"""An assignment between sides of unequal length, by shortest augmenting paths from the shorter.

Each row takes a column of its own, or stays unmatched at the price of a *limit*. Most columns stay
free, at potential 0, and most rows get their first choice. So one read of the costs does nearly all
the work. Each row that finds its choice taken then searches for the nearest free column by
Dijkstra's method (Jonker and Volgenant), and the columns that it passed become dearer.

The result stands only if its own potentials prove it on all pairs. If they do not, or if paths grow
long, this start gives up and the problem goes the general way, which also words any error.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense.matrix import Matrix
from iio_ot._costs.short_rows import (
    ShortRows,
    cost_of,
    first_choices,
    relax_dense,
    relax_sparse,
    row_minimum,
)
from iio_ot._costs.slack import Prices
from iio_ot._costs.source import LARGEST_COST
from iio_ot._engine.masses import all_equal
from iio_ot._engine.records import ARC
from iio_ot._exact.accuracy import COST_ACCURACY, pricing_error
from iio_ot._exact.plans import Transport
from iio_ot._jit import allocating, inline, kernel, lean_kernel
from iio_ot._jit.arena import carve, new_arena
from iio_ot._jit.arrays import (
    ConstDoubleTable,
    ConstFloats,
    ConstSingles,
    ConstSingleTable,
    Floats,
    Ints,
    i64,
    u64,
)
from iio_ot._jit.lanes import WIDTH, splat, store

# Searches give up after READS_PER_CELL * m * n + FREE_READS reads, which take about half as long
# as a general solve.
READS_PER_CELL = 3.0
FREE_READS = 100_000

# A step of a sparse search is worth so many reads of a cell, and an entry so many of those.
SPARSE_FACTOR = 16

# If fewer columns will stay free than this share of the rows that wait, paths end up long.
FREE_SHARE = 0.25

# Sparse paths stay short even then if fewer than this share of the rows wait, as between points
# that have moved a little. On random costs 37% wait.
LOCAL_SHARE = 0.3

UNMATCHED = -1
REFUSED = -1


class AssignmentRoom(NamedTuple):
    """The answer is in the first four. The others serve one search, by column or by step."""

    partner: Ints  # of each row
    owner: Ints  # of each column
    u: Floats
    v: Floats
    waiting: Ints
    distance: Floats
    line: Floats
    met: Ints
    rows: Ints
    offsets: Floats  # a row's distance less its potential
    lengths: Floats  # the distance of the column that the step reached
    columns: Ints


@allocating
def room_for_assignments(m: int, n: int) -> tuple[Ints, AssignmentRoom]:
    """Its arena comes first, and must be used once more after it."""
    arena = new_arena(8 * (7 * min(m, n) + 5 * max(m, n) + 14 * (WIDTH + 8)))
    m, n = min(m, n) + WIDTH, max(m, n) + WIDTH
    partner, owner = carve(arena, m, np.int64), carve(arena, n, np.int64)
    u, v = carve(arena, m, np.float64), carve(arena, n, np.float64)
    waiting = carve(arena, m, np.int64)
    by_column = carve(arena, n, np.float64), carve(arena, n, np.float64), carve(arena, n, np.int64)
    rows, columns = carve(arena, m, np.int64), carve(arena, m, np.int64)
    by_step = rows, carve(arena, m, np.float64), carve(arena, m, np.float64), columns
    return arena, AssignmentRoom(partner, owner, u, v, waiting, *by_column, *by_step)


@lean_kernel
def assign(costs: ShortRows, limit: float, room: AssignmentRoom) -> bool:
    """Match the rows, or give up. With a `limit` of inf, every one has to be matched."""
    partner, owner, count = room.partner, room.owner, 0
    if not first_choices(costs, room.u, partner):
        return False
    for start in range(0, costs.n, WIDTH):
        store(room.v, start, splat(0.0))
        store(room.distance, start, splat(np.inf))
    for column in range(costs.n):
        owner[column] = UNMATCHED
    for row in range(costs.m):
        if not room.u[row] < limit:
            if limit == np.inf:
                return False
            partner[row] = UNMATCHED
        elif owner[u64(partner[row])] == UNMATCHED:
            owner[u64(partner[row])] = row
        else:
            room.waiting[count], partner[row], count = row, UNMATCHED, count + 1

    cells = len(costs.entries) * SPARSE_FACTOR if len(costs.starts) else costs.m * costs.n
    is_crowded = limit == np.inf and costs.n - costs.m < FREE_SHARE * count
    is_local = len(costs.starts) > 0 and count < LOCAL_SHARE * costs.m
    if is_crowded and count * costs.n > FREE_READS // 16 and not is_local:
        return False
    budget = READS_PER_CELL * cells + FREE_READS
    for done, row in enumerate(room.waiting[:count]):
        work = _augment(costs, row, limit, room)
        budget -= work
        # Later paths are no shorter, so each row may use only its share.
        if work < 0 or budget < READS_PER_CELL * cells * (1 - (done + 1) / count) - FREE_READS:
            return False
    return _is_proved(costs, limit, room)


@inline
def _augment(costs: ShortRows, first: int, limit: float, room: AssignmentRoom) -> int:
    """Place one more row. Returns the work done, or -1 if no path leads anywhere."""
    v, owner, distance, sparse = room.v, room.owner, room.distance, len(costs.starts) > 0
    row, offset, step, met, work = first, 0.0, 0, 0, 0
    end, last = np.inf, -1  # the length of the shortest complete path, and its last step
    while True:
        room.rows[step], room.offsets[step] = row, offset
        if limit + offset < end:  # the path may end by leaving this row unmatched
            end, last = limit + offset, step
        if sparse:
            column, met = relax_sparse(costs, row, offset, v, owner, distance, room.met, met)
        else:
            column = relax_dense(costs, row, offset, v, owner, distance, room.line)
        work += met if sparse else costs.n * (1 + costs.transposed)
        if column < 0 or not distance[u64(column)] < end:
            column = UNMATCHED
            break
        length, row = distance[u64(column)], owner[u64(column)]
        if row == UNMATCHED:
            end, last = length, _step_to(costs, column, step, room)
            break
        room.columns[step], room.lengths[step], distance[u64(column)] = column, length, np.nan
        offset, step = length - (cost_of(costs, row, column) - v[u64(column)]), step + 1
    if last < 0:
        return -1

    while True:  # each row of the path takes the column after it, and hands its own back
        row = room.rows[last]
        if column != UNMATCHED:
            owner[u64(column)] = row
        room.partner[u64(row)], column = column, room.partner[u64(row)]
        if last == 0:
            break
        last = _step_to(costs, column, last - 1, room)
    for k in range(step):
        v[u64(room.columns[k])] -= max(end - room.lengths[k], 0.0)
    for column in room.met[:met]:
        distance[u64(column)] = np.inf
    for start in range(0, 0 if sparse else costs.n, WIDTH):
        store(distance, start, splat(np.inf))
    return work


@inline
def _step_to(costs: ShortRows, column: int, latest: int, room: AssignmentRoom) -> int:
    """The step whose row gave the column its distance. Paths are too short to record that."""
    low, best, v = np.inf, 0, room.v[u64(column)]
    for step in range(latest + 1):
        through = cost_of(costs, room.rows[step], column) - v + room.offsets[step]
        if through < low:
            low, best = through, step
    return best


@inline
def _is_proved(costs: ShortRows, limit: float, room: AssignmentRoom) -> bool:
    """Set `u` to each row's least `cost - v`, and see whether the duality gap is negligible.

    No `v` is above 0, and that of a free column is 0. So a row that pays its least cost for a
    column at potential 0, or a limit below that, is right beyond all rounding. The others are read.
    """
    u, gap, potentials, size = room.u, 0.0, 0.0, 0.0
    for row in range(costs.m):
        column, paid, price = room.partner[row], limit, 0.0
        if column != UNMATCHED:
            paid, price = cost_of(costs, row, column), room.v[u64(column)]
            size += abs(paid)
        u[row] = min(u[row], limit)
        if paid != u[row] or price != 0:
            u[row] = min(row_minimum(costs, row, room.v, room.line), limit)
            gap, potentials = gap + (paid - price - u[row]), potentials + abs(u[row])
    return pricing_error(gap, potentials) <= COST_ACCURACY * size and size <= LARGEST_COST


@kernel
def are_ones(a: Floats, b: Floats) -> bool:
    """Whether all bins weigh the same, so that each is matched whole or not at all."""
    return a[0] == b[0] and all_equal(a) and all_equal(b)


@kernel
def assignment_plan(
    costs: ShortRows, weights: Floats, rows: int, prices: Prices, plan: Transport
) -> int:
    """Transport between bins of one weight. Returns the number of arcs, or 0.

    `weights` holds `rows` supplies and then the demands, with any slack.
    """
    (arcs, flows, potential), turned = plan, costs.transposed
    m, n = (costs.n, costs.m) if turned else (costs.m, costs.n)
    arena, room = room_for_assignments(m, n)
    limit = prices.row + prices.column if rows > m and len(weights) - rows > n else np.inf
    if not assign(costs, limit, room):
        return 0
    # The longer side's bins are free at potential 0, and the slacks are at 0 too.
    partners, owners = (room.owner, room.partner) if turned else (room.partner, room.owner)
    u, v, shift = (room.v, room.u, prices.row) if turned else (room.u, room.v, -prices.column)
    count, matched = m, 0
    for row in range(m):
        column, potential[row], arc = partners[row], u[row] + shift, arcs[row]
        flows[row] = weights[0]
        ends, matched = (column, row) if turned else (row, column), matched + (column >= 0)
        arc.row, arc.column = row, n if column < 0 else column
        arc.cost = prices.row if column < 0 else cost_of(costs, *ends)
    for column in range(n):
        potential[rows + column] = v[column] - shift
        if owners[column] < 0:
            arc, flows[count], count = arcs[count], weights[0], count + 1
            arc.row, arc.column, arc.cost = m, column, prices.column
    if limit < np.inf:
        arc, flows[count], count = arcs[count], weights[m] - (n - matched) * weights[0], count + 1
        arc.row, arc.column, arc.cost = m, n, 0.0
    for node in (m, rows + n):
        if node < (rows if node == m else len(weights)):
            potential[node] = 0.0 if weights[node] else np.nan
    arena[0] = 0  # keeps it alive until now
    return count


@kernel
def assign_one(
    double: ConstDoubleTable,
    single: ConstSingleTable,
    sign: float,
    limit: float,
    rows: Ints,
    columns: Ints,
) -> int:
    """List the pairs by row and return their number, or REFUSED. One of the matrices is empty."""
    m, n = single.shape if single.size else double.shape
    if m * n == 0:
        return 0
    arena, room = room_for_assignments(m, n)
    matrix = Matrix(double, single, single.size > 0, n)
    no_entries = (carve(arena, 0, ARC), carve(arena, 0, np.uint32))
    costs = ShortRows(min(m, n), max(m, n), sign, matrix, m > n, *no_entries)
    count = i64(0) if assign(costs, limit, room) else REFUSED
    for row, column in enumerate((room.owner if m > n else room.partner)[: 0 if count else m]):
        if column >= 0:
            rows[count], columns[count], count = row, column, count + 1
    arena[0] = 0  # keeps it alive until now
    return count


@kernel
def assign_many(
    double: ConstFloats,
    single: ConstSingles,
    starts: Ints,
    heights: Ints,
    widths: Ints,
    sign: float,
    limit: float,
    places: Ints,
    rows: Ints,
    columns: Ints,
    counts: Ints,
) -> None:
    """Matrix `k` lies flat from `starts[k]` on, and its pairs go from `places[k]` on."""
    for k, start in enumerate(starts):
        m, n = heights[k], widths[k]
        in_double, in_single = m * (len(double) > 0), m * (len(single) > 0)
        counts[k] = assign_one(
            double[start:][: in_double * n].reshape((in_double, n)),
            single[start:][: in_single * n].reshape((in_single, n)),
            sign,
            limit,
            rows[places[k] :],
            columns[places[k] :],
        )
