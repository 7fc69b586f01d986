"""Rounds on a working set, until a pass over all pairs finds nothing to add."""

import math
from collections.abc import Callable

import numpy as np

from iio_ot._costs.shifted import ShiftedCosts
from iio_ot._costs.source import LARGEST_COST, CostSource
from iio_ot._engine.clusters import (
    CLUSTERS,
    LINKS,
    cut_into_clusters,
    list_neighbours,
    new_clusters,
)
from iio_ot._engine.records import ARC, NO_ARCS, Arcs, Tree, join_arcs
from iio_ot._engine.rounds import run_clustered_rounds, run_rounds
from iio_ot._engine.tree import hang_from, list_arcs
from iio_ot._engine.working_set import keep_tightest
from iio_ot._engine.workspace import new_workspace
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._solver.run import Run, Status

# The working set is cut back to this many arcs a node when it has grown well past that.
ARCS_PER_NODE = 4

# Looking for missing arcs before the working set is exhausted lets the long tails of small rounds,
# one for each batch of arcs, overlap.
ROUNDS_PER_LOOK = 40

# Rounds go by clusters in a tree of this many nodes, once they make one pivot or less for every so
# many clusters. The clusters are cut afresh when they have multiplied, or for a look.
CLUSTERED_NODES = 6000
CLUSTERS_PER_PIVOT = 10
CLUSTER_GROWTH = 4
CLUSTERED_ROUNDS = 200

# Without geometry, hardly two arcs join the same clusters, and links would save nothing. Nor do
# they where the tree has hubs, whose clusters are far too large to split often.
LINK_SHARE = 0.25


def penalty_for(costs: Floats) -> float:
    """A first price for arcs that are forbidden, or too dear to add up: well above the others."""
    usual = np.abs(costs[costs <= LARGEST_COST]).max(initial=0.0)
    return min(4 * float(usual), LARGEST_COST) or 1.0


class Search:
    """A tree on its way to the optimum, and its working set."""

    def __init__(self, source: CostSource, masses: Ints, tree: Tree, arcs: Arcs, run: Run) -> None:
        self.costs = ShiftedCosts(source)
        self.tree, self.run = tree, run
        self.m = source.shape[0]
        self.potential, self._lowered = np.empty(len(tree)), np.empty(len(tree))
        self.least_tolerance = 0.0
        self._in_tail = False
        self._priced: Arcs | None = None  # the working set whose candidates are still at hand
        # Large clusters are slow to split and small ones are many; the root balances the two.
        self._cluster_size = max(32, math.isqrt(len(tree)) // 7)
        self._tail_pivots = 0
        if len(tree) >= CLUSTERED_NODES:
            self._tail_pivots = len(tree) // (self._cluster_size * CLUSTERS_PER_PIVOT)
        self.on_round: Callable[[], None] | None = None

        # Near the heaviest node, potentials stay small where most of the mass is.
        hang_from(tree, int(masses.argmax()))
        own = self.tree_arcs()
        source.fill_costs(own)
        self.ceiling = LARGEST_COST  # no arc of the tree costs more, whatever its true cost
        if not own["cost"].max() <= LARGEST_COST:
            self.ceiling = penalty_for(own["cost"])
        tree["cost"] = np.minimum(own["cost"], self.ceiling)
        self.arcs = join_arcs([arcs, own])
        self._room = new_workspace(len(tree), 2 * len(self.arcs))

    def tree_arcs(self) -> Arcs:
        arcs = np.empty(len(self.tree), ARC)
        list_arcs(self.tree, self.m, arcs)
        return arcs

    def optimise(self, extra_rounds: int = 0) -> Status:
        """Go on to the optimum or to a limit, which `extra_rounds` may overrun."""
        self._in_tail, self._priced = False, None  # the tree's costs may have changed
        run = self.run
        next_look = run.rounds_left() - ROUNDS_PER_LOOK
        while True:
            limit = run.limit_reached()
            before = run.rounds_left()
            settled = self._run_rounds(extra_rounds if limit else before)
            extra_rounds = max(0, extra_rounds - (before - run.rounds_left()))
            if limit and extra_rounds == 0 and (not settled or limit is Status.TIME_LIMIT):
                return limit
            u, v = self._lowered[: self.m], self._lowered[self.m :]
            found = NO_ARCS
            if not self.costs.layers and (settled or run.rounds_left() <= next_look):
                next_look = run.rounds_left() - ROUNDS_PER_LOOK
                found = self.costs.base.quick_violations(u, v)
            if settled and len(found) == 0:
                found = self.costs.violations(u, v)
                run.tally["passes"] += 1
                if len(found) == 0:
                    return Status.OPTIMAL
            if len(found):
                wanted = ARCS_PER_NODE * len(self.tree)
                if len(self.arcs) > 1.5 * wanted:
                    self.arcs = self.arcs[: keep_tightest(self.arcs, u, v, wanted)]
                self.arcs = join_arcs([self.arcs, found])

    def _run_rounds(self, most: int) -> bool:
        """Run up to `most` rounds, and leave the potentials up to date."""
        run, rounds_left = self.run, self.run.rounds_left()
        if len(self.arcs) > len(self._room.candidates):
            self._room = new_workspace(len(self.tree), 2 * len(self.arcs))
        most, tail_goes_on = min(most, 1 if self.on_round else CLUSTERED_ROUNDS), True
        if self._in_tail and most > 1:
            tail_goes_on, self._priced = self._run_clustered_rounds(most), None
            most = int(run.rounds_left() == rounds_left)  # only a full round can see the rest
        settled = run_rounds(
            self.tree,
            self.m,
            self.arcs,
            self.potential,
            self._lowered,
            self.least_tolerance,
            min(most, ROUNDS_PER_LOOK),
            self._tail_pivots,
            self._priced is self.arcs,
            run.tally,
            self._room,
        )
        self._priced = None if settled else self.arcs
        slow = run.tally["last_pivots"][0] < self._tail_pivots
        self._in_tail = slow and tail_goes_on and not settled
        if self.on_round and run.rounds_left() < rounds_left:
            self.on_round()
        return settled

    def _run_clustered_rounds(self, most: int) -> bool:
        """Returns whether the links still had something to offer."""
        problem = self.tree, self.m, self.arcs, self.potential
        clusters = new_clusters(len(self.tree), len(self.arcs))
        list_neighbours(*problem[1:], clusters)
        cut_into_clusters(self.tree, self.m, self._cluster_size, clusters)
        count, links = clusters.counts[CLUSTERS], clusters.counts[LINKS]
        if links > LINK_SHARE * len(self.arcs) or 3 * self._cluster_size * count < len(self.tree):
            self._tail_pivots = 0
            return False
        too_many, stop = CLUSTER_GROWTH * count, self.run.rounds_left() - most
        while (left := self.run.rounds_left() - stop) > 0 and clusters.counts[CLUSTERS] < too_many:
            if run_clustered_rounds(*problem, clusters, min(left, 32), self.run.tally, self._room):
                return False
        return True
