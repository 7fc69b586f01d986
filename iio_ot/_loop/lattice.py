"""A problem on a small grid: its tree from coarse to fine, and the potentials of all its bins."""

import numpy as np

from iio_ot._costs.grid.lattice import AXES, cheapest_on_lattice, find_cells
from iio_ot._costs.points.metrics import CHEBYSHEV, EUCLIDEAN
from iio_ot._engine.masses import to_masses
from iio_ot._engine.records import Tally
from iio_ot._jit import inline, rare_kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.casts import u64
from iio_ot._loop.finish import fill_flows
from iio_ot._loop.ground import Ground
from iio_ot._loop.records import FEWEST_ON_LATTICE
from iio_ot._loop.room import ProblemRoom, TableRoom
from iio_ot._starts.lattice import LATTICE_NODES, optimise_lattice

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
    ground: Ground,
    shape: tuple[int, int, int, int],
    rounding: float,
    max_rounds: int,
    pricing: bool,
    room: ProblemRoom,
    table: TableRoom,
    tally: Tally,
) -> int:
    """Leave the tree in `table`. `shape` counts rows and columns: all bins, then the nodes.

    If it is SOLVED, its costs and flows are there too, and with `pricing` all potentials in `room`.
    """
    all_m, all_n, m, n = shape
    box, cells, own = empty(AXES, np.int64), empty(all_m + all_n, np.int64), empty(m + n, np.int64)
    if not find_cells(ground.x, ground.y, room.places[: all_m + all_n], all_m, box, cells):
        return NO_TREE
    total, masses, tree = 0.0, empty(m + n, np.int64), table.tree[: m + n]
    for node in range(m + n):
        own[node] = cells[u64(room.node_bins[node] + (0 if node < m else all_m))]
        total += table.weights[node] if node < m else 0.0
    to_masses(table.weights[: m + n], m, total, masses)
    if not optimise_lattice(
        ground.metric, box, own, m, masses, max_rounds, tree, table.potential, tally
    ):
        return NO_TREE
    if ground.metric == EUCLIDEAN:
        return GOOD_TREE
    for x in range(m + n):
        table.costs[x] = tree[x].cost
    if not fill_flows(m, m + n, rounding, table):
        return NO_TREE
    if pricing:  # costs and potentials are whole numbers, so these are exact
        u, v, steps = room.potential[:all_m], room.potential[all_m:], filled(AXES, 1.0)
        rows, columns, best = cells[:all_m], cells[all_m:], empty(all_m + all_n, np.int64)
        cheapest_on_lattice(ground.metric, box, steps, own[m:], table.potential[m:], rows, u, best)
        cheapest_on_lattice(ground.metric, box, steps, rows, u, columns, v, best)
    return SOLVED
