"""Rewriting a problem into an equivalent one that solves faster."""

import math

import numpy as np

from iio_ot._costs.points.line import LineCosts
from iio_ot._costs.source import LARGEST_COST, CostSource, renumber
from iio_ot._engine.records import NO_ARCS, join_arcs, make_arcs
from iio_ot._exact.line import monotone_plan
from iio_ot._exact.plans import MARGINAL_ACCURACY, Transport
from iio_ot._exact.transport import solve_transport
from iio_ot._jit.arrays import Floats
from iio_ot._search.run import Run, Status

# Beyond this many nodes, rounds wait for memory unless neighbours in space have nearby numbers.
CACHED_NODES = 20_000


def solve_reduced(
    source: CostSource, a: Floats, b: Floats, rounding: float, run: Run, v: Floats | None
) -> Transport:
    """`solve_transport`, by way of every reduction that applies."""
    if (
        isinstance(source, LineCosts)
        and source.curve.periods[0] == np.inf
        and run.options.start == "auto"
    ):
        monotone = monotone_plan(source, a, b, rounding)
        if monotone is not None:
            return monotone
    if 1 in source.shape and (forced := _forced_plan(source, a, b)) is not None:
        return forced
    if source.is_metric() and (moving := _moving_mass(a, b, rounding)) is not None:
        plan = Transport(NO_ARCS, np.empty(0), np.zeros(2 * len(a)))
        if moving[0].any():
            plan = _solve_renumbered(source, *moving, rounding, run, v)
        return _with_staying_mass(source, plan, np.minimum(a, b), run)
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
    order = source.spatial_order() if len(a) + len(b) > CACHED_NODES else None
    if order is None or run.options.start == "northwest":
        return solve_transport(source, a, b, rounding, run, v)
    rows, columns = order
    arcs, flows, ordered = solve_transport(
        source.subset(rows, columns),
        a[rows],
        b[columns],
        rounding,
        run,
        v if v is None else v[columns],
    )
    potential = np.empty_like(ordered)
    potential[np.concatenate([rows, len(a) + columns])] = ordered
    return Transport(renumber(arcs, rows, columns), flows, potential)


def _moving_mass(a: Floats, b: Floats, rounding: float) -> tuple[Floats, Floats] | None:
    """Under a metric, some optimal plan leaves in place what both sides have at a point.

    Returns the rest, or None if rounding leaves its totals too far apart to be made equal.
    """
    net = a - b
    if rounding > 0:
        net[np.abs(net) <= 2 * np.spacing(a)] = 0.0
    supply, demand = np.maximum(net, 0.0), np.maximum(-net, 0.0)
    if supply.any() != demand.any():
        return None
    if not supply.any():
        return supply, demand
    stretch = math.fsum(net) / demand.sum()
    if not (abs(stretch) * demand <= MARGINAL_ACCURACY / 4 * b).all():
        return None
    return supply, demand * (1 + stretch)


def _with_staying_mass(source: CostSource, plan: Transport, staying: Floats, run: Run) -> Transport:
    """Add the diagonal. The c-transform of `v` is 1-Lipschitz, so it serves both sides."""
    points = np.arange(len(staying))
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
        nearest = source.subset(points, sinks).cheapest_columns(v[sinks])
        u[nearest["row"]] = nearest["cost"] - v[sinks][nearest["column"]]
    kept = np.flatnonzero(staying)
    return Transport(
        join_arcs([plan.arcs, make_arcs(kept, kept, np.zeros(len(kept)))]),
        np.concatenate([plan.flows, staying[kept]]),
        np.concatenate([u, -u]),
    )
