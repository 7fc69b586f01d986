"""Vouching for the tree of a table, also where its cost is far below its potentials."""

import numpy as np

from iio_ot._costs.source import LARGEST_COST
from iio_ot._costs.table import cost_between
from iio_ot._engine.tree import COST_NOISE, two_sum
from iio_ot._exact.accuracy import COST_ACCURACY, pricing_error
from iio_ot._exact.flows import BARRIER_RATIO, true_flows
from iio_ot._exact.plans import MARGINAL_ACCURACY
from iio_ot._jit import helper, inline, rare_kernel
from iio_ot._jit.arrays import ConstDoubleTable, Floats, i64, u64
from iio_ot._jit.lanes import WIDTH, least, load_first, minimum, splat
from iio_ot._loop.records import Task
from iio_ot._loop.room import TableRoom
from iio_ot._search.table import optimise_table

# Potentials this many times the costs in use are left to the driver. It takes longer, but finds
# small ones, which callers need as gradients where a vast cost stands for a forbidden pair.
USEFUL_POTENTIALS = 2.0**30

# The ceiling over barriers, in the dearest costs in use.
CEILING_FACTOR = 8.0


@inline
def read_flows(costs: ConstDoubleTable, m: int, n: int, rounding: float, room: TableRoom) -> bool:
    """Fill the true costs and flows of the tree. False at a forbidden arc or a negative flow.

    It is false too where a residue may cross a barrier or spoil a bin: the driver must place it.
    """
    tree, own = room.tree, room.costs
    own[0] = 0.0
    for x in range(1, m + n):
        node, parent = tree[x].node, tree[tree[x].parent].node
        own[x] = cost_between(costs, m, i64(node), i64(parent))
        if own[x] > LARGEST_COST:
            return False
    return fill_flows(m, m + n, rounding, room)


@inline
def fill_flows(m: int, nodes: int, rounding: float, room: TableRoom) -> bool:
    """The same, if the true costs are there already."""
    tree, weights, flows, own = room.tree[:nodes], room.weights[:nodes], room.flows, room.costs
    ordinary = true_flows(tree, m, own, weights, weights, rounding, flows, room.scratch)
    below, is_sound, crossing, total = room.scratch[:nodes], True, 0.0, 0.0
    below.fill(0.0)
    for back in range(nodes):  # what heavy bins leave over can spoil the sum of a lighter one
        x = u64(nodes - 1 - back)
        flow, weight = flows[x], weights[tree[x].node]
        error = abs(flow + below[x] - weight)
        is_sound &= (flow >= 0) & (error <= (MARGINAL_ACCURACY + rounding) * weight)
        below[tree[x].parent] += flow
        crossing, total = crossing + (flow if own[x] > ordinary else 0.0), total + weight
    return is_sound and not 0 < crossing <= rounding * total


@inline
def is_certain(m: int, n: int, potential: Floats, room: TableRoom, tolerance: float) -> bool:
    """Whether pricing with these potentials can have missed nothing that shows in the cost."""
    mean_cost, size = _means(m, n, potential, room)
    return pricing_error(tolerance, size) <= COST_ACCURACY * mean_cost and mean_cost <= LARGEST_COST


@inline
def _means(m: int, n: int, potential: Floats, room: TableRoom) -> tuple[float, float]:
    """The |cost| of the plan and the |potentials| of both ends, per unit of mass."""
    total = mean_cost = size = 0.0
    for node in range(m):
        total += room.weights[node]
    per_mass = 1 / total
    for x in range(m + n):
        mean_cost += room.flows[x] * per_mass * abs(room.costs[x])
        size += room.weights[x] * per_mass * abs(potential[x])
    return mean_cost, size


@rare_kernel
def price_by_row_minima(costs: ConstDoubleTable, m: int, n: int, room: TableRoom) -> bool:
    """If every row ships along its cheapest arcs alone, their costs are exact potentials."""
    tree, lowest = room.tree, room.fine_potential
    for i in range(m):
        lows = splat(np.inf)
        for start in range(0, n, WIDTH):
            lows = minimum(
                load_first(costs, i * costs.shape[1] + start, min(WIDTH, n - start)), lows
            )
        lowest[i] = least(lows)
    for x in range(1, m + n):
        if (
            room.flows[x] > 0
            and room.costs[x] > lowest[min(tree[x].node, tree[tree[x].parent].node)]
        ):
            return False
    for node in range(m + n):
        room.potential[node] = lowest[node] if node < m else 0.0
    return True


@rare_kernel
def search_capped(costs: ConstDoubleTable, m: int, n: int, task: Task, room: TableRoom) -> bool:
    """Idle arcs across a barrier make potentials vast. Go on with all costs held below a ceiling.

    A plan that is optimal for those, and uses none that was lowered, is optimal for the true ones.
    """
    nodes, ceiling, capped = m + n, 0.0, room.shifted[: costs.size]
    for x in range(nodes):
        ceiling = max(ceiling, CEILING_FACTOR * abs(room.costs[x]) * (room.flows[x] > 0))
    for k, cost in enumerate(costs.reshape(costs.size)):
        capped[k] = min(cost, ceiling) if cost < np.inf else cost
    is_usable = _go_on(costs, m, n, 0.0, room.potential, task, room)
    for x in range(nodes):
        is_usable &= room.flows[x] == 0 or room.costs[x] < ceiling
    return is_usable


@inline
def has_idle_barrier(nodes: int, room: TableRoom) -> bool:
    used = idle = 0.0
    for x in range(nodes):
        used, idle = max(used, abs(room.costs[x]) * (room.flows[x] > 0)), max(idle, room.costs[x])
    return idle > BARRIER_RATIO * used > 0


@rare_kernel
def search_shifted(costs: ConstDoubleTable, m: int, n: int, task: Task, room: TableRoom) -> bool:
    """Subtract the potentials from the costs exactly, and go on with the digits that are left."""
    nodes, potential, fine = m + n, room.potential, room.fine_potential
    mean_cost, _ = _means(m, n, potential, room)
    largest, finest = 0.0, np.inf
    for x in range(nodes):
        largest, finest = max(largest, abs(potential[x])), min(finest, abs(room.costs[x]) or np.inf)
    if not largest <= min(USEFUL_POTENTIALS * max(mean_cost, finest), LARGEST_COST):
        return False

    shifted = room.shifted[: costs.size]
    for k in range(len(shifted)):
        shifted[k] = np.inf
    for i in range(m):
        row, line = costs[i], shifted[i * costs.shape[1] :]
        for j in range(n):
            part, lost = two_sum(row[j], -potential[i])
            rest, also_lost = two_sum(part, -potential[u64(m + j)])
            line[j] = rest + (lost + also_lost) if row[j] <= LARGEST_COST else row[j]

    if not _go_on(costs, m, n, COST_NOISE * mean_cost, fine, task, room):
        return False
    for node in range(nodes):
        potential[node] += fine[node]
    return True


@helper
def _go_on(
    costs: ConstDoubleTable,
    m: int,
    n: int,
    noise: float,
    potential: Floats,
    task: Task,
    room: TableRoom,
) -> bool:
    """Search on `room.shifted`, and vouch for the result under the true `costs`."""
    table, tree = room.shifted[: costs.size].reshape(costs.shape), room.tree[: m + n]
    tally = task.tally
    if not optimise_table(
        table, m, False, noise, task.max_rounds, tree, potential, room.memory, tally
    ):
        return False
    is_feasible = read_flows(costs, m, n, task.rounding, room)
    return is_feasible and is_certain(m, n, potential, room, tally[0].tolerance)
