"""One balanced problem: from its ground to a table, and from the table's tree to a plan."""

from typing import Any

import numpy as np

from iio_ot._costs.dense.matrix import NO_SINGLES, Matrix
from iio_ot._costs.points.metrics import EUCLIDEAN
from iio_ot._costs.source import LARGEST_COST
from iio_ot._costs.table import table_shape
from iio_ot._engine.records import Arcs, Tally
from iio_ot._exact.assignment import are_ones, assignment_plan
from iio_ot._exact.shared_mass import take_shared_mass
from iio_ot._exact.totals import LARGEST_TOTAL
from iio_ot._jit import helper, inline, inner_kernel
from iio_ot._jit.arrays import (
    ConstDoubleTable,
    Floats,
    Ints,
)
from iio_ot._jit.casts import i64, u64
from iio_ot._jit.vectors import DOUBLES, load, minimum, splat, store
from iio_ot._loop.ground import Ground, are_adjacent, are_costs, lay_out_columns, read_row
from iio_ot._loop.lattice import GOOD_TREE, NO_TREE, SOLVED, may_be_lattice, solve_on_lattice
from iio_ot._loop.light_bins import list_nodes
from iio_ot._loop.records import (
    COLD,
    FROM_POTENTIALS,
    FROM_TREE,
    MATCHING_CELLS,
    MOST_COORDINATES,
    TABLE_CELLS,
    TABLE_NODES,
    ConstInts,
)
from iio_ot._loop.room import ProblemRoom, TableRoom
from iio_ot._loop.solve import solve_table
from iio_ot._starts.earlier import SAMPLED_ARCS, has_held, sample_plan
from iio_ot._starts.matching import is_matching

# So that the inverse of a total is a double.
LEAST_TOTAL = 1 / LARGEST_TOTAL


@inner_kernel
def solve_balanced(
    ground: Ground,
    shape: tuple[int, int, int, int],
    prices: tuple[float, float, float],
    rounding: float,
    max_rounds: int,
    start: int,
    price_empty_bins: bool,
    room: ProblemRoom,
    table: TableRoom,
    tally: Tally,
) -> int:
    """From `weights` and `places` in `room` to its arcs, flows and potentials.

    Returns the number of arcs, or 0 for a refusal. `shape` is that without the slack, and then
    that with it. To `start` from potentials, those of `room` hold a guess; to start from a tree,
    `table` is as an earlier solve left it.
    """
    real_m, real_n, all_m, all_n = shape
    weights, places, bins = room.weights[: all_m + all_n], room.places, room.node_bins
    staying = i64(0)
    if ground.is_metric and all_m + all_n == real_m + real_n:
        at = places[:all_m], places[all_m : all_m + all_n]
        staying = take_shared_mass(*at, weights, rounding, room.moving, room.arcs, room.flows)
        weights = room.moving[: all_m + all_n] if staying else weights

    u, v = room.potential[:all_m], room.potential[all_m:]
    m, heavy_m = list_nodes(weights[:all_m], bins)
    n, heavy_n = list_nodes(weights[all_m:], bins[m:])
    if m == 0:  # nothing moves
        room.potential[: all_m + all_n].fill(0.0)
        table.tree[0].size = 0
        return staying
    fits = m * n <= MATCHING_CELLS and m + n <= TABLE_NODES
    fits &= m * n * ground.x.shape[1] <= MOST_COORDINATES
    on_lattice = all_m + all_n == real_m + real_n and heavy_m + heavy_n == m + n
    on_lattice &= may_be_lattice(ground, m + n) and (fits or ground.metric != EUCLIDEAN)
    if not (fits or on_lattice):
        return 0
    rows, columns, total = bins[:m], bins[m : m + n], 0.0
    is_same = start == FROM_TREE and table.tree[0].size == m + n == heavy_m + heavy_n
    for node in range(m + n):
        own = u64(bins[node] + (0 if node < m else all_m))
        is_same &= table.weights[node] == weights[own]
        table.weights[node], room.node_places[node] = weights[own], places[own]
        total += weights[own] / 2
    if total < LEAST_TOTAL:
        return 0
    is_pricing = price_empty_bins and (staying > 0 or m + n < len(weights))
    found, arcs, flows = NO_TREE, room.arcs[staying:], room.flows[staying:]
    if on_lattice and not (is_same and fits):
        sizes = all_m, all_n, m, n
        found = solve_on_lattice(
            ground, sizes, rounding, max_rounds, is_pricing, room, table, tally
        )
    count = i64(0)
    if found != SOLVED:
        is_large = m * n > TABLE_CELLS and not (
            is_same or found or is_matching(table.weights[: m + n], m)
        )
        height, width = table_shape(m, n)
        if (
            is_large
            or not fits
            or not _fill_table(
                ground, real_m, real_n, prices, rows, columns, room, table.cells, width
            )
        ):
            return 0
        costs = table.cells[: height * width].reshape((height, width))
        if found == GOOD_TREE or (is_same and _has_held(costs, m, n, table)):
            start = FROM_TREE
        elif start == FROM_POTENTIALS:
            for k in range(n):
                table.potential[k] = v[columns[k]]
        else:
            start = COLD
        count = _assign(costs, shape, prices, rows, columns, table, arcs, flows)
        if count:
            table.tree[0].size = 0  # which says that there is none
        elif not solve_table(
            costs, m, n, heavy_m, heavy_n, rounding, max_rounds, start, table, tally
        ):
            return 0
    count = count or _list_plan(table, m, m + n, arcs, flows)
    for arc in arcs[:count]:
        arc.row, arc.column = rows[arc.row], columns[arc.column]

    if not (found == SOLVED and is_pricing):
        u.fill(np.nan)
        for k, row in enumerate(rows[: 0 if staying else m]):
            u[u64(row)] = table.potential[k]
        if is_pricing and not _c_transform(
            ground, shape, prices, columns, table.potential[m:], room
        ):
            return 0
    for k, column in enumerate(columns):
        v[u64(column)] = table.potential[m + k]
    for arc in room.arcs[:staying]:  # the c-transform is 1-Lipschitz, so it serves both sides
        v[arc.column] = -u[arc.row]
    return staying + count


