"""The quick way to place what the engine's units were too coarse for."""

import numpy as np

from iio_ot._costs.source import CostSource, renumber
from iio_ot._engine.records import join_arcs
from iio_ot._exact.accuracy import COST_ACCURACY
from iio_ot._exact.basis import Weights
from iio_ot._exact.flows import BARRIER_RATIO
from iio_ot._exact.plans import MARGINAL_ACCURACY, Transport, marginals

# Bins within this factor of the heaviest can take the difference unnoticed.
HEAVY_RATIO = 16


def route(source: CostSource, plan: Transport, weights: Weights, optimal: bool) -> Transport | None:
    """Settle each bin's shortfall with a heavy bin, unless marginals or cost would show it.

    What shows is judged by the whole problem, of which `weights` may be a small remainder.
    """
    m, nodes, values = source.shape[0], len(weights.values), weights.values
    allowed = MARGINAL_ACCURACY * weights.original
    arcs, flows, potential = plan
    served = marginals(arcs, flows, m, nodes)
    trim = np.where(served - values > allowed / 2, values / served, 1.0)
    flows = flows * np.minimum(trim[arcs["row"]], trim[m + arcs["column"]])
    shortfall = values - marginals(arcs, flows, m, nodes)
    short = shortfall > allowed / 2

    u, v = potential[:m], potential[m:]
    original = np.where(values > 0, weights.original, 0.0)
    heavy_rows, heavy_columns = (
        np.flatnonzero(side >= side.max() / HEAVY_RATIO) for side in (original[:m], original[m:])
    )
    parts, amounts = [arcs], [flows]
    if short[:m].any():
        ends = np.flatnonzero(short[:m]), heavy_columns
        parts.append(renumber(source.subset(*ends).cheapest_columns(v[heavy_columns]), *ends))
        amounts.append(shortfall[parts[-1]["row"]])
    if short[m:].any():
        ends = heavy_rows, np.flatnonzero(short[m:])
        parts.append(renumber(source.subset(*ends).cheapest_rows(u[heavy_rows]), *ends))
        amounts.append(shortfall[m + parts[-1]["column"]])
    routed = Transport(join_arcs(parts), np.concatenate(amounts), potential)

    error = np.abs(values - marginals(routed.arcs, routed.flows, m, nodes))
    if (error > allowed).any():
        return None
    total = weights.original[:m].sum()
    added, shares = routed.arcs[len(arcs) :], routed.flows / total
    if added["cost"].max(initial=0.0) / BARRIER_RATIO**2 > np.abs(arcs["cost"]).max(initial=0.0):
        return None  # however little it would cost, nothing is routed between blocks
    reduced = added["cost"] - u[added["row"]] - v[added["column"]]
    # The light bins' own weight counts too: its cost is below the rounding of the heavy ones.
    moved = error + np.where(short, shortfall, 0.0)
    gap = np.abs(reduced) @ shares[len(arcs) :] + np.nansum(moved / total * np.abs(potential))
    mean_cost = weights.settled.mean_cost + np.abs(routed.arcs["cost"]) @ shares
    if optimal and not gap <= COST_ACCURACY * mean_cost:
        return None
    return routed
