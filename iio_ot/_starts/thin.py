"""The optimum of a thin problem, by shortest paths between its few columns (Tokuyama and Nakano).

In a thin problem every cycle passes the few rows that join the columns, so a round can move only a
few rows. Here each row first goes to its cheapest column under the potentials of a sample. Columns
with too much mass then pass rows on, along shortest paths, to columns with too little.

A *move* from column `j` to `k` takes a row that ships to `j`, and costs `cost[k] - cost[j]` of that
row. Each column keeps a *tournament*: a binary tree over blocks of rows, whose nodes hold the
cheapest move to every other column. So a path takes no longer to find among more rows.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iio_ot._costs.source import LARGEST_COST, CostSource
from iio_ot._engine.masses import perturbation_bits
from iio_ot._engine.records import ARC, ENTRY, NO_ARCS, Arcs, Tree
from iio_ot._jit import helper, inline, kernel, portable, rare_kernel
from iio_ot._jit.arrays import (
    ConstDoubleTable,
    Floats,
    FloatTable,
    Ints,
    IntTable,
    array_type,
    empty,
    i64,
    u64,
)
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.span import span_plan
from iio_ot._stopping import deadline, time_is_up

# With a shorter long side, the rounds are few from any start.
FEWEST_ROWS = 100

# Paths beat bidding from about so many rows for each pair of columns (clouds, random costs).
ROWS_PER_PAIR = 1.5

# The start holds all costs. With up to so many columns, that is no more than a working set takes.
FEW_COLUMNS = 32

# With more columns, it holds at most so many costs.
MOST_CELLS = 1 << 24

# A sample has this many times fewer rows than the problem that it serves.
SAMPLE_RATIO = 6

# A problem with no more rows a column than this starts from no sample.
UNSAMPLED_ROWS = 24

# A block has this many rows for each column, so a tournament is half as large as the costs.
BLOCK_ROWS = 4

# Costs read in one call of the kernel, after which Python gets to see Ctrl-C and the clock.
WORK_BUDGET = 30_000_000

# A bound on the paths for each row, which only weights made to be slow come near.
PATHS_PER_ROW = 16

# A move ties if its reduced cost is below this share of the largest potential: that is rounding.
TIE = 2.0**-47

# By column, node and other column. Node 1 is the root, and the later half are the leaves.
Tournaments = Annotated[NDArray[np.float64], array_type(np.float64, 3)]


class Plan(NamedTuple):
    """Every row ships all its mass, along arcs of least `cost - v`."""

    costs: FloatTable
    v: Floats
    flows: IntTable  # by column, then by row
    excess: Ints  # what each column gets beyond its demand
    moves: Tournaments


@portable
def is_thin(m: int, n: int) -> bool:
    """Whether one side is so short that paths beat bidding. A path takes its length squared."""
    short, long = min(m, n), max(m, n)
    is_long = long >= max(FEWEST_ROWS, ROWS_PER_PAIR * short * short)
    return is_long and (short <= FEW_COLUMNS or m * n <= MOST_CELLS)


def by_shortest_paths(source: CostSource, masses: Ints, run: Run) -> Search:
    (m, n), tree = source.shape, np.empty(len(masses), ENTRY)
    block = source.block(np.arange(m), np.arange(n))
    with deadline(run.deadline):
        _thin_tree(np.require(block.T if m < n else block, np.float64, ["C", "W"]), m, masses, tree)
    return Search(source, masses, tree, NO_ARCS, run)


@rare_kernel
def thin_table_tree(table: ConstDoubleTable, m: int, masses: Ints, tree: Tree) -> None:
    """The same start for a table. The caller fills in the costs of the tree's arcs."""
    n = len(masses) - m
    costs = np.empty((max(m, n), min(m, n)))
    for i in range(m):
        for j in range(n):
            costs[(j, i) if m < n else (i, j)] = table[i, j]
    _thin_tree(costs, m, masses, tree)