@inline
def _has_held(costs: ConstDoubleTable, m: int, n: int, table: TableRoom) -> bool:
    size = min(SAMPLED_ARCS, m + n)
    rows, columns = table.start.ints[:size], table.start.ints[size:]
    count = sample_plan(table.tree[: m + n], m, rows, columns)
    return has_held(costs, rows[:count], columns, table.potential[m : m + n])


@inner_kernel
def _assign(
    costs: ConstDoubleTable,
    shape: tuple[int, int, int, int],
    prices: tuple[float, float, float],
    rows: Ints,
    columns: Ints,
    table: TableRoom,
    arcs: Arcs,
    flows: Floats,
) -> int:
    """The plan of a table that is an assignment with a slack, or 0 arcs."""
    m, n = len(rows) - (rows[-1] == shape[0]), len(columns) - (columns[-1] == shape[1])
    weights = table.weights[: len(rows) + len(columns)]
    if m + n == len(weights) or m * n == 0 or prices[2] > 0:
        return 0
    if not are_ones(weights[:m], weights[len(rows) : len(rows) + n]):
        return 0
    matrix, no_entries = (
        Matrix(costs, NO_SINGLES, False, costs.shape[1]),
        (arcs[:0], table.search.rounds.position[:0]),
    )
    return assignment_plan(
        matrix,
        *no_entries,
        m,
        n,
        weights,
        len(rows),
        prices[0],
        prices[1],
        arcs,
        flows,
        table.potential,
    )


@inline
def _fill_table(
    ground: Ground,
    slack_row: int,
    slack_column: int,
    prices: tuple[float, float, float],
    rows: Ints,
    columns: Ints,
    room: ProblemRoom,
    cells: Floats,
    width: int,
) -> bool:
    """False at a NaN or at vast negative costs. Cells beyond the table's are inf."""
    m, n = len(rows), len(columns)
    places = room.node_places[m : m + n]
    adjacent = are_adjacent(places)
    lay_out_columns(ground, places, room.leaves)
    negative = splat(0.0)
    for i in range(m):
        row = room.node_places[i]
        negative = negative + read_row(ground, row, places, adjacent, room.leaves, cells, i * width)
        for j in range(n if rows[i] == slack_row else 0):
            cells[i * width + j] = prices[1]
    store(cells, m * width, splat(np.inf))
    for j in range(n):
        for i in range(m if columns[j] == slack_column else 0):
            cells[i * width + j] = prices[2] if rows[i] == slack_row else prices[0]
    return are_costs(negative)


@helper
def _c_transform(
    ground: Ground,
    shape: tuple[int, int, int, int],
    prices: tuple[float, float, float],
    columns: Ints,
    known_v: Floats,
    room: ProblemRoom,
) -> bool:
    """Price the rows whose potential is NaN, then all columns. False at an unusable cost."""
    real_m, real_n, m, n = shape
    u, v, line, places = room.potential, room.potential[m:], room.line, room.places[m : m + n]
    adjacent, negative, faults = are_adjacent(places[:real_n]), splat(0.0), False
    lay_out_columns(ground, places, room.leaves)
    for start in range(0, n, DOUBLES):
        store(v, start, splat(np.inf))
    for row in range(m):
        place, real = room.places[row], places[:real_n]
        negative = negative + read_row(ground, place, real, adjacent, room.leaves, line, i64(0))
        for column in range(real_n if row == real_m else 0):
            line[column] = prices[1]
        for column in range(real_n, n):
            line[column] = prices[2] if row == real_m else prices[0]
        if np.isnan(u[row]):
            lowest = np.inf
            for k, column in enumerate(columns):
                lowest = min(lowest, line[u64(column)] - known_v[k])
            u[row] = lowest
            faults |= not abs(lowest) <= LARGEST_COST
        for start in range(0, n, DOUBLES):
            store(v, start, minimum(load(line, start) - u[row], load(v, start)))
    for column in range(n):
        faults |= not abs(v[column]) <= LARGEST_COST
    return are_costs(negative) and not faults


@inline
def _list_plan(table: TableRoom, m: int, nodes: int, arcs: Arcs, flows: Floats) -> int:
    tree, count = table.tree, u64(0)
    for x in range(1, nodes):
        node, parent = tree[x].node, tree[tree[x].parent].node
        arc, flows[count] = arcs[count], table.flows[x]
        arc.row, arc.column = min(node, parent), max(node, parent) - m
        arc.cost = table.costs[x]
        count += u64(table.flows[x] > 0)
    return i64(count)


@inline
def locate(
    problem: Any, in_matrix: bool, a_bins: ConstInts, b_bins: ConstInts, m: int, places: Ints
) -> None:
    """Find the `m` rows, then the columns, in the ground. A slack borrows its neighbour's place."""
    for k in range(m):
        row = min(k, problem.m - 1)
        row = a_bins[u64(problem.a + row)] if len(a_bins) else row
        places[k] = problem.x + (row * problem.width if in_matrix else row)
    for k in range(len(places) - m):
        column = min(k, problem.n - 1)
        places[m + k] = problem.y + (b_bins[u64(problem.b + column)] if len(b_bins) else column)
