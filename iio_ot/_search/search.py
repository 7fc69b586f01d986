"""Rounds on a working set, until a pass over all pairs finds nothing to add."""

import math
from collections.abc import Callable

import numpy as np

from iio_ot._costs.beside import arcs_beside
from iio_ot._costs.hints import Neighbours
from iio_ot._costs.source import LARGEST_COST, VIOLATIONS_PER_ROW, CostSource
from iio_ot._engine.records import ARC, NO_ARCS, Arcs, Tree, join_arcs
from iio_ot._engine.rounds import run_rounds
from iio_ot._engine.tree import hang_from, list_arcs
from iio_ot._engine.working_set import WorkingSet, keep_tightest, merge_arcs
from iio_ot._engine.workspace import new_workspace
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._search.gauge import Gauge
from iio_ot._search.options import Progress
from iio_ot._search.run import Run, Status
from iio_ot._search.shifted import ShiftedCosts
from iio_ot._stopping import deadline

# The size that the working set is cut back to.
ARCS_PER_NODE = 4

# The size beyond which it is cut back.
MOST_ARCS_PER_NODE = 6

# The size that it is cut back to where the arcs beside the tree's are then added.
KEPT_BESIDE = 3

# That cut comes only after a pass that found this many. A photograph's last passes find few, and
# would keep finding what was cut.
FOUND_PER_NODE = 0.1

# After other passes, it is cut back only beyond this size.
MOST_BESIDE = 20

