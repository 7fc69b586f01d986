"""A checked problem. Every public call comes through here."""

import numpy as np

from iio_ot._compiled.single import solve_small
from iio_ot._costs.dense.matrix import BadCostError, check_costs
from iio_ot._costs.dense.source import DenseCosts
from iio_ot._costs.slack import Prices, WithSlack, padded
from iio_ot._costs.source import LARGEST_COST, CostSource
from iio_ot._exact.plans import Transport
from iio_ot._exact.reductions import solve_reduced
from iio_ot._exact.transport import lightest_seen
from iio_ot._inputs.mass import Balanced
from iio_ot._jit.arrays import Floats
from iio_ot._search.run import Run
from iio_ot._starts.choice import is_thin
from iio_ot._starts.warm import look_close

# A partial problem this small is copied with its slack, so that it can take the compiled route.
PADDED_CELLS = 250_000


class Problem:
    """Costs and balanced weights. The true costs are `cost_scale` times `costs`.

    An array in Fortran order is read as its transpose, so that it needs no copy. A thin one is
    solved with its long side as the rows, which may take a copy of a few costs a bin.
    """

    def __init__(
        self,
        costs: np.ndarray | CostSource,
        weights: Balanced,
        threads: int = 1,
        cost_scale: float = 1.0,
    ) -> None:
        self.costs, self.weights, self.threads, self.cost_scale = (
            costs,
            weights,
            threads,
            cost_scale,
        )
        self.shape: tuple[int, int] = costs.shape
        self.partial = self.shape != (len(weights.a), len(weights.b))
        # Whether `u` may rise by any constant that `v` falls by.
        self.floating = not self.partial or weights.slack.prices.corner == np.inf
        self.transposed = False
        if isinstance(costs, np.ndarray):
            m, n = self.shape
            self.transposed = is_thin(n, m) or not (costs.flags.c_contiguous or is_thin(m, n))
            self._array = np.ascontiguousarray(costs.T if self.transposed else costs)

    def real_source(self) -> CostSource:
        """A fresh source for the caller's pairs, in the solver's orientation."""
        if isinstance(self.costs, np.ndarray):
            return DenseCosts(self._array, self.threads)
        return self.costs

    def source(self) -> CostSource:
        """The same with the slack."""
        if not self.partial:
            return self.real_source()
        return WithSlack(self.real_source(), *self._slack())

    def _slack(self) -> tuple[tuple[int, int], Prices]:
        """The shape with the slack, and its prices, in the solver's orientation and units."""
        m, n = len(self.weights.a), len(self.weights.b)
        prices = self.weights.slack.prices.over(self.cost_scale)
        return ((n, m), prices.transposed()) if self.transposed else ((m, n), prices)

    def solve(self, run: Run, start: tuple[Floats, Floats] | None) -> Transport:
        """The plan in the solver's orientation and units. `Answer` gives it the caller's."""
        try:
            return self._transport(run, start)
        except BadCostError:
            # The solver may have met it in a part, a transpose or a coarser copy of the array.
            try:
                if isinstance(self.costs, np.ndarray):
                    check_costs(self.costs)
            except BadCostError as located:
                raise located from None
            raise

    def _transport(self, run: Run, start: tuple[Floats, Floats] | None) -> Transport:
        a, b, rounding, divisor, _ = self.weights
        if self.transposed:
            a, b = b, a
        v = None if start is None else self._start_potentials(a, b, *start)
        if isinstance(self.costs, np.ndarray):
            if run.is_plain() and not (self.partial and self._array.size > PADDED_CELLS):
                array = padded(self._array, *self._slack()) if self.partial else self._array
                plan = solve_small(array, a, b, rounding, run, v)
                if plan is not None:
                    return plan
            if min(a.min(), b.min()) < lightest_seen(a):
                check_costs(self._array)
        run.cost_scale = self.cost_scale / divisor
        return solve_reduced(self.source(), a, b, rounding, run, v)

    def _start_potentials(self, a: Floats, b: Floats, u: Floats, v: Floats) -> Floats | None:
        """`v` in the solver's orientation and units, unless a cold start looks quicker."""
        with np.errstate(all="ignore"):
            u, v = (side / self.cost_scale for side in ((v, u) if self.transposed else (u, v)))
            if np.abs(v).max() <= LARGEST_COST and look_close(self.real_source(), a, b, u, v):
                return np.append(v, np.zeros(len(b) - len(v)))
        return None
