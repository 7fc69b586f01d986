"""A table with light bins whose costs are a Monge array, as between histograms on a line.

The north-west corner rule in true weights places light bins with no pivots. Only a sample of the
costs has suggested the order, so a pass over all pairs must still prove the tree.
"""

from iio_ot._costs.dense.hints.monge import find_monge_order
from iio_ot._costs.dense.matrix import NO_SINGLES, Matrix
from iio_ot._engine.records import ARC, NONE, Arcs, Tree
from iio_ot._exact.flows import CRUMB
from iio_ot._jit import helper, rare_kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import ConstDoubleTable, Floats, Indices, Ints
from iio_ot._jit.casts import i64
from iio_ot._line.staircase import climb
from iio_ot._loop.finish import read_flows
from iio_ot._loop.light_bins import count_sizes
from iio_ot._loop.records import Task
from iio_ot._loop.room import TableRoom
from iio_ot._search.table import optimise_table

# The integer flow that stands for the heaviest bin. These flows only weigh the costs of the tree.
HEAVIEST_UNITS = 2.0**48


@rare_kernel
def climb_table(costs: ConstDoubleTable, m: int, n: int, task: Task, room: TableRoom) -> bool:
    """Leave a proved tree in `room`, with its true flows. False if the staircase is not one."""
    nodes, search, rounding, tally = m + n, room.search, task.rounding, task.tally
    matrix, order = Matrix(costs, NO_SINGLES, False, costs.shape[1]), room.start.ints[:nodes]
    if not find_monge_order(matrix, search.numbers[:m], search.numbers[:n], order):
        return False
    ordered, steps, flows = room.scratch[:nodes], empty(nodes - 1, ARC), room.flows[: nodes - 1]
    for place in range(nodes):
        order[place] += m * (place >= m)
        ordered[place] = room.weights[order[place]]
    flows.fill(0.0)
    if not climb(ordered[:m], ordered[m:], CRUMB if rounding > 0 else 0.0, steps, flows):
        return False
    tree = room.tree[:nodes]
    _as_tree(steps, flows, m, order, ordered, tree, search.rounds.position)
    proved = optimise_table(costs, m, False, 0.0, 0, tree, room.potential, search, tally)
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
    count_sizes(tree)