# Looking for missing arcs before the working set is exhausted lets the long runs of small rounds,
# one for each batch of arcs, overlap.
ROUNDS_PER_LOOK = 10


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
        self.least_tolerance, self.gauge = 0.0, Gauge(source, masses, run)
        self.is_close = False
        self._priced = False  # whether the candidates of the last pricing still stand
        self.spared = 0  # violations that may stay, if the tree is only a start
        self.on_round: Callable[[], None] | None = None

        # Near the heaviest node, potentials stay small where most of the mass is.
        hang_from(tree, int((tree["node"] == masses.argmax()).argmax()))
        own = self.tree_arcs()
        source.fill_costs(own)
        self.ceiling = LARGEST_COST  # no arc of the tree costs more, whatever its true cost
        if not own["cost"].max() <= LARGEST_COST:
            self.ceiling = penalty_for(own["cost"])
        tree["cost"] = np.minimum(own["cost"], self.ceiling)
        self._room = new_workspace(0, 0)
        self._add_arcs(NO_ARCS, join_arcs([arcs, own]))

    def tree_arcs(self) -> Arcs:
        arcs = np.empty(len(self.tree), ARC)
        list_arcs(self.tree, self.m, arcs)
        return arcs

    def check_gap(self, v: Floats, settled: bool = False) -> bool:
        """Whether the tree is proved to be within the run's tolerance."""
        self.is_close = self.gauge.is_close(self.tree, self.ceiling, v, settled)
        return self.is_close

    def optimise(self, extra_rounds: int = 0) -> Status:
        """Go on to the optimum or to a limit, which `extra_rounds` may overrun."""
        self._priced = False  # the tree's costs may have changed
        run = self.run
        next_look = run.rounds_left() - ROUNDS_PER_LOOK
        while True:
            limit = run.limit_reached()
            before = run.rounds_left()
            settled = self._run_rounds(extra_rounds if limit or self.is_close else before)
            extra_rounds = max(0, extra_rounds - (before - run.rounds_left()))
            if not self.costs.layers and self.check_gap(self.potential[self.m :], settled):
                self.potential[:] = self.gauge.potential
                return Status.WITHIN_TOLERANCE
            if limit and extra_rounds == 0 and (not settled or limit is Status.TIME_LIMIT):
                return limit
            u, v = self._lowered[: self.m], self._lowered[self.m :]
            found, wants_pass = NO_ARCS, settled
            if not self.costs.layers and (settled or run.rounds_left() <= next_look):
                next_look = run.rounds_left() - ROUNDS_PER_LOOK
                if self.costs.base.is_lattice and self._neighbours():
                    wants_pass = True  # it costs no more than a round or two
                else:
                    found = self.costs.base.quick_violations(u, v, VIOLATIONS_PER_ROW)
            if wants_pass and len(found) == 0:
                run.tally["passes"] += 1
                with deadline(math.inf if limit else run.deadline):  # an overrun has to get on
                    found = self.costs.violations(u, v)
                    if len(found) <= self.spared:
                        return Status.OPTIMAL
            if len(found):
                self._take_in(found)

    def _neighbours(self) -> Neighbours | None:
        """The source's, unless the working set holds other costs than the source's own."""
        is_plain = not self.costs.layers and self.costs.leaks is None
        return self.costs.base.neighbours() if is_plain else None

    def _take_in(self, found: Arcs) -> None:
        """Put these arcs in the working set, and drop some that no longer look likely."""
        nodes, kept, most = len(self.tree), ARCS_PER_NODE, MOST_ARCS_PER_NODE
        if neighbours := self._neighbours():
            source, tree_arcs = self.costs.base, self.tree_arcs()
            if source.is_lattice:
                self._use(arcs_beside(source, neighbours, join_arcs([tree_arcs, found])))
                return
            if len(found) > FOUND_PER_NODE * nodes:
                kept, most = KEPT_BESIDE, ARCS_PER_NODE
                found = join_arcs([arcs_beside(source, neighbours, tree_arcs).arcs, found])
            else:
                most = MOST_BESIDE
                found = arcs_beside(source, neighbours, join_arcs([tree_arcs, found])).arcs
        arcs = self.working.arcs
        if len(arcs) > most * nodes:
            u, v = self._lowered[: self.m], self._lowered[self.m :]
            arcs = arcs[: keep_tightest(self.working, u, v, kept * nodes)]
        self._add_arcs(arcs, found)

    def add_arcs(self, arcs: Arcs) -> None:
        self._add_arcs(self.working.arcs, arcs)

    def _add_arcs(self, old: Arcs, new: Arcs) -> None:
        arcs, starts = np.empty(len(old) + len(new), ARC), np.empty(self.m + 1, np.uint32)
        count = merge_arcs(old, new, len(self.tree) - self.m, arcs, starts)
        self._use(WorkingSet(arcs[:count], starts))

    def _use(self, working: WorkingSet) -> None:
        self.working, self._priced, count = working, False, len(working.arcs)
        if count > len(self._room.candidates):
            self._room = new_workspace(len(self.tree), count + count // 2)

    def _run_rounds(self, most: int) -> bool:
        """Run up to `most` rounds, and leave the potentials up to date."""
        run, rounds_left = self.run, self.run.rounds_left()
        settled = run_rounds(
            self.tree,
            self.working,
            self.potential,
            self._lowered,
            self.least_tolerance,
            min(most, 1 if self.on_round else ROUNDS_PER_LOOK),
            self._priced,
            run.tally,
            self._room,
        )
        self._priced = not settled
        if self.on_round and run.rounds_left() < rounds_left:
            self.on_round()
        return settled


class Reporter:
    """Calls the progress callback after a round."""

    def __init__(self, search: Search, total: float, settled_cost: float) -> None:
        """The search is over a mass of `total`, and the rest of the plan costs `settled_cost`."""
        self._search, scale = search, search.run.cost_scale
        self._weight_of_flow = scale * total / float(search.tree["flow"].sum())
        self._settled_cost = scale * settled_cost
        self._cost = self._plan_cost()

    def _plan_cost(self) -> float:
        search = self._search
        arcs = search.tree_arcs()
        search.costs.base.fill_costs(arcs)
        costs = np.where(arcs["cost"] <= LARGEST_COST, arcs["cost"], search.ceiling)
        return self._settled_cost + float(costs @ (search.tree["flow"] * self._weight_of_flow))

    def __call__(self) -> None:
        run = self._search.run
        inside_cost = self._cost - float(run.tally["inside_gain"][0]) * self._weight_of_flow
        self._cost = self._plan_cost()
        assert run.options.progress is not None
        run.options.progress(Progress(run.stats().rounds, inside_cost, self._cost, run.seconds()))
