"""Light bins in a table: kept from the engine, and then placed by dual simplex pivots.

The engine's tree for the heavy bins has feasible potentials. Each light bin, heaviest first, hangs
from its cheapest partner in the tree, which keeps them feasible. Some true flows may now be
negative, as they can be without light bins, where units were too coarse to tell. The subtree below
such an arc is hung from the cheapest arc that can carry its mass the other way, until none is left.
So every bin ships along tight arcs.
"""

import numpy as np

from iio_ot._costs.dense.hints.monge import find_monge_order
from iio_ot._costs.dense.matrix import NO_SINGLES, Matrix
from iio_ot._costs.source import LARGEST_COST
from iio_ot._costs.table import COUNTING, cost_between
from iio_ot._engine.records import ARC, NONE, Arcs, Tree
from iio_ot._exact.flows import CRUMB, UNKNOWN
from iio_ot._jit import helper, inline, rare_kernel
from iio_ot._jit.arrays import ConstDoubleTable, Floats, Indices, Ints, empty, i64, u32, u64
from iio_ot._line.staircase import climb
from iio_ot._loop.finish import read_flows
from iio_ot._loop.records import TABLE_NODES, Task
from iio_ot._loop.room import TableRoom
from iio_ot._search.table import optimise_table

# Bins below this share of the heaviest are light. The engine has a few units for any other. More
# light bins would shorten the rounds, but need more pivots here (narrow Gaussians on a grid).
LIGHT_SHARE = 2.0**-49

# Ties could make the pivots go round for ever. They end after this many sweeps a node.
SWEEPS_PER_NODE = 2

Shape = tuple[int, int]
# The integer flow that stands for the heaviest bin. These flows only weigh the costs of the tree.
HEAVIEST_UNITS = 2.0**48


@helper
def list_nodes(weights: Floats, bins: Ints) -> tuple[int, int]:
    """List the heavy bins in order, then the light by weight. Returns how many: all, and heavy."""
    most = 0.0
    for weight in weights:
        most = max(most, weight)
    heavy, occupied = u64(0), 0
    for k in range(len(weights)):
        bins[heavy] = k
        heavy += u64(weights[k] > LIGHT_SHARE * most)
        occupied += weights[k] > 0
    count = i64(heavy)
    for k in range(len(weights) if count < occupied <= TABLE_NODES else 0):
        if 0 < weights[k] <= LIGHT_SHARE * most:
            place, count = count, count + 1
            while weights[bins[place - 1]] < weights[k]:
                bins[place], place = bins[place - 1], place - 1
            bins[place] = k
    return occupied, i64(heavy)


@rare_kernel
def place_light_bins(
    costs: ConstDoubleTable, m: int, n: int, heavy: Shape, task: Task, room: TableRoom
) -> bool:
    """Complete the tree, and make its true flows feasible. False if that fails."""
    nodes, (heavy_m, heavy_n), rounding, tally = m + n, heavy, task.rounding, task.tally
    tree, potential, sizes = room.tree[:nodes], room.potential, room.order
    for entry in tree[1 : heavy_m + heavy_n]:
        parent = i64(tree[entry.parent].node)
        if cost_between(costs, heavy_m, i64(entry.node), parent) != entry.cost:
            return False  # a forbidden arc
    if not _hang_light_bins(costs, m, heavy_m, heavy_n, tree, room):
        return False
    if nodes > heavy_m + heavy_n and read_flows(costs, m, n, rounding, room):
        return True

    for _ in range(SWEEPS_PER_NODE * nodes):
        # With no rounds to run, this prices the tree and puts it in preorder.
        proved = optimise_table(costs, m, False, 0.0, 0, tree, potential, room.memory, tally)
        if read_flows(costs, m, n, rounding, room):
            return proved

        for x in range(nodes):
            sizes[x], room.position[tree[x].node] = tree[x].size, x
        x, pivots = 1, 0
        while x < nodes:
            # A subtree that has just taken in another is no longer a run of positions.
            if room.flows[x] < UNKNOWN and tree[x].size == sizes[x]:
                if not _pivot(costs, m, tree, x, tally[0].tolerance, room):
                    return False
                x, pivots = x + sizes[x], pivots + 1
            else:
                x += 1
        if pivots == 0:
            break
    return False


@helper
def _hang_light_bins(
    costs: ConstDoubleTable, m: int, rows: int, columns: int, tree: Tree, room: TableRoom
) -> bool:
    """Grow the tree of the first `rows` and `columns`. False if a bin has no usable partner."""
    weights, potential, position = room.weights, room.potential, room.position
    for j in range(columns - 1, -1, -1):
        potential[m + j] = potential[rows + j]
    for x in range(rows + columns):
        tree[x].node += m - rows if tree[x].node >= rows else 0
        position[tree[x].node] = x

    for x in range(rows + columns, len(tree)):
        is_row = m + columns == len(tree) or (rows < m and weights[rows] >= weights[m + columns])
        node, partner, lowest = rows if is_row else m + columns, 0, np.inf
        if is_row:
            own, v = costs[rows], potential[m:]
            for j in range(columns):  # of equals the last, which is lightest
                if own[j] - v[j] <= lowest:
                    partner, lowest = m + j, own[j] - v[j]
        else:
            for i in range(rows):
                if costs[i, u64(columns)] - potential[i] <= lowest:
                    partner, lowest = i, costs[i, u64(columns)] - potential[i]
        entry, potential[node], position[node] = tree[x], lowest, x
        entry.node, entry.parent, entry.flow = node, position[partner], 0
        entry.cost = cost_between(costs, m, node, partner)
        if not entry.cost <= LARGEST_COST:
            return False
        rows, columns = rows + is_row, columns + (not is_row)
    _count_sizes(tree)
    return True


