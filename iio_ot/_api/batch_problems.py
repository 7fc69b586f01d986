"""The problems of a batch: all together for the compiled route, and one by one for the driver."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from iio_ot._api.answer import Answer
from iio_ot._api.clouds import Clouds
from iio_ot._api.problem import Problem
from iio_ot._api.samples import as_clouds
from iio_ot._costs.points.metrics import METRICS
from iio_ot._errors import InputError
from iio_ot._frontends.base import DOUBLES, Frontend
from iio_ot._inputs.arrays import check_choice
from iio_ot._inputs.mass import MASS_MODES, Balanced, Mass, balance
from iio_ot._inputs.matrices import as_costs
from iio_ot._inputs.stacks import Stack, WeightStack, count_problems
from iio_ot._inputs.weights import Histogram, as_histogram, uniform
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._loop.batch import Batch, matrix_ground, point_ground
from iio_ot._loop.ground import Ground, compiled_metric
from iio_ot._loop.records import PROBLEM
from iio_ot._search.run import Run


class Terms(NamedTuple):
    """What to do about the totals. `amounts` holds `moved` or `penalty`, if given."""

    mass: Mass
    amounts: list[Stack]

    @classmethod
    def of(cls, mass: Mass, moved: Any, penalty: Any, frontend: Frontend) -> "Terms":
        check_choice("mass", mass, MASS_MODES)
        given = {"moved": moved, "penalty": penalty}.items()
        return cls(mass, [Stack(name, x, 0, frontend) for name, x in given if x is not None])


class BatchProblems(ABC):
    """`records` holds each problem's sizes, and its places in the flat arrays."""

    shape: tuple[int, int]  # of every problem, unless they are `ragged`

    def __init__(self, a: WeightStack, b: WeightStack, terms: Terms, ragged: bool) -> None:
        self.a, self.b, (self.mass, self.amounts) = a, b, terms
        self.ragged = ragged or a.stack.listed or b.stack.listed
        self.records = records = np.zeros(len(a.sizes), PROBLEM)
        records["m"], records["a"] = a.sizes, a.starts
        records["n"], records["b"] = b.sizes, b.starts
        records["epsilon"], nodes = np.maximum(a.epsilons, b.epsilons), a.sizes + b.sizes
        records["out"] = nodes.cumsum() - nodes

    def __len__(self) -> int:
        return len(self.records)

    def compiled(self) -> Batch | None:
        """The batch for the compiled route, if that takes its terms and can read its costs."""
        ground = None if self.amounts else self._ground()
        return ground and Batch(self.records, ground, self.a.values, self.b.values)

    def histograms(self, k: int) -> tuple[Histogram, Histogram]:
        return _histogram("a", self.a, k), _histogram("b", self.b, k)

    def balanced(self, k: int) -> Balanced:
        amounts = {amount.name: amount[k] for amount in self.amounts}
        return balance(*self.histograms(k), self.mass, **amounts)

    def answer(self, k: int, run: Run, threads: int) -> Answer:
        return Answer.to(self.problem(k, threads), run, None)

    @abstractmethod
    def problem(self, k: int, threads: int = 1) -> Problem:
        """As the compiled route reads it."""

    @abstractmethod
    def _ground(self) -> Ground | None: ...


class MatrixProblems(BatchProblems):
    def __init__(self, M: Any, a: Any, b: Any, terms: Terms, frontend: Frontend) -> None:
        self.costs = costs = Stack("M", M, 2, frontend)
        supplies, demands = Stack("a", a, 1, frontend), Stack("b", b, 1, frontend)
        count = count_problems(costs, supplies, demands, *terms.amounts)
        m, n = _sizes(costs, 0, count, "rows"), _sizes(costs, 1, count, "columns")
        sides = WeightStack(supplies, m, "rows of M"), WeightStack(demands, n, "columns of M")
        super().__init__(*sides, terms, costs.listed)
        self.records["x"], self.records["width"] = costs.starts(count), n
        self.shape = costs.common_length(0), costs.common_length(1)

    def problem(self, k: int, threads: int = 1) -> Problem:
        return Problem(as_costs(self.costs[k]), self.balanced(k), threads)

    def _ground(self) -> Ground | None:
        return matrix_ground(self.costs.flat(keep_singles=True)) if self.costs.is_dense() else None


