"""Solving a table: the start, the search, light bins, and the proof."""

from iio_ot._costs.table import hide_beyond
from iio_ot._jit import inline
from iio_ot._jit.arrays import ConstDoubleTable, u64
from iio_ot._loop.finish import (
    has_idle_barrier,
    is_certain,
    price_by_row_minima,
    read_flows,
    search_capped,
    search_shifted,
)
from iio_ot._loop.light_bins import Shape, climb_table, place_light_bins
from iio_ot._loop.records import FROM_POTENTIALS, FROM_TREE, Task
from iio_ot._loop.room import TableRoom
from iio_ot._search.table import optimise_table
from iio_ot._starts.table import start_table


@inline
def solve_table(
    costs: ConstDoubleTable, m: int, n: int, heavy: Shape, start: int, task: Task, room: TableRoom
) -> bool:
    """Leave the optimal tree in `room`, with its true costs, flows and potentials; or refuse.

    The first `heavy` rows and columns go to the engine. The others are light bins. For a `start`
    that is not cold, `room` holds the tree or begins its potentials with `v`.
    """
    tally, nodes, as_found = task.tally[0], heavy[0] + heavy[1], False
    tally.passes = tally.rounds = tally.inside_pivots = tally.out_pivots = 0
    if not (nodes < m + n and climb_table(costs, m, n, task, room)):
        if not _solve_heavy_bins(costs, m, heavy, start, task, room):
            return False
        as_found = nodes == m + n and read_flows(costs, m, n, task.rounding, room)
        if not (as_found or place_light_bins(costs, m, n, heavy, task, room)):
            return False
    if not as_found:
        room.tree[0].size = 0  # its integer flows are out of date, so no later solve may use it
    if is_certain(m, n, room.potential, room, tally.tolerance) or price_by_row_minima(
        costs, m, n, room
    ):
        return True
    if as_found and has_idle_barrier(nodes, room):
        return search_capped(costs, m, n, task, room)
    return as_found and search_shifted(costs, m, n, task, room)


@inline
def _solve_heavy_bins(
    costs: ConstDoubleTable, all_m: int, heavy: Shape, start: int, task: Task, room: TableRoom
) -> bool:
    (m, n), v, tally = heavy, room.potential, task.tally
    tree, weights, rough = room.tree[: m + n], room.flows[: m + n], True  # it has no flows yet
    for node in range(m + n):
        weights[node] = room.weights[u64(node if node < m else node + all_m - m)]
    if start == FROM_TREE:  # which has no light bins
        for column in range(n):
            v[column] = v[m + column]
        hide_beyond(v, n)
    else:
        rough = start_table(
            costs, weights, m, start == FROM_POTENTIALS, tree, v, room.memory, tally
        )
    return optimise_table(costs, m, rough, 0.0, task.max_rounds, tree, v, room.memory, tally)
