"""An optimal tree whose cost is certain to the promised accuracy.

Potentials are doubles, so pricing misses reduced costs below their rounding. That matters only
when they are far larger than the plan's cost. Two remedies are tried in turn:

- Dear arcs that carry nothing are capped (`caps.py`), as forbidden ones are from the start.
- The potentials are subtracted from the costs exactly, and the search goes on with the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from iio_ot._costs.source import LARGEST_COST, CostSource, CostsTooLargeError
from iio_ot._engine.masses import to_masses, unit_exponent
from iio_ot._engine.records import NO_ARCS, Arcs, copy_arcs
from iio_ot._engine.tree import COST_NOISE, POTENTIAL_SLACK, hang_from
from iio_ot._exact.accuracy import COST_ACCURACY, pricing_error
from iio_ot._exact.caps import CEILING_FACTOR, Caps
from iio_ot._exact.flows import SCRATCH_PER_NODE, true_flows
from iio_ot._jit.arrays import Floats
from iio_ot._search.run import Run, Status, Trail
from iio_ot._search.search import Reporter, Search
from iio_ot._starts.choice import start_search
from iio_ot._starts.seeds import WarmStart

# Past a limit, forbidden arcs are checked after every so many rounds.
OVERRUN_ROUNDS = 8

# A result with up to so many nodes keeps its working set, for a later solve to start from.
KEPT_NODES = 20_000


class Settled(NamedTuple):
    """The flows that were made final before a remainder. Costs are per unit of the whole mass.

    Each left `margin` on its arc. The remainder must not leak enough to empty one of these.
    """

    cost: float = 0.0
    mean_cost: float = 0.0  # of |c|
    dearest: float = 0.0
    margin: float = math.inf


class Weights(NamedTuple):
    """Supplies, then demands of the same total. See `true_flows` for `original` and `rounding`.

    `unseen` is the weight of the bins that were left out for being lighter than a unit.
    """

    values: Floats
    original: Floats
    rounding: float
    settled: Settled = Settled()
    unseen: float = 0.0


class Basis(NamedTuple):
    """Tree arcs, leaves first. `flows` is negative where the engine's units were too coarse."""

    arcs: Arcs
    flows: Floats
    potential: Floats


def find_basis(source: CostSource, weights: Weights, run: Run, warm: WarmStart | None) -> Basis:
    m = source.shape[0]
    total, whole = float(weights.values[:m].sum()), float(weights.original[:m].sum())
    masses = np.empty(len(weights.values), np.int64)
    to_masses(weights.values, m, total, masses)
    run.unit_cost = run.cost_scale * total
    search = start_search(source, masses, run, warm)
    if weights.settled.margin < math.inf:  # a remainder's bounds are not those of the whole
        search.gauge.tolerance, search.gauge.watch = 0.0, None
    # A remainder keeps the root of the whole.
    if weights.original[masses.argmax()] < weights.original.max() / 2:
        hang_from(search.tree, int(weights.original[search.tree["node"]].argmax()))
    if run.options.progress is not None:
        search.on_round = Reporter(search, total, whole * weights.settled.cost)
    # Less than this on a capped arc may be the work of rounding to units.
    doubt = math.ldexp(2 * len(masses), unit_exponent(total, m)) + 2 * weights.unseen

    caps, tried_capping, overrun = Caps(search), False, 0
    while True:
        status = search.optimise(overrun)
        arcs, flows, capped, ordinary = _read_tree(search, weights)
        loaded, barriers = capped & (flows > doubt), arcs["cost"] > ordinary
        if status is not Status.OPTIMAL:
            forbidden = (arcs["cost"][loaded] == np.inf).any()
            if forbidden or _exceeds_margin(search, barriers & (flows == 0), weights):
                overrun, search.gauge.tolerance = OVERRUN_ROUNDS, 0.0
                continue
            run.status = status
            break

        overdrawn = _exceeds_margin(search, capped & (flows == 0), weights)
        crossing = barriers & (flows > 0)
        if not caps.leaking and (overdrawn or _may_be_residue(flows[crossing], weights)):
            caps.offer_leaks(ordinary, weights.original)
            caps.reprice(arcs, crossing | capped)
            continue
        if overdrawn or loaded.any():
            caps.rise()
            caps.reprice(arcs, capped)
            continue

        mean_cost = _lasting_cost(arcs["cost"], flows / total, capped, weights.unseen / total)
        # The potentials of a remainder have to serve the whole plan too, which may be cheaper.
        whole_cost = weights.settled.mean_cost + mean_cost * (total / whole)
        if _is_certain(search, weights.values / total, mean_cost, whole_cost):
            break
        ceiling = min(CEILING_FACTOR * mean_cost, search.ceiling)
        idle = (flows <= 0) & (arcs["cost"] > ceiling)
        if idle[1:].any() and not tried_capping:
            caps.move(ceiling)
            capped |= idle
        else:
            search.costs.layers.append((search.potential[:m].copy(), search.potential[m:].copy()))
            search.least_tolerance = COST_NOISE * min(mean_cost, whole_cost)
        caps.reprice(arcs, capped)
        tried_capping = True

    # A capped arc's flow is not part of the plan. Like a negative one, it has yet to be placed.
    if status is Status.OPTIMAL:
        arcs["cost"][capped] = np.inf
    potential = search.costs.centred(search.potential, weights.original)
    if weights.settled.margin == math.inf:
        kept = search.working.arcs if len(masses) <= KEPT_NODES else NO_ARCS
        run.earlier, run.trail = None, Trail(search.tree, masses, potential.copy(), False, kept)
    return Basis(arcs[:0:-1], flows[:0:-1], potential)


