"""The last of a chain of samples or of coarser problems, solved in one compiled call."""

import numpy as np

from iio_ot._costs.source import LARGEST_COST
from iio_ot._costs.table import column_minima, hide_beyond, table_shape
from iio_ot._engine.records import ENTRY, TALLY, Tree
from iio_ot._jit import kernel
from iio_ot._jit.arena import new_arena
from iio_ot._jit.arrays import Floats, FloatTable, Ints, i64
from iio_ot._jit.lanes import WIDTH
from iio_ot._search.table import optimise_table
from iio_ot._starts.table import carve_memory, rough_tree, start_room

MOST_ROUNDS = 1000  # a bound on the time, which no benchmark comes near


def solve_last_level(block: FloatTable, masses: Ints, may_bid: bool) -> tuple[Tree, Floats]:
    """For the last of a chain of samples or coarser problems, whose costs `block` holds.

    Returns a tree in preorder, optimal as a rule, and its potentials.
    """
    m, nodes = len(block), len(masses)
    tree, potential = np.empty(nodes, ENTRY), np.zeros(nodes + WIDTH)
    weights = masses / masses[:m].sum(dtype=np.float64)
    _solve_block(block, weights, masses, may_bid, tree, potential)
    return tree, potential[:nodes]


@kernel
def _solve_block(
    block: FloatTable, weights: Floats, masses: Ints, may_bid: bool, tree: Tree, potential: Floats
) -> None:
    """An unusable cost counts as forbidden."""
    (m, n), nodes = block.shape, len(weights)
    costs = np.zeros(table_shape(m, n))
    for row in range(m):
        for column, cost in enumerate(block[row]):
            costs[row, column] = cost if abs(cost) <= LARGEST_COST else np.inf

    memory = new_arena(carve_memory(new_arena(i64(0)), costs.size, nodes).nbytes)
    start = start_room(memory, costs.size, nodes)
    for node in range(nodes):
        start.masses[node] = masses[node]
    column_minima(costs, m, n, potential)
    hide_beyond(potential, n)
    rough_tree(costs, m, weights, False, may_bid, tree, potential, start)
    optimise_table(costs, m, True, 0.0, MOST_ROUNDS, tree, potential, memory, np.zeros(1, TALLY))
