"""An optimal plan for the true weights.

The engine holds mass in integer units, so it cannot see bins lighter than a unit, and may end on
a tree whose true flows are negative by a few units. What it leaves unplaced is *routed* to heavy
bins if that provably costs nothing that shows. Otherwise most of the plan is *settled*: an optimal
plan lies within the unplaced mass of this one, arc by arc, so all flow beyond that margin is final.
The *remainder* is a much lighter problem with much finer units.
"""

import math

import numpy as np

from iio_ot._costs.source import OVERFLOW_SCALE, CostSource, CostsTooLargeError, renumber
from iio_ot._engine.masses import unit_exponent
from iio_ot._engine.records import join_arcs
from iio_ot._engine.tree import POTENTIAL_SLACK
from iio_ot._errors import InputError
from iio_ot._exact.accuracy import COST_ACCURACY
from iio_ot._exact.basis import Settled, Weights, find_basis
from iio_ot._exact.flows import BARRIER_RATIO
from iio_ot._exact.plans import MARGINAL_ACCURACY, Transport, marginals, merged
from iio_ot._jit.arrays import Floats
from iio_ot._search.run import Run, Status
from iio_ot._starts.seeds import WarmStart

# The margin, in unplaced masses: enough for an optimal plan to differ, and for leaks besides.
MARGIN_FACTOR = 4

# A block that absorbed the weight of its light bins, on top of its own residue, has to be able to
# give it back in the remainder, where a few of its bins may be left to do so.
ROUNDING_GROWTH, REMAINDER_ROUNDING = 1.25, MARGINAL_ACCURACY / 4

# Remainders may fail to halve the mass this often in a row, while residues find their place.
MOST_STALLS = 3
# Bins within this factor of the heaviest can take the difference unnoticed.
HEAVY_RATIO = 16


def solve_transport(
    source: CostSource, a: Floats, b: Floats, rounding: float, run: Run, v: Floats | None = None
) -> Transport:
    """Solve for non-negative weights of equal totals. Empty bins get a potential of NaN."""
    values = np.concatenate([a, b])
    weights = Weights(values, values, rounding)
    with np.errstate(all="ignore"):
        try:
            return _solve(source, weights, run, None if v is None else WarmStart(v))
        except CostsTooLargeError:
            run.cost_scale /= OVERFLOW_SCALE
            arcs, flows, potential = _solve(source.scaled(OVERFLOW_SCALE), weights, run, None)
            source.fill_costs(arcs)
            return Transport(arcs, flows, potential / OVERFLOW_SCALE)


def lightest_seen(supplies: Floats) -> float:
    """One of the engine's units. The costs of a bin that is lighter may never be read."""
    return max(math.ldexp(1.0, unit_exponent(supplies.sum(), len(supplies))), math.ulp(0.0))


def _solve(
    source: CostSource, weights: Weights, run: Run, warm: WarmStart | None, stalls: int = 0
) -> Transport:
    m = source.shape[0]
    plan, unplaced = _solve_in_units(source, weights, run, warm)
    if not unplaced.any():
        return plan

    run.anchor = None
    potential = np.where(weights.values > 0, source.c_transform(plan.potential), np.nan)
    plan = plan._replace(potential=potential)
    if weights.rounding > 0 and (not run.options.tight or stalls == MOST_STALLS):
        routed = _routed(source, plan, weights, run.status is Status.OPTIMAL)
        if routed is not None:
            return merged(routed)

    margin = MARGIN_FACTOR * float(np.abs(unplaced).sum())
    final = plan.flows > margin
    settled = Transport(plan.arcs[final], plan.flows[final] - margin, potential)
    rest = marginals(plan.arcs, np.minimum(plan.flows, margin), m, len(unplaced)) + unplaced
    # The sum above could lose a light bin to cancellation.
    untouched = marginals(settled.arcs, plan.flows[final], m, len(unplaced)) == 0
    untouched &= weights.values == weights.original
    rest[untouched] = weights.values[untouched]
    stalls = stalls + 1 if rest[:m].sum() > weights.values[:m].sum() / 2 else 0
    if stalls > MOST_STALLS:
        raise InputError(
            f"Too many of the {len(rest):,} bins are so light that the solver cannot tell them "
            "apart. Set the lightest weights to zero, or merge bins."
        )
    rounding = weights.rounding and max(ROUNDING_GROWTH * weights.rounding, REMAINDER_ROUNDING)
    remainder = Weights(rest, weights.original, rounding, _summary(weights, settled, margin, m))
    warm = WarmStart(np.nan_to_num(potential[m:]), plan.arcs)
    arcs, flows, potential = _solve(source, remainder, run, warm, stalls)
    flows = np.concatenate([settled.flows, flows])
    whole = merged(Transport(join_arcs([settled.arcs, arcs]), flows, potential))
    # The remainder's potentials know nothing of a settled arc whose margin it has used up.
    earlier = whole._replace(potential=settled.potential)
    if run.status is Status.WITHIN_TOLERANCE:  # the earlier ones are its proof
        return earlier
    return earlier if _gap(whole, m) > max(COST_ACCURACY / 4, _gap(earlier, m)) else whole