class Geometry(NamedTuple):
    metric: Any
    power: float
    period: Any


class SampleProblems(BatchProblems):
    def __init__(
        self,
        X_a: Any,
        X_b: Any,
        a: Any,
        b: Any,
        geometry: Geometry,
        terms: Terms,
        frontend: Frontend,
    ) -> None:
        self.geometry = metric, power, period = geometry
        self.code = compiled_metric(metric, power) if period is None else None
        self.x, self.y = x, y = Stack("X_a", X_a, 2, frontend), Stack("X_b", X_b, 2, frontend)
        supplies, demands = Stack("a", a, 1, frontend), Stack("b", b, 1, frontend)
        count = count_problems(x, y, supplies, demands, *terms.amounts)
        m, n = _sizes(x, 0, count, "points"), _sizes(y, 0, count, "points")
        sides = WeightStack(supplies, m, "points of X_a"), WeightStack(demands, n, "points of X_b")
        super().__init__(*sides, terms, x.listed or y.listed)
        self.shape = x.common_length(0), y.common_length(0)
        self.dimensions = _common_dimensions(x, y, count)
        self.records["x"] = x.starts(count) // self.dimensions
        self.records["y"] = y.starts(count) // self.dimensions
        # Copies, which `verify` can rely on.
        self.points = tuple(side.flat().reshape(-1, self.dimensions).copy() for side in (x, y))

    def clouds(self, k: int) -> Clouds:
        record, (x, y) = self.records[k], self.points
        x, y = x[record["x"] :][: record["m"]], y[record["y"] :][: record["n"]]
        metric, power, period = self.geometry
        if self.code is not None:
            metric, power = METRICS[self.code], 1.0
        elif isinstance(metric, str) and metric == "cosine":
            x, y = _with_directions(x, self.a.of(k)), _with_directions(y, self.b.of(k))
        return as_clouds(x, y, metric, DOUBLES, power, period)

    def answer(self, k: int, run: Run, threads: int) -> Answer:
        return self.clouds(k).answer(self.balanced(k), threads, run, None)

    def problem(self, k: int, threads: int = 1) -> Problem:
        return self.clouds(k).problem(self.balanced(k), threads)

    def _ground(self) -> Ground | None:
        x, y = self.points
        return None if self.code is None else point_ground(x, y, self.code)


def _with_directions(points: FloatTable, weights: Floats) -> FloatTable:
    """Padding is usually all zeros, which has no cosine with anything."""
    return np.where((weights == 0)[:, None] & ~points.any(axis=1, keepdims=True), 1.0, points)


def _sizes(stack: Stack, axis: int, count: int, things: str) -> Ints:
    sizes = stack.lengths(axis, count)
    for k in np.flatnonzero(sizes == 0)[:1].tolist():
        raise InputError(f"Problem {k}: {stack.name_of(k)} has no {things}, and needs one or more.")
    return sizes


def _common_dimensions(x: Stack, y: Stack, count: int) -> int:
    first = int(_sizes(x, 1, count, "coordinates")[0]) if count else 1
    for stack in (x, y):
        lengths = stack.lengths(1, count)
        for k in np.flatnonzero(lengths != first)[:1].tolist():
            raise InputError(
                f"Problem {k}: all points must have the same number of dimensions (columns), but "
                f"{x.name_of(0)} has {first} and {stack.name_of(k)} has {lengths[k]}."
            )
    return first


def _histogram(name: str, side: WeightStack, k: int) -> Histogram:
    given = side.stack[k]
    if len(given) == 0:
        return uniform(side.sizes[k])
    return as_histogram(name, side.of(k).astype(given.dtype), side.stack.hidden_epsilon(k))
