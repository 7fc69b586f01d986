"""Rewriting a problem into an equivalent one that solves faster."""

import numpy as np

from iio_ot._costs.source import LARGEST_COST, CostSource, least_of_rows, renumber
from iio_ot._engine.records import NO_ARCS, Arcs, join_arcs
from iio_ot._engine.tree import two_sum
from iio_ot._exact.flows import CRUMB
from iio_ot._exact.plans import MARGINAL_ACCURACY, Transport, room_for_a_plan
from iio_ot._exact.transport import solve_transport
from iio_ot._jit import lean_kernel
from iio_ot._jit.arrays import Floats, Ints, i64
from iio_ot._search.run import Run, Status

# Beyond this many nodes, rounds wait for memory unless neighbours in space have nearby numbers.
CACHED_NODES = 20_000


def solve_reduced(
    source: CostSource, a: Floats, b: Floats, rounding: float, run: Run, v: Floats | None
) -> Transport:
    """`solve_transport`, by way of every reduction that applies."""
    if 1 in source.shape and (forced := _forced_plan(source, a, b)) is not None:
        return forced
    if source.is_metric():
        m, points = len(a), np.tile(np.arange(len(a)), 2)
        moving, staying = np.empty(2 * m), room_for_a_plan(m)
        count = take_shared_mass(points, m, np.append(a, b), rounding, moving, staying)
        if count or not np.minimum(a, b).any():
            plan = Transport(NO_ARCS, np.empty(0), np.zeros(2 * m))
            if moving.any():
                plan = _solve_renumbered(source, moving[:m], moving[m:], rounding, run, v)
            return with_staying_mass(source, plan, staying.arcs[:count], staying.flows[:count], run)
    return _solve_renumbered(source, a, b, rounding, run, v)


def _forced_plan(source: CostSource, a: Floats, b: Floats) -> Transport | None:
    """A single row or column leaves no choice. Returns None if a cost is out of the ordinary."""
    m, one_row = len(a), len(a) == 1
    rows, columns = np.broadcast_arrays(np.flatnonzero(a), np.flatnonzero(b))
    arcs = source.arcs(rows, columns)
    if not np.abs(arcs["cost"]).max() <= LARGEST_COST:
        return None
    potential = np.full(m + len(b), np.nan)
    if one_row:
        potential[0], potential[m + columns] = 0.0, arcs["cost"]
    else:
        potential[rows], potential[m] = arcs["cost"], 0.0
    return Transport(arcs, b[columns] if one_row else a[rows], potential)


def _solve_renumbered(
    source: CostSource, a: Floats, b: Floats, rounding: float, run: Run, v: Floats | None
) -> Transport:
    order = run.earlier and run.earlier.order
    if not (order and tuple(map(len, order)) == source.shape and source.spatial_order()):
        order = source.spatial_order() if len(a) + len(b) > CACHED_NODES else None
    if order is None or run.options.start == "northwest":
        return solve_transport(source, a, b, rounding, run, v)
    rows, columns = order
    part, v = source.subset(rows, columns), v if v is None else v[columns]
    arcs, flows, ordered = solve_transport(part, a[rows], b[columns], rounding, run, v)
    run.trail = run.trail and run.trail._replace(order=order)
    potential = np.empty_like(ordered)
    potential[np.concatenate([rows, len(a) + columns])] = ordered
    return Transport(renumber(arcs, rows, columns), flows, potential)


@lean_kernel
def take_shared_mass(
    points: Ints, m: int, weights: Floats, rounding: float, moving: Floats, plan: Transport
) -> int:
    """Under a metric, some optimal plan leaves in place what both sides have at a point.

    Splits `weights` into the `moving` ones and the arcs that stay, and returns how many those are.
    The `points` that the `m` rows lie at increase, and so do the columns'. The result is 0 if
    rounding leaves the moving totals too far apart to be made equal.
    """
    rows, columns, count, j = points[:m], points[m : len(weights)], i64(0), 0
    for k in range(len(weights)):
        moving[k] = weights[k]
    for i in range(m):
        while j < len(columns) - 1 and columns[j] < rows[i]:
            j += 1
        staying, net = min(weights[i], weights[m + j]), weights[i] - weights[m + j]
        if columns[j] == rows[i] and staying > 0:
            net = 0.0 if rounding > 0 and abs(net) <= CRUMB * weights[i] else net
            moving[i], moving[m + j] = max(net, 0.0), max(-net, 0.0)
            arc, plan.flows[count], count = plan.arcs[count], staying, count + 1
            arc.row, arc.column, arc.cost = i, j, 0.0

    excess = low = supply = demand = 0.0
    for k in range(len(weights)):
        excess, lost = two_sum(excess, moving[k] if k < m else -moving[k])
        low += lost
        supply, demand = supply + moving[k] * (k < m), demand + moving[k] * (k >= m)
    if supply == 0 or demand == 0:
        return count if supply == demand else 0
    if supply < demand / 2:  # `1 + stretch` would cancel, to few digits or to 0
        return 0
    stretch = (excess + low) / demand
    for k in range(m, len(weights)):
        if not abs(stretch) * moving[k] <= MARGINAL_ACCURACY / 4 * weights[k]:
            return 0
        moving[k] *= 1 + stretch
    return count


def with_staying_mass(
    source: CostSource, plan: Transport, arcs: Arcs, flows: Floats, run: Run
) -> Transport:
    """Add the arcs that stay. The c-transform of `v` is 1-Lipschitz, so it serves both sides."""
    points = np.arange(source.shape[0])
    u, v = plan.potential[: len(points)], plan.potential[len(points) :]
    if run.anchor is not None:  # that function is at hand, and its ties would slow a pass down
        u = np.where(np.isnan(u), -v, u)
        if len(rest := np.flatnonzero(np.isnan(u))):
            _, transform = source.subset(rest, rest).extended(*run.anchor) or (None, u[rest])
            u[rest] = -transform
    elif run.status is Status.TIME_LIMIT:  # a pass from potentials this poor can take a minute
        u = np.nan_to_num(np.where(np.isnan(u), -v, u))
    elif len(plan.arcs):
        sinks = np.flatnonzero(~np.isnan(v))
        u = least_of_rows(source.subset(points, sinks), v[sinks])
    all_flows = np.concatenate([plan.flows, flows])
    return Transport(join_arcs([plan.arcs, arcs]), all_flows, np.concatenate([u, -u]))
