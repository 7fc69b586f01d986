"""Bounds on the optimum while a search runs, for `tolerance=` and for someone who watches.

The tree's cost is an upper bound. Any `v` gives a lower one: its c-transform `u`, the least
`cost - v` of each row, makes the pair feasible for all arcs. That takes a pass, so it is done
rarely, and the best pair is kept. Costs here are per unit of mass.
"""

import math

import numpy as np

from iio_ot._costs.source import CostSource, least_of_columns, least_of_rows
from iio_ot._engine.records import Tree
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._search.run import Anchor, Run
from iio_ot._stopping import deadline

# The lower bound is renewed after this many rounds, and again whenever they have grown by half.
FIRST_ROUNDS, GROWTH = 60, 1.5

# A watcher is not worth a pass before this many seconds.
PATIENCE = 1.0

# A flow below this share of the mass is the engine's perturbation.
NO_FLOW = 2.0**-40


class Gauge:
    def __init__(self, source: CostSource, masses: Ints, run: Run) -> None:
        self._source, self._masses, self._run = source, masses, run
        self.tolerance, self.watch = run.options.tolerance, run.watch
        self.lower, self.potential = -math.inf, np.empty(0)
        self.hint: Floats | None = None  # the start's `v`
        self.anchor: Anchor | None = None
        self._due = 0
        if self.watch is not None:
            self.watch.bins, self.watch.is_coarse = source.shape, run.is_coarse

    def is_close(self, tree: Tree, ceiling: float, v: Floats, settled: bool) -> bool:
        """Whether the tree is within the tolerance. Arcs at the `ceiling` may be forbidden."""
        run = self._run
        if not (self.tolerance or self.watch):
            return False
        shares = tree["flow"] / tree["flow"].sum(dtype=np.float64)
        blocked = (shares[tree["cost"] >= ceiling] > NO_FLOW).any()
        upper = math.inf if blocked else float(tree["cost"] @ shares)
        enough = upper - self.tolerance * abs(upper) if self.tolerance else math.inf
        if not (blocked or self.lower >= enough) and self._is_due(settled):
            with deadline(run.deadline):
                self._raise_lower(v, enough)
        if self.watch is not None:
            self.watch.note(run.unit_cost * self.lower, run.unit_cost * upper)
        return self.lower >= enough

    def _is_due(self, settled: bool) -> bool:
        if not self.tolerance:
            return (
                self.lower == -math.inf
                and not self._run.is_coarse
                and self._run.seconds() > PATIENCE
            )
        if self.hint is not None:
            return True
        rounds = self._run.stats().rounds
        if self._run.is_coarse or rounds < (self._due if settled else max(self._due, FIRST_ROUNDS)):
            return False
        self._due = int(GROWTH * rounds) + 1
        return True

    def _raise_lower(self, v: Floats, enough: float) -> None:
        """Each step takes a pass. A watcher, who can never have `enough`, gets only the first."""
        u, source = None, self._source
        if self.hint is not None:
            v, self.hint = self.hint, None
            u, v = (self.anchor and source.extended(*self.anchor)) or (None, v)
        self._run.anchor, extended = None, u is not None
        u = least_of_rows(source, v) if u is None else u
        self._offer(u, v)
        if extended and self.lower >= enough:
            self._run.anchor = self.anchor
        if self.lower < enough < math.inf:
            self._offer(u, least_of_columns(source, u, v))

    def _offer(self, u: Floats, v: Floats) -> None:
        potential = np.concatenate([u, v])
        bound = float(potential @ (self._masses / self._masses[: len(u)].sum()))
        if self.lower < bound < math.inf:
            self.lower, self.potential = bound, potential
