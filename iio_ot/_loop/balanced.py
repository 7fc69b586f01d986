"""One balanced problem: from its ground to a table or a small grid, and from its tree to a plan."""

from typing import Any

import numpy as np

from iio_ot._costs.dense.matrix import NO_SINGLES, Matrix
from iio_ot._costs.grid.cells import AXES, find_cells
from iio_ot._costs.grid.transform import cheapest_on_lattice
from iio_ot._costs.points.metrics import CHEBYSHEV, EUCLIDEAN
from iio_ot._costs.short_rows import ShortRows
from iio_ot._costs.slack import Prices
from iio_ot._costs.source import LARGEST_COST
from iio_ot._costs.table import table_shape
from iio_ot._engine.masses import to_masses
from iio_ot._exact.accuracy import LARGEST_TOTAL
from iio_ot._exact.assignment import are_ones, assignment_plan
from iio_ot._exact.plans import Transport
from iio_ot._exact.reductions import take_shared_mass
from iio_ot._jit import helper, inline, rare_kernel
from iio_ot._jit.arrays import ConstDoubleTable, ConstInts, Floats, Ints, empty, i64, u64
from iio_ot._jit.lanes import minimum, store
from iio_ot._jit.vectors import DOUBLES, load, splat
from iio_ot._loop.finish import fill_flows
from iio_ot._loop.ground import Ground, are_adjacent, are_costs, lay_out_columns, read_row
from iio_ot._loop.light_bins import Shape, list_nodes
from iio_ot._loop.records import (
    COLD,
    FEWEST_ON_LATTICE,
    FROM_POTENTIALS,
    FROM_TREE,
    MATCHING_CELLS,
    MOST_COORDINATES,
    TABLE_CELLS,
    TABLE_NODES,
    Task,
)
from iio_ot._loop.room import ProblemRoom, TableRoom
from iio_ot._loop.solve import solve_table
from iio_ot._starts.earlier import SAMPLED_ARCS, has_held, sample_plan
from iio_ot._starts.lattice import LATTICE_NODES, finest_level, optimise_lattice
from iio_ot._starts.matching import is_matching

# So that the inverse of a total is a double.
LEAST_TOTAL = 1 / LARGEST_TOTAL
NO_TREE, GOOD_TREE, SOLVED = range(3)


@inline
def solve_balanced(ground: Ground, task: Task, room: ProblemRoom, table: TableRoom) -> int:
    """From `weights` and `places` in `room` to its plan. Returns its arcs, or 0 for a refusal.

    To start from potentials, those of the plan hold a guess; to start from a tree, `table` is as an
    earlier solve left it.
    """
    size, places, bins, plan = task.m + task.n, room.places, room.node_bins, room.plan
    weights, staying, has_slack = room.weights[:size], i64(0), size > task.real_m + task.real_n
    if ground.is_metric and not has_slack:
        staying = take_shared_mass(places, task.m, weights, task.rounding, room.moving, plan)
        weights = room.moving[:size] if staying else weights
    u, v = plan.potential[: task.m], plan.potential[task.m :]
    m, heavy_m = list_nodes(weights[: task.m], bins)
    n, heavy_n = list_nodes(weights[task.m :], bins[m:])
    if m == 0:  # nothing moves
        plan.potential[:size].fill(0.0)
        table.tree[0].size = 0
        return staying
    fits = m * n <= MATCHING_CELLS and m + n <= TABLE_NODES
    fits &= m * n * ground.x.shape[1] <= MOST_COORDINATES
    on_lattice = may_be_lattice(ground, m + n) and (fits or ground.metric != EUCLIDEAN)
    on_lattice &= not has_slack and heavy_m + heavy_n == m + n
    if not (fits or on_lattice):
        return 0
    rows, columns, total = bins[:m], bins[m : m + n], 0.0
    is_same = task.start == FROM_TREE and table.tree[0].size == m + n == heavy_m + heavy_n
    for node in range(m + n):
        own = u64(bins[node] + (0 if node < m else task.m))
        is_same &= table.weights[node] == weights[own]
        table.weights[node], room.node_places[node] = weights[own], places[own]
        total += weights[own] / 2
    if total < LEAST_TOTAL:
        return 0
    is_pricing = task.pricing and (staying > 0 or m + n < size)
    found, count = NO_TREE, i64(0)
    moves = Transport(plan.arcs[staying:], plan.flows[staying:], table.potential)
    if on_lattice and not (is_same and fits):
        found = solve_on_lattice(ground, m, n, is_pricing, task, room, table)
    if found != SOLVED:
        may_fill = (
            m * n <= TABLE_CELLS or is_same or found or is_matching(table.weights[: m + n], m)
        )
        height, width = table_shape(m, n)
        if not (fits and may_fill and _fill_table(ground, m, n, task, room, table.cells, width)):
            return 0
        costs, start = table.cells[: height * width].reshape((height, width)), i64(COLD)
        if found == GOOD_TREE or (is_same and _has_held(costs, m, n, table)):
            start = FROM_TREE
        elif task.start == FROM_POTENTIALS:
            start = FROM_POTENTIALS
            for k in range(n):
                table.potential[k] = v[columns[k]]
        real = m - (rows[-1] == task.real_m), n - (columns[-1] == task.real_n)
        if real != (m, n) and task.prices.corner == 0:
            count = _assign(costs, real, m, table.weights[: m + n], task.prices, moves)
        if count:
            table.tree[0].size = 0  # which says that there is none
        elif not solve_table(costs, m, n, (heavy_m, heavy_n), start, task, table):
            return 0
    count = count or _list_plan(table, m, m + n, moves)
    for arc in moves.arcs[:count]:
        arc.row, arc.column = rows[arc.row], columns[arc.column]
    if not (found == SOLVED and is_pricing):
        u.fill(np.nan)
        for k, row in enumerate(rows[: 0 if staying else m]):
            u[u64(row)] = table.potential[k]
        if is_pricing and not _c_transform(ground, task, columns, table.potential[m:], room):
            return 0
    for k, column in enumerate(columns):
        v[u64(column)] = table.potential[m + k]
    for arc in plan.arcs[:staying]:  # the c-transform is 1-Lipschitz, so it serves both sides
        v[arc.column] = -u[arc.row]
    return staying + count


