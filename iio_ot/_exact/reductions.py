"""Rewriting a problem into an equivalent one that solves faster."""

import numpy as np

from iio_ot._costs.source import LARGEST_COST, CostSource, renumber
from iio_ot._engine.records import NO_ARCS
from iio_ot._exact.plans import Transport, room_for_a_plan
from iio_ot._exact.shared_mass import take_shared_mass, with_staying_mass
from iio_ot._exact.transport import solve_transport
from iio_ot._jit.arrays import Floats
from iio_ot._search.run import Run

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
