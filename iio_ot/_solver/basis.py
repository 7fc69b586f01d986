"""An optimal tree whose cost is certain to the promised accuracy.

Potentials are doubles, so pricing misses reduced costs below their rounding. That matters only
when they are far larger than the plan's cost. Two remedies are tried in turn:

- An arc that carries nothing may be made cheaper without changing the optimum, as long as it
  still carries nothing afterwards. So dear idle arcs are *capped* at a ceiling, which rises if
  mass does take them. Forbidden arcs of the first tree are capped from the start.
- The potentials are subtracted from the costs exactly, and the search goes on with the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from iio_ot._costs.source import LARGEST_COST, CostSource, CostsTooLargeError
from iio_ot._engine.flows import true_flows
from iio_ot._engine.masses import to_masses, unit_exponent
from iio_ot._engine.records import Arcs
from iio_ot._engine.tree import COST_NOISE, POTENTIAL_SLACK
from iio_ot._errors import InfeasibleError
from iio_ot._jit.arrays import Floats
from iio_ot._solver.run import Progress, Run, Status
from iio_ot._solver.search import Search
from iio_ot._solver.starts import WarmStart, start_search

# What pricing may have missed, as a share of the plan's own cost: the sum of |c| x.
COST_ACCURACY = 4e-12

# The first ceiling for idle arcs, in mean costs of the plan, and the first factor it rises by.
CEILING_FACTOR = 16.0

# Past a limit, forbidden arcs are checked after every so many rounds.
OVERRUN_ROUNDS = 8


class Weights(NamedTuple):
    """Supplies, then demands of the same total. See `true_flows` for `heft` and `rounding`."""

    values: Floats
    heft: Floats
    rounding: float


class Basis(NamedTuple):
    """Tree arcs, leaves first. `flows` is negative where the engine's units were too coarse."""

    arcs: Arcs
    flows: Floats
    potential: Floats


def find_basis(source: CostSource, weights: Weights, run: Run, warm: WarmStart | None) -> Basis:
    m = source.shape[0]
    total = float(weights.values[:m].sum())
    masses = np.empty(len(weights.values), np.int64)
    to_masses(weights.values, m, total, masses)
    search = start_search(source, masses, run, warm)
    if run.progress is not None:
        search.on_round = _Reporter(search, total)
    # Less than this on a capped arc may be the work of rounding to units.
    doubt = math.ldexp(2 * len(masses), unit_exponent(total, m))

    growth, tried_capping, overrun = CEILING_FACTOR, False, 0
    while True:
        status = search.optimise(overrun)
        arcs, flows, capped = _read_tree(search, weights)
        loaded = capped & (flows > doubt)
        if status is not Status.OPTIMAL:
            if (arcs["cost"][loaded] == np.inf).any():
                overrun = OVERRUN_ROUNDS
                continue
            run.status = status
            break
        if loaded.any():
            _raise_ceiling(search, arcs, capped, growth, flows[loaded].sum() / total)
            growth = min(growth * growth, 2.0**256)
            continue

        carrying = (flows > 0) & ~capped
        mean_cost = float(np.abs(arcs["cost"][carrying]) @ (flows[carrying] / total))
        if _pricing_error(search, weights.values / total) <= COST_ACCURACY * mean_cost:
            break
        if source.whole_costs and np.abs(search.potential).max() < 2.0**40:
            break
        ceiling = min(CEILING_FACTOR * mean_cost, search.ceiling)
        idle = (flows <= 0) & (arcs["cost"] > ceiling)
        if idle[1:].any() and not tried_capping:
            search.ceiling = ceiling
            _price_tree(search, arcs, idle | capped)
        else:
            _shift(search, arcs, capped, mean_cost)
        tried_capping = True

    # A capped arc's flow is not part of the plan. Like a negative one, it has yet to be placed.
    if status is Status.OPTIMAL:
        arcs["cost"][capped] = np.inf
    potential = sum((np.concatenate(layer) for layer in search.costs.layers), search.potential)
    return Basis(arcs[:0:-1], flows[:0:-1], potential)


def _read_tree(search: Search, weights: Weights) -> tuple[Arcs, Floats, np.ndarray]:
    """By position: the arcs with their true costs, their true flows, and which are capped."""
    arcs = search.tree_arcs()
    search.costs.base.fill_costs(arcs)
    arcs["cost"][0] = 0.0
    capped = search.tree["cost"] < search.costs.shift(arcs.copy())["cost"]
    capped[0] = False
    if not np.abs(search.potential).max() < 2.0**40 * LARGEST_COST:
        raise CostsTooLargeError
    flows = np.empty(len(arcs))
    true_flows(search.tree, search.m, arcs["cost"].copy(), *weights, flows)
    return arcs, flows, capped


def _pricing_error(search: Search, shares: Floats) -> float:
    """The most that a unit of mass could gain from arcs that pricing takes for tight."""
    rounding = 2 * POTENTIAL_SLACK * float(shares @ np.abs(search.potential))
    return rounding + float(search.run.tally["tolerance"][0])


def _price_tree(search: Search, arcs: Arcs, capped: np.ndarray) -> None:
    priced = arcs.copy()
    priced["cost"][capped] = np.minimum(priced["cost"][capped], search.ceiling)
    search.tree["cost"] = search.costs.shift(priced)["cost"]


def _raise_ceiling(
    search: Search, arcs: Arcs, capped: np.ndarray, growth: float, stranded: float
) -> None:
    ceiling = growth * (search.ceiling or math.ulp(0.0))
    if growth > CEILING_FACTOR**2 or ceiling > LARGEST_COST:
        # No detour over allowed arcs costs this much.
        decisive = 4 * len(arcs) * search.costs.base.largest_cost() or 1.0
        if search.ceiling >= decisive:
            raise InfeasibleError(
                f"No plan exists: the allowed pairs of M leave {stranded:.3g} of the mass with "
                "nowhere to go. Allow more pairs (finite costs, or stored entries of a sparse M)."
            )
        if search.ceiling >= LARGEST_COST:
            raise CostsTooLargeError
        ceiling = min(ceiling, decisive, LARGEST_COST)
    search.ceiling = ceiling
    _price_tree(search, arcs, capped)


def _shift(search: Search, arcs: Arcs, capped: np.ndarray, mean_cost: float) -> None:
    costs, potential = search.costs, search.potential.copy()
    costs.layers.append((potential[: search.m], potential[search.m :]))
    _price_tree(search, arcs, capped)
    costs.base.fill_costs(search.arcs)
    costs.shift(search.arcs)
    search.least_tolerance = COST_NOISE * mean_cost


class _Reporter:
    """Calls the progress callback after a round."""

    def __init__(self, search: Search, total: float) -> None:
        self._search = search
        self._weight_of_flow = search.run.cost_scale * total / float(search.tree["flow"].sum())
        self._cost = self._plan_cost()

    def _plan_cost(self) -> float:
        search = self._search
        arcs = search.tree_arcs()
        search.costs.base.fill_costs(arcs)
        costs = np.where(arcs["cost"] <= LARGEST_COST, arcs["cost"], search.ceiling)
        return float(costs @ (search.tree["flow"] * self._weight_of_flow))

    def __call__(self) -> None:
        run = self._search.run
        inside_cost = self._cost - float(run.tally["inside_gain"][0]) * self._weight_of_flow
        self._cost = self._plan_cost()
        assert run.progress is not None
        run.progress(Progress(run.stats().rounds, inside_cost, self._cost, run.seconds()))