def _read_tree(search: Search, weights: Weights) -> tuple[Arcs, Floats, np.ndarray, float]:
    """By position: the arcs with their true costs, their true flows, and which are capped.

    Last comes the cost above which an arc is a barrier.
    """
    arcs = search.tree_arcs()
    search.costs.base.fill_costs(arcs)
    arcs["cost"][0] = 0.0
    capped = search.tree["cost"] < search.costs.shift(copy_arcs(arcs))["cost"]
    capped[0] = False
    if not np.abs(search.potential).max() < 2.0**40 * LARGEST_COST:
        raise CostsTooLargeError
    values, original, rounding, settled, _ = weights
    # No barrier lies below an arc that is in use for good.
    costs = np.where(np.abs(arcs["cost"]) < settled.dearest, settled.dearest, arcs["cost"])
    flows, scratch = np.empty(len(arcs)), np.empty(SCRATCH_PER_NODE * len(arcs))
    ordinary = true_flows(search.tree, search.m, costs, values, original, rounding, flows, scratch)
    return arcs, flows, capped, ordinary


def _may_be_residue(flows: Floats, weights: Weights) -> bool:
    residue = weights.rounding * weights.original.sum() + weights.unseen
    return len(flows) > 0 and bool(flows.sum() <= residue)


def _exceeds_margin(search: Search, cut: np.ndarray, weights: Weights) -> bool:
    """Whether more was cut from these arcs than the margin of a remainder allows."""
    if weights.settled.margin == math.inf:
        return False
    masses = search.tree["flow"]
    share = masses[cut].sum() / masses.sum()
    return bool(share * weights.values[: search.m].sum() > weights.settled.margin / 2)


def _lasting_cost(costs: Floats, shares: Floats, capped: np.ndarray, unseen: float) -> float:
    """The mean |cost| without the flow that placing the rest of the mass could take away."""
    unplaced = unseen + np.abs(shares[capped | (shares < 0)]).sum()
    lasting = (~capped & (shares > unplaced)).nonzero()[0]
    return float(np.abs(costs[lasting]) @ (shares[lasting] - unplaced))


def _is_certain(search: Search, shares: Floats, mean_cost: float, whole_cost: float) -> bool:
    """Whether the arcs that pricing takes for tight can gain nothing that shows."""
    sizes, tolerance = np.abs(search.potential), float(search.run.tally["tolerance"][0])
    if search.costs.layers:
        # Where the layers cancel, a potential is less accurate than its size would suggest.
        excess = sizes - 2 * np.abs(search.costs.unshifted(search.potential))
        if POTENTIAL_SLACK * excess.max() > COST_ACCURACY / 4 * whole_cost:
            return False
    elif search.costs.base.whole_costs and sizes.max() < 2.0**40:
        return True
    error = pricing_error(tolerance, float(shares @ sizes))
    return error <= COST_ACCURACY * mean_cost and tolerance <= COST_ACCURACY * whole_cost
