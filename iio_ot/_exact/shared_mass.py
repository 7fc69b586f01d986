"""Under a metric, some optimal plan leaves in place what both sides have at a point."""

import numpy as np

from iio_ot._costs.source import CostSource, least_of_rows
from iio_ot._engine.records import Arcs, join_arcs
from iio_ot._engine.tree import two_sum
from iio_ot._exact.flows import CRUMB
from iio_ot._exact.plans import MARGINAL_ACCURACY, Transport
from iio_ot._jit import lean_kernel
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._jit.casts import i64
from iio_ot._search.run import Run, Status


@lean_kernel
def take_shared_mass(
    points: Ints, m: int, weights: Floats, rounding: float, moving: Floats, plan: Transport
) -> int:
    """Split `weights` into the `moving` ones and the arcs that stay, and return how many those are.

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
