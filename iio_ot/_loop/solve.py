"""Solving a table: the start, the search, light bins, and the proof."""

from iio_ot._costs.table import hide_beyond
from iio_ot._engine.records import Tally
from iio_ot._jit import inline
from iio_ot._jit.arrays import ConstDoubleTable
from iio_ot._jit.casts import u64
from iio_ot._loop.finish import (
    has_idle_barrier,
    is_certain,
    price_by_row_minima,
    read_flows,
    search_capped,
    search_shifted,
)
from iio_ot._loop.light_bins import place_light_bins
from iio_ot._loop.records import FROM_POTENTIALS, FROM_TREE
from iio_ot._loop.room import TableRoom
from iio_ot._loop.staircase import climb_table
from iio_ot._search.table import optimise_table
from iio_ot._starts.table import start_table


@inline
def solve_table(
    costs: ConstDoubleTable,
    m: int,
    n: int,
    heavy_m: int,
    heavy_n: int,
    rounding: float,
    max_rounds: int,
    start: int,
    room: TableRoom,
    tally: Tally,
) -> bool:
    """Leave the optimal tree in `room`, with its true costs, flows and potentials; or refuse.

    The first `heavy_m` rows and `heavy_n` columns go to the engine. The others are light bins.
    For a `start` that is not cold, `room` holds the tree or begins its potentials with `v`.
    """
    tally[0].passes = tally[0].rounds = tally[0].inside_pivots = tally[0].out_pivots = 0
    nodes, potential, as_found = heavy_m + heavy_n, room.potential, False
    if not (nodes < m + n and climb_table(costs, m, n, rounding, room, tally)):
        if not _solve_heavy_bins(costs, m, heavy_m, heavy_n, max_rounds, start, room, tally):
            return False
        as_found = nodes == m + n and read_flows(costs, m, n, rounding, room)
        if not (as_found or place_light_bins(costs, m, n, heavy_m, heavy_n, rounding, room, tally)):
            return False
    if not as_found:
        room.tree[0].size = 0  # its integer flows are out of date, so no later solve may use it
    if is_certain(m, n, potential, room, tally[0].tolerance):
        return True
    if price_by_row_minima(costs, m, n, room):
        return True
    if as_found and has_idle_barrier(nodes, room):
        return search_capped(costs, m, n, rounding, max_rounds, room, tally)
    return as_found and search_shifted(costs, m, n, rounding, max_rounds, room, tally)


@inline
def _solve_heavy_bins(
    costs: ConstDoubleTable,
    m: int,
    heavy_m: int,
    heavy_n: int,
    max_rounds: int,
    start: int,
    room: TableRoom,
    tally: Tally,
) -> bool:
    nodes, potential, search = heavy_m + heavy_n, room.potential, room.search
    tree, weights = room.tree[:nodes], room.flows[:nodes]  # which has no flows yet
    for node in range(nodes):
        weights[node] = room.weights[u64(node if node < heavy_m else node + m - heavy_m)]
    rough, warm = True, start == FROM_POTENTIALS
    if start == FROM_TREE:  # which has no light bins
        for column in range(heavy_n):
            potential[column] = potential[m + column]
        hide_beyond(potential, heavy_n)
    else:
        rough = start_table(
            costs, heavy_m, weights, search.numbers, warm, tree, potential, room.start, tally
        )
    return optimise_table(costs, heavy_m, rough, 0.0, max_rounds, tree, potential, search, tally)