@portable
def _thin_tree(costs: FloatTable, m: int, masses: Ints, tree: Tree) -> None:
    """`costs` has the long side as its rows, and is overwritten. `m` counts the true rows."""
    (long, short), units = costs.shape, np.empty(len(masses), np.int64)
    is_turned = long != m
    _count_units(masses, m, units)
    supplies, demands = (units[m:], units[:m]) if is_turned else (units[:m], units[m:])
    _cap_costs(costs)

    v, one_in = np.zeros(short), 1
    while long > UNSAMPLED_ROWS * short * one_in:
        one_in *= SAMPLE_RATIO
    while one_in > 1:
        sample, drawn = np.empty((long // one_in, short)), np.empty(long // one_in, np.int64)
        count = _draw_rows(costs, supplies, sample, drawn)
        _optimal_plan(sample[:count], drawn[:count], demands, v)
        one_in //= SAMPLE_RATIO
    plan = _optimal_plan(costs, supplies, demands, v)

    arcs = np.empty(_count_arcs(plan), ARC)
    flows, u = np.empty(len(arcs), np.int64), np.empty(long)
    _list_plan(plan, is_turned, arcs, flows, u)
    span_plan(masses, arcs, flows, v if is_turned else u, u if is_turned else v, tree)


@portable
def _optimal_plan(costs: FloatTable, supplies: Ints, demands: Ints, v: Floats) -> Plan:
    """Feasible in any case. Unless time runs out it is optimal, and `v` becomes its proof."""
    m, n = costs.shape
    blocks = -(-m // (BLOCK_ROWS * n))
    flows, moves = np.zeros((n, m), np.int64), np.empty((n, 2 * blocks, n))
    plan = Plan(costs, v, flows, np.empty(n, np.int64), moves)
    _ship_to_cheapest(plan, supplies, demands)
    paths, more = 0, 1
    while more and paths < PATHS_PER_ROW * m and not time_is_up():
        more = _ship_along_paths(plan)
        paths += more
    _ship_anyhow(plan)
    return plan


@kernel
def _count_units(masses: Ints, m: int, units: Ints) -> None:
    shift = perturbation_bits(m)
    for node in range(len(masses)):
        units[node] = masses[node] >> shift


@kernel
def _cap_costs(costs: FloatTable) -> None:
    """Give forbidden and unusable pairs a price that no path over the others reaches."""
    cells, largest, unusable = costs.reshape(costs.size), 0.0, 0
    for cost in cells:
        unusable += not abs(cost) <= LARGEST_COST
    if unusable:
        for cost in cells:
            largest = max(largest, abs(cost) if abs(cost) <= LARGEST_COST else 0.0)
        for k, cost in enumerate(cells):
            if not abs(cost) <= LARGEST_COST:
                cells[k] = 4 * costs.shape[1] * largest or 1.0


@kernel
def _draw_rows(costs: FloatTable, supplies: Ints, sample: FloatTable, drawn: Ints) -> int:
    """Cut the mass into equal parts, and give each to a random row in it. Returns how many rows."""
    total = 0
    for supply in supplies:
        total += supply
    part, state, row, last, passed, count = total // len(drawn), 1, 0, -1, supplies[0], 0
    for k in range(len(drawn)):
        state = (state * 48271) % 2147483647  # random, and the same on every run
        while passed <= k * part + i64(state / 2147483648 * part):
            row += 1
            passed += supplies[row]
        if row != last:
            for j, cost in enumerate(costs[row]):
                sample[count, j] = cost
            last, drawn[count], count = row, 0, count + 1
        drawn[count - 1] += part
    drawn[0] += total - part * len(drawn)
    return count


@kernel
def _ship_to_cheapest(plan: Plan, supplies: Ints, demands: Ints) -> None:
    """Begin the plan. Of tied columns a row takes the one that has the least share filled."""
    costs, v, flows, excess, moves = plan
    (m, n), blocks = costs.shape, plan.moves.shape[1] // 2
    per_unit = empty(n, np.float64)
    for j in range(n):
        excess[j], per_unit[j] = -demands[j], 1 / demands[j]
    moves.fill(np.inf)
    for block in range(blocks):
        for row in range(block * BLOCK_ROWS * n, min(m, (block + 1) * BLOCK_ROWS * n)):
            own, lowest, best, emptiest = costs[row], np.inf, u64(0), np.inf
            for j in range(u64(n)):
                lowest = min(lowest, own[j] - v[j])
            for j in range(u64(n)):
                share = excess[j] * per_unit[j] if own[j] - v[j] == lowest else np.inf
                best, emptiest = j if share < emptiest else best, min(share, emptiest)
            flows[best, row] = supplies[row]
            excess[best] += supplies[row]
            _offer_moves(own, own[best], plan.moves[best][blocks + block])
    for j in range(n):
        for node in range(blocks - 1, 0, -1):
            _play(plan.moves[j], node)


@kernel
def _ship_along_paths(plan: Plan) -> int:
    """Lower the excess until none is left or the budget is spent. Returns the number of paths."""
    _, v, flows, excess, _ = plan
    n, paths, work = len(v), 0, 0
    distance, key = empty(n, np.float64), empty(n, np.float64)
    before, hops, movers = empty(n, np.int64), empty(n, np.int64), empty(n, np.int64)
    while work < WORK_BUDGET:
        first = 0
        for j in range(n):
            first = j if excess[j] > excess[first] else first
        if excess[first] == 0:
            break
        last = _shortest_path(plan, first, distance, key, before, hops)
        for j in range(n):
            v[j] += min(distance[j] - distance[last], 0.0)

        amount, k = min(excess[first], -excess[last]), last
        while k != first:
            movers[k] = _cheapest_mover(plan, before[k], k)
            amount, k = min(amount, flows[before[k], movers[k]]), before[k]
        excess[first], excess[last], k = excess[first] - amount, excess[last] + amount, last
        while k != first:
            _add_flow(plan, movers[k], k, amount)
            _add_flow(plan, movers[k], before[k], -amount)
            k = before[k]
        paths, work = paths + 1, work + n * (n + 64 * hops[last])
    return paths


@helper
def _shortest_path(
    plan: Plan, first: int, distance: Floats, key: Floats, before: Ints, hops: Ints
) -> int:
    """Dijkstra's search for the nearest column that lacks mass, which it returns.

    `key` is the distance of a column still to be visited, and NaN afterwards. Of equal paths the
    one with the fewest moves wins, or ties could send small amounts to and fro.
    """
    v, n, j, reached, noise = plan.v, len(plan.v), first, 0.0, 0.0
    for k in range(n):
        distance[k] = key[k] = np.inf
        noise = max(noise, TIE * abs(v[k]))
    hops[first] = 0
    while plan.excess[j] >= 0:
        distance[j], key[j] = reached, np.nan
        cheapest, base, further = plan.moves[j][1], v[j], hops[j] + 1
        for k in range(u64(n)):
            reduced = cheapest[k] + base - v[k]
            through = reached + (reduced if reduced > noise else 0.0)
            if through < key[k]:
                key[k], before[k], hops[k] = through, j, further
        reached, rank = np.inf, 0
        for k in range(n):
            if key[k] <= reached:
                own_rank = hops[k] if plan.excess[k] >= 0 else 0
                if key[k] < reached or own_rank < rank:
                    j, reached, rank = k, key[k], own_rank
    distance[j] = reached
    return j


@helper
def _cheapest_mover(plan: Plan, j: int, k: int) -> int:
    """The row that makes the cheapest move from `j` to `k`."""
    nodes, blocks, node = plan.moves[j], plan.moves.shape[1] // 2, 1
    while node < blocks:
        node = 2 * node + (nodes[2 * node + 1, k] < nodes[2 * node, k])
    row = (node - blocks) * BLOCK_ROWS * len(plan.v)
    while plan.flows[j, row] == 0 or plan.costs[row, k] - plan.costs[row, j] > nodes[node, k]:
        row += 1
    return row


@helper
def _add_flow(plan: Plan, row: int, j: int, amount: int) -> None:
    costs, flows, nodes = plan.costs, plan.flows[j], plan.moves[j]
    flows[row] += amount
    size = BLOCK_ROWS * len(plan.v)
    node, top = plan.moves.shape[1] // 2 + row // size, row // size * size
    if flows[row] == amount:  # the row is new here
        _offer_moves(costs[row], costs[row, j], nodes[node])
    elif flows[row] == 0:
        for k in range(len(plan.v)):
            nodes[node, k] = np.inf
        for k, flow in enumerate(flows[top : top + size]):
            if flow:
                _offer_moves(costs[top + k], costs[top + k, j], nodes[node])
    else:
        return
    while node > 1 and _play(nodes, node >> 1):
        node >>= 1


@inline
def _offer_moves(own: Floats, paid: float, leaf: Floats) -> None:
    for k in range(u64(len(own))):
        leaf[k] = min(leaf[k], own[k] - paid)


@inline
def _play(nodes: FloatTable, node: int) -> bool:
    """Renew a node from the two below it. Returns whether it changed."""
    own, left, right, changes = nodes[node], nodes[2 * node], nodes[2 * node + 1], 0
    for k in range(u64(len(own))):
        winner = min(left[k], right[k])
        own[k], changes = winner, changes + (winner != own[k])
    return changes > 0


@kernel
def _ship_anyhow(plan: Plan) -> None:
    """Place any excess that is left, whatever that costs."""
    excess, k = plan.excess, 0
    for j, flows in enumerate(plan.flows):
        row = 0
        while excess[j] > 0:
            amount = max(0, min(flows[row], excess[j], -excess[k]))
            if amount:
                _add_flow(plan, row, k, amount)
                _add_flow(plan, row, j, -amount)
                excess[j], excess[k] = excess[j] - amount, excess[k] + amount
            row, k = row + (flows[row] == 0), k + (excess[k] >= 0)


@kernel
def _count_arcs(plan: Plan) -> int:
    count = len(plan.v) ** 2
    for flows in plan.flows:
        for flow in flows:
            count += flow > 0
    return count


@kernel
def _list_plan(plan: Plan, is_turned: bool, arcs: Arcs, flows: Ints, u: Floats) -> None:
    """List the arcs with flow, and those of the cheapest moves, which join the plan's pieces."""
    (m, n), count = plan.costs.shape, 0
    for row in range(m):
        for j in range(n):
            if plan.flows[j, row]:
                arc, flows[count], count = arcs[count], plan.flows[j, row], count + 1
                arc.row, arc.column, arc.cost = row, j, plan.costs[row, j]
                u[row] = arc.cost - plan.v[j]
    for j in range(n):
        for k in range(n):
            row = _cheapest_mover(plan, j, k)
            arc, flows[count], count = arcs[count], 0, count + 1
            arc.row, arc.column, arc.cost = row, k, plan.costs[row, k]
    for arc in arcs[: count * is_turned]:
        arc.row, arc.column = arc.column, arc.row
