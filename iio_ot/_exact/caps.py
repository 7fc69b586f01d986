"""Arcs that the search sees at less than their true cost.

An arc that carries nothing may be made cheaper without changing the optimum, as long as it still
carries nothing afterwards. So forbidden arcs, and dear idle ones, are *capped* at a ceiling, which
rises if mass does take them.

Capped arcs also let the rounding residue of a block *leak* over the barrier around it, to be cut
off afterwards (`true_flows`). Only a heavy bin can absorb a residue. If light bins take it, leaks
are offered between all bins, at prices that rise as the bins get lighter.
"""

import math

import numpy as np

from iio_ot._costs.source import LARGEST_COST, CostsTooLargeError
from iio_ot._engine.records import Arcs, copy_arcs
from iio_ot._errors import InfeasibleError
from iio_ot._jit.arrays import Floats
from iio_ot._search.search import Search
from iio_ot._search.shifted import Leaks

# The first ceiling, in ordinary costs of the plan, and the first factor it rises by.
CEILING_FACTOR = 16.0


class Caps:
    """Moves the ceiling of a search, and the prices of leaks with it."""

    def __init__(self, search: Search) -> None:
        self._search, self._growth = search, CEILING_FACTOR
        self._barrier, self._grades = math.inf, np.empty(0)
        self.leaking = False

    def offer_leaks(self, barrier: float, original: Floats) -> None:
        """A leak costs the ceiling, and as much again for each halving of an end's weight."""
        self._barrier, self._grades = barrier, 0.5 + np.log2(original.max()) - np.log2(original)
        self.leaking, self._growth = True, CEILING_FACTOR
        self.move(min(CEILING_FACTOR * barrier, LARGEST_COST))

    def move(self, ceiling: float) -> None:
        search = self._search
        search.ceiling = ceiling
        if self.leaking:
            prices = ceiling * self._grades
            search.costs.leaks = Leaks(self._barrier, prices[: search.m], prices[search.m :])

    def rise(self) -> None:
        search = self._search
        ceiling = self._growth * (search.ceiling or math.ulp(0.0))
        if self._growth > CEILING_FACTOR**2 or ceiling > LARGEST_COST:
            # No detour over allowed arcs costs this much.
            decisive = 4 * len(search.tree) * search.costs.base.largest_cost() or 1.0
            if search.ceiling >= decisive:
                raise InfeasibleError(
                    "No plan exists: the allowed pairs of M cannot carry all the weight. Allow "
                    "more pairs (finite costs, or stored entries of a sparse M)."
                )
            if search.ceiling >= LARGEST_COST:
                raise CostsTooLargeError
            ceiling = min(ceiling, decisive, LARGEST_COST)
        self._growth = min(self._growth * self._growth, 2.0**256)
        self.move(ceiling)

    def reprice(self, arcs: Arcs, capped: np.ndarray) -> None:
        """Update the costs of the tree, whose `arcs` these are, and of the working set."""
        search = self._search
        costs, priced = search.costs, copy_arcs(arcs)
        ceilings = search.ceiling if costs.leaks is None else costs.leaks.prices(arcs[capped])
        priced["cost"][capped] = np.minimum(priced["cost"][capped], ceilings)
        search.tree["cost"] = costs.shift(priced)["cost"]
        if costs.layers or costs.leaks is not None:
            costs.base.fill_costs(search.working.arcs)
            costs.shift(search.working.arcs)
