"""Transport between the clouds of a space, at any power of its metric.

High powers leave the range of a double. So costs are `(distance / reach) ** power`, for a reach
that brings the dearest into range. If those that the plan uses then underflow, the reach comes
down to the plan's longest arc, and the problem is solved again.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from iio_ot._api.answer import Answer
from iio_ot._api.problem import Problem
from iio_ot._costs.points.curves import DEAREST
from iio_ot._costs.points.spaces import Space
from iio_ot._errors import InputError
from iio_ot._exact.line_cost import LEAST_MEAN_COST
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.mass import Balanced
from iio_ot._inputs.metrics import describe
from iio_ot._jit.arrays import Floats
from iio_ot._search.options import Options
from iio_ot._search.run import Run, Status

# The dearest cost starts within 2 to the plus or minus this: below DEAREST, with room to spare.
COST_OCTAVES = 400


class Distance(NamedTuple):
    """A Wasserstein distance, and the answer behind it, whose costs are in units of their own."""

    value: float
    answer: Answer
    power: float

    @property
    def lower_bound(self) -> float:
        share = max(self.answer.lower_bound, 0.0) / self.answer.value if self.value else 0.0
        return self.value * share ** (1 / self.power)

    def slope(self, of_cost: Floats) -> Floats:
        """A gradient of the answer's value, as one of the distance. At 0 there is none."""
        if self.value == 0:
            return np.zeros_like(of_cost)
        return of_cost / self.answer.value * (self.value / self.power)


class Clouds(NamedTuple):
    """Two checked clouds. `metric` and `names` are the caller's, for messages."""

    space: Space
    power: float = 1.0
    metric: Any = None
    names: tuple[str, ...] = ("X_a", "X_b")

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.space.x), len(self.space.y)

    def problem(self, weights: Balanced, threads: int) -> Problem:
        """For a power of 1. Others may take several problems, so they need `answer`."""
        return self._problem(weights, threads, 1.0, True)

    def answer(
        self, weights: Balanced, threads: int, run: Run, start: tuple[Floats, Floats] | None
    ) -> Answer:
        return self._solve(weights, threads, run, start, True)[0]

    def distance(self, weights: Balanced, threads: int = 1, run: Run | None = None) -> Distance:
        """The root of the cost, which is in range even where the cost is not."""
        answer, reach = self._solve(weights, threads, run or Run(Options()), None, False)
        return Distance(self._root(answer.value, reach), answer, self.power)

    def slopes(self, answer: Answer, X_a: Any, X_b: Any, root: float | None = None) -> list[Slope]:
        """The gradients in the points: of the answer's value, or of the distance `root`."""
        in_x, in_y = np.zeros(self.space.x.shape), np.zeros(self.space.y.shape)
        rows, columns = (ends.astype(np.int64) for ends in answer.pairs)
        pulls = self.space.slopes(rows, columns)
        if pulls is None:
            refusal = (
                f"There is no gradient in the points under {describe(self.metric)}. Detach "
                f"{' and '.join(self.names)}, or compute the cost matrix yourself and call emd2."
            )
            return [Slope(X_a, in_x, refusal=refusal), Slope(X_b, in_y, refusal=refusal)]
        rates = answer.flows * (self.power if root is None else root != 0)
        if self.power != 1 and root != 0:
            distances = self.space.distances(rows, columns) * (self.space.unit / (root or 1.0))
            with np.errstate(over="ignore", under="ignore"):
                rates = rates * distances ** (self.power - 1)
        np.add.at(in_x, rows, pulls[0] * rates[:, None])
        np.add.at(in_y, columns, pulls[1] * rates[:, None])
        return [Slope(X_a, in_x), Slope(X_b, in_y)]

    def _solve(
        self,
        weights: Balanced,
        threads: int,
        run: Run,
        start: tuple[Floats, Floats] | None,
        in_callers_units: bool,
    ) -> tuple[Answer, float]:
        def solve(reach: float, start: tuple[Floats, Floats] | None) -> Answer:
            if run.watch is not None and not in_callers_units:
                run.watch.begin(lambda cost: self._root(max(cost, 0.0), reach))
            return Answer.to(self._problem(weights, threads, reach, in_callers_units), run, start)

        reach = self._first_reach()
        answer = solve(reach, start)
        finished = Status.OPTIMAL, Status.WITHIN_TOLERANCE
        while self.power != 1 and run.status in finished and _has_underflowed(answer):
            longest = self._longest(answer)
            if not 0 < longest < reach:
                break
            closer = solve(longest, None)
            if self._longest(closer) >= longest * DEAREST ** (1 / self.power):
                break  # cut short by a limit, on arcs whose costs are not their own
            answer, reach = closer, longest
        return answer, reach

    def _root(self, cost: float, reach: float) -> float:
        root = math.sqrt(cost) if self.power == 2 else cost ** (1 / self.power)
        return root * reach * self.space.unit

    def _first_reach(self) -> float:
        diameter = 1.0 if self.power == 1 else self.space.diameter()
        octaves = self.power * math.log2(diameter or 1.0)
        if octaves > COST_OCTAVES:
            return diameter / 2 ** (COST_OCTAVES / self.power)
        return diameter if octaves < -COST_OCTAVES else 1.0

    def _problem(
        self, weights: Balanced, threads: int, reach: float, in_callers_units: bool
    ) -> Problem:
        scale = length = reach * self.space.unit if in_callers_units else 1.0
        if self.power != 1:
            if not (length > 0 and abs(self.power * math.log2(length)) < 1022):
                raise InputError(
                    f"Distances of about {length:.3g} to the power {self.power:g} do not fit in a "
                    f"double. Rescale {' and '.join(self.names)}, or call wasserstein or "
                    "wasserstein_distance, which give the root."
                )
            scale = length**self.power
        return Problem(self.space.costs(self.power, reach, threads), weights, threads, scale)

    def _longest(self, answer: Answer) -> float:
        return float(self.space.distances(answer.rows, answer.columns).max(initial=0.0))


def _has_underflowed(answer: Answer) -> bool:
    """In the solver's units, or in the caller's."""
    problem = answer.problem
    total = float(problem.weights.a.sum()) / problem.weights.divisor
    return answer.value / total / max(problem.cost_scale, 1.0) < LEAST_MEAN_COST
