"""One problem: from the caller's arrays to a table, and from the table's tree to an answer."""

import math
from typing import Any

import numpy as np

from iio_ot._costs.source import LARGEST_COST
from iio_ot._costs.table import table_shape
from iio_ot._engine.records import Arcs, Tally
from iio_ot._exact.plans import plan_cost
from iio_ot._jit import helper, inline
from iio_ot._jit.arrays import ConstFloats, Floats, Ints
from iio_ot._jit.casts import i64, u64
from iio_ot._jit.vectors import DOUBLES, load, minimum, splat, store
from iio_ot._loop.ground import (
    MATRIX,
    Ground,
    are_adjacent,
    are_costs,
    are_safe,
    lay_out_columns,
    read_row,
)
from iio_ot._loop.light_bins import list_nodes
from iio_ot._loop.records import (
    MATCHING_CELLS,
    REFUSED,
    TABLE_CELLS,
    TABLE_NODES,
    ConstInts,
    Options,
)
from iio_ot._loop.room import ProblemRoom, TableRoom
from iio_ot._loop.solve import solve_table
from iio_ot._loop.weights import balance
from iio_ot._starts.matching import is_matching


@inline
def solve_problem(
    problem: Any,
    ground: Ground,
    a: ConstFloats,
    b: ConstFloats,
    a_bins: ConstInts,
    b_bins: ConstInts,
    options: Options,
    room: ProblemRoom,
    table: TableRoom,
    tally: Tally,
    arcs: Arcs,
    flows: Floats,
    potential: Floats,
) -> tuple[int, float]:
    """Fill `potential` and the front of `arcs` and `flows`. Returns their length, and the cost."""
    real_m, real_n, out = problem.m, problem.n, problem.out
    arcs, flows, potential = arcs[out:], flows[out:], potential[out:]
    a, b = a[problem.a : problem.a + real_m], b[problem.b : problem.b + real_n]
    all_m, all_n, rounding, divisor = balance(a, b, options.mass, problem.epsilon, room.weights)
    if all_m == 0:
        return REFUSED, math.nan
    weights, places, bins = room.weights[: all_m + all_n], room.places, room.node_bins
    row_places, column_places = places[:all_m], places[all_m : all_m + all_n]
    _locate(problem, ground.metric == MATRIX, a_bins, b_bins, row_places, column_places)
    if ground.metric != MATRIX and not are_safe(ground.x, row_places, ground.y, column_places):
        return REFUSED, math.nan

    m, heavy_m = list_nodes(weights[:all_m], bins)
    n, heavy_n = list_nodes(weights[all_m:], bins[m:])
    if m * n > MATCHING_CELLS or m + n > TABLE_NODES:
        return REFUSED, math.nan
    rows, columns = bins[:m], bins[m : m + n]
    for node in range(m + n):
        own = u64(bins[node] + (0 if node < m else all_m))
        table.weights[node], room.node_places[node] = weights[own], places[own]
    if m * n > TABLE_CELLS and not is_matching(table.weights[: m + n], m):
        return REFUSED, math.nan
    for k in range(n if options.warm else 0):
        table.potential[k] = potential[all_m + columns[k]]

    height, width = table_shape(m, n)
    if not _fill_table(problem, ground, rows, columns, room, table.cells, width):
        return REFUSED, math.nan
    costs = table.cells[: height * width].reshape((height, width))
    if not solve_table(costs, m, n, heavy_m, heavy_n, rounding, options, table, tally):
        return REFUSED, math.nan

    u, v = room.potential[:all_m], room.potential[all_m:]
    for k, row in enumerate(rows):
        u[u64(row)] = table.potential[k]
    if m + n < len(weights) and not _price_empty_bins(
        problem, ground, all_m, all_n, columns, table.potential[m:], room
    ):
        return REFUSED, math.nan
    for k, column in enumerate(columns):
        v[u64(column)] = table.potential[m + k]

    shift = 0.0
    if all_m + all_n > real_m + real_n:  # the bin that takes the surplus has potential 0
        shift = v[real_n] if all_n > real_n else -u[real_m]
    elif options.centre:
        shift = _centring_shift(table.weights[: m + n], table.potential, m)
    for row in range(real_m):
        potential[row] = u[row] + shift
    for column in range(real_n):
        potential[u64(real_m + column)] = v[column] - shift

    count = _list_plan(problem, table, bins[: m + n], arcs, flows)
    value = plan_cost(arcs[:count], flows[:count], divisor)
    for k in range(count if divisor != 1 else 0):
        flows[k] = max(flows[k] / divisor, 5e-324)
    return count, value


@inline
def _locate(
    problem: Any, in_matrix: bool, a_bins: ConstInts, b_bins: ConstInts, rows: Ints, columns: Ints
) -> None:
    """Find each bin in the ground. One that takes a surplus borrows its neighbour's place."""
    for k in range(len(rows)):
        row = min(k, problem.m - 1)
        row = a_bins[u64(problem.a + row)] if len(a_bins) else row
        rows[k] = problem.x + (row * problem.width if in_matrix else row)
    for k in range(len(columns)):
        column = min(k, problem.n - 1)
        columns[k] = problem.y + (b_bins[u64(problem.b + column)] if len(b_bins) else column)


@inline
def _fill_table(
    problem: Any,
    ground: Ground,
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
        for j in range(n if rows[i] == problem.m else 0):
            cells[i * width + j] = 0.0
    store(cells, m * width, splat(np.inf))
    for j in range(n):
        for i in range(m if columns[j] == problem.n else 0):
            cells[i * width + j] = 0.0
    return are_costs(negative)


@helper
def _price_empty_bins(
    problem: Any,
    ground: Ground,
    m: int,
    n: int,
    columns: Ints,
    known_v: Floats,
    room: ProblemRoom,
) -> bool:
    """Give empty rows, then all columns, their c-transform. False at an unusable cost."""
    u, v, line, places = room.potential, room.potential[m:], room.line, room.places[m : m + n]
    adjacent, negative, faults = are_adjacent(places), splat(0.0), False
    lay_out_columns(ground, places, room.leaves)
    for start in range(0, n, DOUBLES):
        store(v, start, splat(np.inf))
    for row in range(m):
        place = room.places[row]
        negative = negative + read_row(ground, place, places, adjacent, room.leaves, line, i64(0))
        for column in range(0 if row == problem.m else problem.n, n):
            line[column] = 0.0
        if room.weights[row] == 0:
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
def _centring_shift(weights: Floats, potential: Floats, m: int) -> float:
    """What to add to `u`, and take from `v`, so that `a @ u == b @ v`."""
    total = shift = 0.0
    for node in range(m):
        total += weights[node]
    per_mass = 1 / total
    for node in range(len(weights)):
        shift += weights[node] * per_mass * (potential[node] if node >= m else -potential[node])
    return shift / 2


@inline
def _list_plan(problem: Any, table: TableRoom, bins: Ints, arcs: Arcs, flows: Floats) -> int:
    tree, count = table.tree, u64(0)
    for x in range(1, len(bins)):
        node, parent = tree[x].node, tree[tree[x].parent].node
        row, column = bins[min(node, parent)], bins[max(node, parent)]
        arc, flows[count] = arcs[count], table.flows[x]
        arc.row, arc.column, arc.cost = row, column, table.costs[x]
        count += u64((table.flows[x] > 0) & (row < problem.m) & (column < problem.n))
    return i64(count)