@helper
def _count_sizes(tree: Tree) -> None:
    """Each entry must stand after its parent."""
    for x in range(len(tree)):
        tree[x].size = 1
    for x in range(len(tree) - 1, 0, -1):
        tree[tree[x].parent].size += tree[x].size


@inline
def _pivot(
    costs: ConstDoubleTable, m: int, tree: Tree, top: int, noise: float, room: TableRoom
) -> bool:
    """Hang the subtree of `top` from the cheapest arc that runs against its own, heaviest first."""
    weights, potential, position = room.weights, room.potential, room.position
    size, is_row = tree[top].size, tree[top].node < m
    first, stop = (0, m) if is_row else (m, len(tree))
    inner, outer, lowest, widest = top, 0, np.inf, 0.0
    for x in range(top + 1, top + size):
        node = i64(tree[x].node)
        if (node < m) != is_row:
            for other in range(first, stop):
                cost = cost_between(costs, m, node, other)
                reduced = cost - potential[u64(other)] - potential[node]
                if reduced <= lowest + noise and u32(position[u64(other)] - top) >= size:
                    weight = min(weights[node], weights[other])
                    if reduced < lowest - noise or weight > widest:
                        inner, outer, widest = x, other, weight
                    lowest = min(lowest, reduced)
    if not lowest <= LARGEST_COST:
        return False

    for x in range(top, top + size):
        potential[tree[x].node] += -lowest if (tree[x].node < m) == is_row else lowest
    _resize_above(tree, tree[top].parent, -i64(size))
    _resize_above(tree, position[outer], i64(size))
    # The stem from the new arc to the old turns upside down, as in the out phase.
    x, parent, below, flow = inner, i64(position[outer]), i64(size), 0
    cost = cost_between(costs, m, i64(tree[inner].node), outer)
    while True:
        entry, above = tree[x], i64(tree[x].parent)
        entry.parent, parent = parent, x
        entry.size, below = below, size - i64(entry.size)
        entry.flow, flow = flow, entry.flow
        entry.cost, cost = cost, entry.cost
        if x == top:
            return True
        x = above


@inline
def _resize_above(tree: Tree, x: int, change: int) -> None:
    while x != 0:
        tree[x].size += change
        x = tree[x].parent


@rare_kernel
def climb_table(costs: ConstDoubleTable, m: int, n: int, task: Task, room: TableRoom) -> bool:
    """Leave a proved tree in `room`, with its true flows, if the costs are a Monge array.

    There the north-west corner rule in true weights places light bins with no pivots. Only a sample
    has suggested the order, so a pass over all pairs must still prove the tree.
    """
    nodes, rounding, tally = m + n, task.rounding, task.tally
    matrix, order = Matrix(costs, NO_SINGLES, False, costs.shape[1]), room.order[:nodes]
    if not find_monge_order(matrix, COUNTING[:m], COUNTING[:n], order):
        return False
    ordered, steps, flows = room.scratch[:nodes], empty(nodes - 1, ARC), room.flows[: nodes - 1]
    for place in range(nodes):
        order[place] += m * (place >= m)
        ordered[place] = room.weights[order[place]]
    flows.fill(0.0)
    if not climb(ordered[:m], ordered[m:], CRUMB if rounding > 0 else 0.0, steps, flows):
        return False
    tree = room.tree[:nodes]
    _as_tree(steps, flows, m, order, ordered, tree, room.position)
    proved = optimise_table(costs, m, False, 0.0, 0, tree, room.potential, room.memory, tally)
    return proved and read_flows(costs, m, n, rounding, room)


@helper
def _as_tree(
    steps: Arcs, flows: Floats, m: int, order: Ints, weights: Floats, tree: Tree, position: Indices
) -> None:
    """Hang the staircase from its heaviest bin. `weights` and `position` go by place in `order`."""
    root = first = i64(0)
    for place in range(len(tree)):
        root = place if weights[place] > weights[root] else root
    steps[0].row = steps[0].column = row = 0
    for k in range(1, len(steps)):  # a step that a tie skipped goes to the right
        is_last_column = m + k - row == len(tree)
        row += is_last_column or (flows[k] != 0 and steps[k].row > row)
        steps[k].row, steps[k].column = row, k - row
        first = k if root == row or root == m + k - row else first
    position[: len(tree)].fill(NONE)
    tree[0].node, tree[0].parent, tree[0].flow, position[root] = order[root], 0, 0, 0
    for x in range(1, len(tree)):
        k = first + x - 1 if first + x < len(tree) else len(steps) - x  # to one end, then the other
        row, column = i64(steps[k].row), m + i64(steps[k].column)
        new, old = (row, column) if position[row] == NONE else (column, row)
        tree[x].node, tree[x].parent, position[new] = order[new], position[old], x
        tree[x].flow = i64(flows[k] / weights[root] * HEAVIEST_UNITS)
    _count_sizes(tree)
