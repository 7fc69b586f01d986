"""A problem on a small grid: its tree from coarse to fine, and the potentials of all its bins."""

import numpy as np

from iio_ot._costs.grid.lattice import AXES, cheapest_on_lattice, find_cells
from iio_ot._costs.points.metrics import CHEBYSHEV, EUCLIDEAN
from iio_ot._engine.masses import to_masses
from iio_ot._jit import inline, rare_kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.casts import u64
from iio_ot._loop.finish import fill_flows
from iio_ot._loop.ground import Ground
from iio_ot._loop.records import FEWEST_ON_LATTICE, Task
from iio_ot._loop.room import ProblemRoom, TableRoom
from iio_ot._starts.lattice import LATTICE_NODES, finest_level, optimise_lattice

NO_TREE, GOOD_TREE, SOLVED = range(3)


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
