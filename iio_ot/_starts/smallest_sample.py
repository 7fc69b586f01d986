"""The last of a chain of samples, solved in one compiled call."""

import numpy as np

from iio_ot._costs.source import LARGEST_COST
from iio_ot._costs.table import table_shape
from iio_ot._engine.records import ENTRY, TALLY
from iio_ot._jit import kernel
from iio_ot._jit.arena import new_arena
from iio_ot._jit.arrays import Floats, FloatTable
from iio_ot._search.small import count_up, new_search_room, optimise_small
from iio_ot._starts.small import new_start_room, start_small

# Up to this many nodes, Python's share of another level costs more than it saves (mixtures).
MOST_NODES = 800

MOST_ROUNDS = 1000  # a bound on the time, which no benchmark comes near


@kernel
def solve_smallest(block: FloatTable, weights: Floats, potential: Floats) -> None:
    """Fill `potential`, which has room for WIDTH more. An unusable cost counts as forbidden."""
    (m, n), nodes = block.shape, len(weights)
    costs = np.zeros(table_shape(m, n))
    for row in range(m):
        for column, cost in enumerate(block[row]):
            costs[row, column] = cost if abs(cost) <= LARGEST_COST else np.inf

    sizer = new_arena(0)
    new_start_room(sizer, costs.size, nodes), new_search_room(sizer, nodes)
    arena = new_arena(sizer[0])
    start, search = new_start_room(arena, costs.size, nodes), new_search_room(arena, nodes)
    count_up(search)
    tree, tally = np.empty(nodes, ENTRY), np.zeros(1, TALLY)
    rough = start_small(costs, m, weights, search.numbers, False, tree, potential, start, tally)
    optimise_small(costs, m, rough, 0.0, MOST_ROUNDS, tree, potential, search, tally)
    potential[nodes] = arena[0]  # which keeps the arena alive until here
