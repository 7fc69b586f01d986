"""The cells of two grids: points that are listed only when that is needed."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from iio_ot._costs.grid.cells import Grid
from iio_ot._costs.grid.source import SeparableGridCosts
from iio_ot._costs.points.metrics import CITYBLOCK, SQEUCLIDEAN
from iio_ot._costs.points.spaces import MATRIX_CELLS_LOW, NormedSpace
from iio_ot._costs.source import CostSource
from iio_ot._inputs.arrays import MOST_BINS
from iio_ot._inputs.metrics import Fit, Metric
from iio_ot._inputs.weights import Histogram
from iio_ot._jit.arrays import FloatTable, Ints
from iio_ot._loop.records import TABLE_CELLS
from iio_ot._problem.geometry import Bins
from iio_ot._problem.points import Points

Shape = tuple[int, ...]

# With no more pairs than this, pricing the empty cells takes less time than dropping them.
FEW_PAIRS = 10_000

# With a smaller share of the pairs in use, a cloud of the occupied cells solves faster than a grid.
SPARSE_SHARE = 1 / 256

# The points of the last few grids of up to this many cells are kept for the next call.
REMEMBERED_CELLS = 4096


class Cells(Points):
    """Neighbours lie `steps` apart along each axis, in units of `metric.step`."""

    def __init__(
        self,
        shapes: tuple[Shape, Shape],
        steps: tuple[float, ...],
        metric: Metric,
        fit: Fit | None = None,
    ) -> None:
        self.shapes, self.steps, self.metric, self.order = shapes, steps, metric, metric.power
        self.shape = math.prod(shapes[0]), math.prod(shapes[1])
        self._fit, self._numbers = fit or Fit(metric.function), None
        self.dimensions, self.is_line = len(steps), len(steps) == 1
        self.is_metric = shapes[0] == shapes[1] and metric.obeys_triangles

    def __reduce__(self) -> tuple[Any, ...]:
        return Cells, (self.shapes, self.steps, self.metric, self._fit)

    @cached_property
    def x(self) -> FloatTable:  # type: ignore[override]
        return _all_points(self.shapes[0], self.steps)

    @cached_property
    def y(self) -> FloatTable:  # type: ignore[override]
        return (
            self.x if self.shapes[0] == self.shapes[1] else _all_points(self.shapes[1], self.steps)
        )

    @cached_property
    def reach(self) -> float:
        """Unless a power is high, the grid's size settles it without a look at the points."""
        across = sum(map(math.prod, zip(map(max, *self.shapes), self.steps, strict=True)))
        is_low = self.order * math.log2(across) < 100
        return self.fit.reach or (1.0 if is_low else Points.reach.func(self))  # type: ignore[attr-defined]

    def source(self, threads: int = 1) -> CostSource:
        space = self.space
        assert isinstance(space, NormedSpace)
        metric, power, _ = space.raised(self.order, self.reach)
        if power != 1 or self._wraps() or len(self.steps) == 1:
            return super().source(threads)
        if metric not in (SQEUCLIDEAN, CITYBLOCK) or math.prod(self.shape) <= MATRIX_CELLS_LOW:
            return super().source(threads)
        grids = {shape: Grid(_axes(shape, self.steps)) for shape in self.shapes}
        return SeparableGridCosts(grids[self.shapes[0]], grids[self.shapes[1]], metric, threads)

    def suits_table(self) -> bool:
        return True

    def subset(self, rows: Ints, columns: Ints) -> Points:
        x = _points(self.shapes[0], self.steps, rows)
        is_same = rows is columns and self.shapes[0] == self.shapes[1]
        y = x if is_same else _points(self.shapes[1], self.steps, columns)
        return Points(x, y, self.metric, Fit(self.metric.function))

    def bins_to_keep(self, a: Histogram, b: Histogram) -> Bins | None:
        pairs, used = a.size * b.size, a.occupied * b.occupied
        is_table = used <= TABLE_CELLS and len(self.steps) > 1
        is_sparse = used < SPARSE_SHARE * pairs or max(self.shape) > MOST_BINS
        return super().bins_to_keep(a, b) if pairs > FEW_PAIRS and (is_table or is_sparse) else None

    def turned(self) -> None:
        return None

    def signatures(self) -> None:
        return None

    def positions(self, rows: Ints | None, columns: Ints | None) -> tuple[Any, Any]:
        (m, n), step = self.shape, self.steps[0]
        every = np.arange(float(max(m, n) if rows is None or columns is None else 0))
        every *= step
        return every[:m] if rows is None else rows * step, every[
            :n
        ] if columns is None else columns * step

    def _wraps(self) -> bool:
        """Whether some cells are nearer round the back than their steps say."""
        if self.metric.periods is None:
            return False
        spans = (np.maximum(*self.shapes) - 1) * self.steps
        return bool((spans > self.metric.periods / 2).any())

    def _with(self, metric: Metric, fit: Fit) -> "Cells":
        return Cells(self.shapes, self.steps, metric, fit)


def _axes(shape: Shape, steps: tuple[float, ...]) -> list[np.ndarray]:
    return [np.arange(length) * step for length, step in zip(shape, steps, strict=True)]


def _points(shape: Shape, steps: tuple[float, ...], cells: Ints) -> FloatTable:
    if math.prod(shape) <= REMEMBERED_CELLS:
        return _remembered(shape, steps).take(cells, axis=0)
    return np.stack(np.unravel_index(cells, shape), axis=1) * np.array(steps)


def _all_points(shape: Shape, steps: tuple[float, ...]) -> FloatTable:
    is_small = math.prod(shape) <= REMEMBERED_CELLS
    return (_remembered if is_small else _remembered.__wrapped__)(shape, steps)


@lru_cache(maxsize=8)
def _remembered(shape: Shape, steps: tuple[float, ...]) -> FloatTable:
    points = np.empty((*shape, len(shape)))
    for axis, along in enumerate(np.ix_(*_axes(shape, steps))):
        points[..., axis] = along
    return points.reshape(-1, len(shape))
