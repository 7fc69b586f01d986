"""A checked problem. Every public call comes through here."""

import numpy as np

from iio_ot._costs.dense.matrix import BadCostError, check_costs
from iio_ot._costs.dense.source import DenseCosts
from iio_ot._costs.slack import Prices, WithSlack, padded
from iio_ot._costs.source import LARGEST_COST, CostSource
from iio_ot._exact.plans import Transport
from iio_ot._exact.reductions import solve_reduced
from iio_ot._exact.transport import lightest_seen
from iio_ot._inputs.mass import Balanced
from iio_ot._jit.arrays import Floats
from iio_ot._loop.records import TABLE_CELLS
from iio_ot._loop.single import solve_small
from iio_ot._search.run import Run
from iio_ot._starts.choice import WIDE_RATIO, is_tall
from iio_ot._starts.warm import look_close


class Problem:
    """Costs and balanced weights. The true costs are `cost_scale` times `costs`.

    An array in Fortran order is read as its transpose, so that it needs no copy. A problem with
    one side much the longer is solved with that side as the rows, which may take a copy.
    """

    def __init__(
        self,
        costs: np.ndarray | CostSource,
        weights: Balanced,
        threads: int = 1,
        cost_scale: float = 1.0,
    ) -> None:
        self.costs, self.cost_scale = costs, cost_scale
        self.weights, self.threads = weights, threads
        self.shape: tuple[int, int] = costs.shape
        self.partial = self.shape != (len(weights.a), len(weights.b))
        # Whether `u` may rise by any constant that `v` falls by.
        self.floating = not self.partial or weights.slack.prices.corner == np.inf
        m, n = self.shape
        if isinstance(costs, np.ndarray):
            self.transposed = is_tall(n, m) or not (costs.flags.c_contiguous or is_tall(m, n))
            self._array = np.ascontiguousarray(costs.T if self.transposed else costs)
        else:
            flipped = costs.transposed() if n >= WIDE_RATIO * m else None
            self.transposed, self._source = flipped is not None, flipped or costs

    def real_source(self) -> CostSource:
        """A fresh source for the caller's pairs, in the solver's orientation."""
        if isinstance(self.costs, np.ndarray):
            return DenseCosts(self._array, self.threads)
        return self._source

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
            if run.is_plain() and not (self.partial and self._array.size > TABLE_CELLS):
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