@inline
def _has_held(costs: ConstDoubleTable, m: int, n: int, table: TableRoom) -> bool:
    size = min(SAMPLED_ARCS, m + n)
    rows, columns = table.order[:size], table.order[size:]
    count = sample_plan(table.tree[: m + n], m, rows, columns)
    return has_held(costs, rows[:count], columns, table.potential[m : m + n])


@rare_kernel
def _assign(
    costs: ConstDoubleTable,
    real: Shape,
    rows: int,
    weights: Floats,
    prices: Prices,
    plan: Transport,
) -> int:
    """The plan of a table that is an assignment with a slack, or 0 arcs."""
    (m, n), matrix = real, Matrix(costs, NO_SINGLES, False, costs.shape[1])
    if m * n == 0 or not are_ones(weights[:m], weights[rows : rows + n]):
        return 0
    short = ShortRows(min(m, n), max(m, n), 1.0, matrix, m > n, plan.arcs[:0], empty(0, np.uint32))
    return assignment_plan(short, weights, rows, prices, plan)


@inline
def _fill_table(
    ground: Ground, m: int, n: int, task: Task, room: ProblemRoom, cells: Floats, width: int
) -> bool:
    """False at a NaN or at vast negative costs. Cells beyond the table's are inf."""
    rows, columns, places = room.node_bins, room.node_bins[m:], room.node_places[m : m + n]
    adjacent, negative, prices = are_adjacent(places), splat(0.0), task.prices
    lay_out_columns(ground, places, room.leaves)
    for i in range(m):
        row = room.node_places[i]
        negative = negative + read_row(ground, row, places, adjacent, room.leaves, cells, i * width)
        for j in range(n if rows[i] == task.real_m else 0):
            cells[i * width + j] = prices.column
    store(cells, m * width, splat(np.inf))
    for j in range(n if task.n > task.real_n else 0):
        for i in range(m if columns[j] == task.real_n else 0):
            cells[i * width + j] = prices.corner if rows[i] == task.real_m else prices.row
    return are_costs(negative)


@helper
def _c_transform(
    ground: Ground, task: Task, columns: Ints, known_v: Floats, room: ProblemRoom
) -> bool:
    """Price the rows whose potential is NaN, then all columns. False at an unusable cost."""
    (real_m, real_n, m, n, prices), u = task[:5], room.plan.potential
    v, line, places = u[m:], room.line, room.places[m : m + n]
    adjacent, negative, faults = are_adjacent(places[:real_n]), splat(0.0), False
    lay_out_columns(ground, places, room.leaves)
    for start in range(0, n, DOUBLES):
        store(v, start, splat(np.inf))
    for row in range(m):
        place, real = room.places[row], places[:real_n]
        negative = negative + read_row(ground, place, real, adjacent, room.leaves, line, i64(0))
        for column in range(real_n if row == real_m else 0):
            line[column] = prices.column
        for column in range(real_n, n):
            line[column] = prices.corner if row == real_m else prices.row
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
def _list_plan(table: TableRoom, m: int, nodes: int, plan: Transport) -> int:
    tree, (arcs, flows, _), count = table.tree, plan, u64(0)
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


@inline
def may_be_lattice(ground: Ground, nodes: int) -> bool:
    is_plain = ground.metric < CHEBYSHEV and ground.power == 1 and len(ground.periods) == 0
    if not (
        is_plain and 1 < ground.x.shape[1] <= AXES and FEWEST_ON_LATTICE <= nodes <= LATTICE_NODES
    ):
        return False
    return ground.x[0, 0] % 1 == 0


@rare_kernel
def solve_on_lattice(
    ground: Ground, m: int, n: int, pricing: bool, task: Task, room: ProblemRoom, table: TableRoom
) -> int:
    """Leave the tree of the `m` x `n` nodes in `table`.

    If it is SOLVED, its costs and flows are there too, and with `pricing` all potentials in `room`.
    """
    metric, bins, own = ground.metric, task.m + task.n, empty(m + n, np.int64)
    box, cells, masses = empty(AXES, np.int64), empty(bins, np.int64), empty(m + n, np.int64)
    if not find_cells(ground.x, ground.y, room.places[:bins], task.m, box, cells):
        return NO_TREE
    total, tree = 0.0, table.tree[: m + n]
    for node in range(m + n):
        own[node] = cells[u64(room.node_bins[node] + (0 if node < m else task.m))]
        total += table.weights[node] if node < m else 0.0
    to_masses(table.weights[: m + n], m, total, masses)
    level = finest_level(metric, box, own, masses, m)
    if not optimise_lattice(level, task.max_rounds, tree, table.potential, task.tally):
        return NO_TREE
    if metric == EUCLIDEAN:
        return GOOD_TREE
    for x in range(m + n):
        table.costs[x] = tree[x].cost
    if not fill_flows(m, m + n, task.rounding, table):
        return NO_TREE
    if pricing:  # costs and potentials are whole numbers, so these are exact
        u, v, best = room.plan.potential, room.plan.potential[task.m :], empty(bins, np.int64)
        cheapest_on_lattice(metric, box, own[m:], table.potential[m:], cells[: task.m], u, best)
        cheapest_on_lattice(metric, box, cells[: task.m], u, cells[task.m :], v, best)
    return SOLVED