def _gap(plan: Transport, m: int) -> float:
    """How far the potentials are from tight on the plan, as a share of its cost."""
    arcs, shares = plan.arcs, plan.flows / plan.flows.sum()
    u, v = plan.potential[arcs["row"]], plan.potential[m + arcs["column"]]
    excess = np.abs(arcs["cost"] - u - v) - 4 * POTENTIAL_SLACK * (np.abs(u) + np.abs(v))
    return float((np.maximum(excess, 0.0) @ shares) / (np.abs(arcs["cost"]) @ shares))


def _summary(weights: Weights, settled: Transport, margin: float, m: int) -> Settled:
    costs, shares = settled.arcs["cost"], settled.flows / weights.original[:m].sum()
    cost, mean_cost, dearest, _ = weights.settled
    return Settled(
        cost + costs @ shares,
        mean_cost + np.abs(costs) @ shares,
        np.abs(costs).max(initial=dearest),
        margin,
    )


def _solve_in_units(
    source: CostSource, weights: Weights, run: Run, warm: WarmStart | None
) -> tuple[Transport, Floats]:
    """A plan for the bins of at least a unit, and each bin's weight less what the plan gives it."""
    m, values = source.shape[0], weights.values
    seen = values >= lightest_seen(values[:m])
    if weights.settled.margin == math.inf and (seen[:m].all() or seen[m:].all()):
        # Light bins of one side alone become leaves as a rule, so a whole unit each does no harm.
        seen = values > 0
    if seen.all():
        unplaced = np.zeros(len(values))
        arcs, flows, potential = find_basis(source, weights, run, warm)
    else:
        unplaced = np.where(seen, 0.0, values)
        unseen = float(unplaced.sum())
        # A heavy bin stands in for the net weight of the light ones.
        surplus = float(unplaced[:m].sum() - unplaced[m:].sum())
        stand_in = values[:m].argmax() if surplus > 0 else m + values[m:].argmax()
        unplaced[stand_in] = -abs(surplus)
        rows, columns = np.flatnonzero(seen[:m]), np.flatnonzero(seen[m:])
        arcs, flows, seen_potential = find_basis(
            source.subset(rows, columns),
            weights._replace(
                values=(values - unplaced)[seen], original=weights.original[seen], unseen=unseen
            ),
            run,
            warm and _warm_subset(warm, seen, m),
        )
        renumber(arcs, rows, columns)
        potential = np.full(len(values), np.nan)
        potential[seen] = seen_potential

    placed = (flows > 0) & (arcs["cost"] < np.inf)
    dropped = ~placed & (flows != 0)
    if dropped.any():
        unplaced += marginals(arcs[dropped], flows[dropped], m, len(values))
    kept = placed.nonzero()[0]
    arcs, flows = arcs[kept], flows[kept]

    if weights.rounding > 0:  # what heavy bins leave over can spoil the sum of a lighter one
        error = values - marginals(arcs, flows, m, len(values))
        allowed = (MARGINAL_ACCURACY + weights.rounding) * weights.original
        unplaced = np.where(np.abs(error - unplaced) > allowed, error, unplaced)
    return Transport(arcs, flows, potential), unplaced


def _warm_subset(warm: WarmStart, seen: np.ndarray, m: int) -> WarmStart:
    arcs = warm.arcs[seen[warm.arcs["row"]] & seen[m + warm.arcs["column"]]]
    places = np.cumsum(seen[:m]) - 1, np.cumsum(seen[m:]) - 1
    return WarmStart(warm.v[seen[m:]], renumber(arcs, *places))


def _routed(
    source: CostSource, plan: Transport, weights: Weights, optimal: bool
) -> Transport | None:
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
