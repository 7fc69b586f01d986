"""The distances between chosen members of two collections, for each kind of ground."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from iio_ot._api.answer import Answer
from iio_ot._api.distance import wasserstein_distance
from iio_ot._api.grids import wasserstein
from iio_ot._api.problem import Problem
from iio_ot._costs.points.metrics import EUCLIDEAN, SQEUCLIDEAN
from iio_ot._costs.sparse import SparseCosts
from iio_ot._inputs.collections import Collection
from iio_ot._inputs.mass import balance
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._loop.batch import Batch, matrix_ground, point_ground
from iio_ot._loop.ground import compiled_metric
from iio_ot._loop.records import NORMALIZE, PROBLEM, TABLE_CELLS, TABLE_NODES, Problems
from iio_ot._loop.records import Options as LoopOptions
from iio_ot._parallel.workers import naming
from iio_ot._search.options import NO_LIMIT, Options
from iio_ot._search.run import Run

# On a line, sorting beats a table of more cells than this, though it needs Python (100 samples).
LINE_CELLS = 10_000

_OPTIONS = LoopOptions(NORMALIZE, NO_LIMIT, warm=False, centre=False)


class Pairs(ABC):
    """All that a worker needs. Every histogram is scaled to mass 1.

    Attributes:
        most_cells: The largest pair for the compiled route, or 0 if it cannot read the ground.
        symmetric: Whether a distance is the same both ways.
        staying_is_free: Whether the distance from any member to itself is 0.
    """

    most_cells, dimensions = TABLE_CELLS, 0
    symmetric = staying_is_free = True

    def __init__(self, rows: Collection, columns: Collection, p: float) -> None:
        self.rows, self.columns, self.p = rows, columns, p

    def name(self, i: int, j: int) -> str:
        return f"{self.rows.name}[{i}] to {self.columns.name}[{j}]"

    def are_small(self, i: Ints, j: Ints) -> np.ndarray:
        m, n = self.rows.sizes[i], self.columns.sizes[j]
        return (m * n <= self.most_cells) & (m + n <= TABLE_NODES)

    def distances(self, i: Ints, j: Ints) -> tuple[Ints, Ints, Floats]:
        values, small = np.full(len(i), np.nan), self.are_small(i, j)
        if small.any():
            costs = self._batch(i[small], j[small]).values(_OPTIONS)
            values[small] = self._root(costs)
        for k in np.flatnonzero(np.isnan(values)):
            with naming(self.name(i[k], j[k])):
                values[k] = self._distance(i[k], j[k])
        return i, j, values

    def _root(self, cost: Any) -> Any:
        return np.sqrt(cost) if self.p == 2 else cost ** (1 / self.p)

    def _records(self, i: Ints, j: Ints) -> Problems:
        """All have the same places for their plans, which nobody reads."""
        rows, columns, records = self.rows, self.columns, np.zeros(len(i), PROBLEM)
        records["m"], records["a"] = rows.sizes[i], rows.starts[i]
        records["n"], records["b"] = columns.sizes[j], columns.starts[j]
        records["epsilon"] = np.maximum(rows.epsilons[i], columns.epsilons[j])
        return records

    @abstractmethod
    def _batch(self, i: Ints, j: Ints) -> Batch: ...

    @abstractmethod
    def _distance(self, i: int, j: int) -> float:
        """For a pair that the compiled route refuses."""


class MatrixPairs(Pairs):
    """`costs` are the ground distances to the power `p`, and have been checked."""

    def __init__(
        self, rows: Collection, columns: Collection, p: float, costs: np.ndarray | SparseCosts
    ) -> None:
        super().__init__(rows, columns, p)
        self.costs: Any = costs
        if isinstance(costs, np.ndarray):
            self.costs = np.ascontiguousarray(costs)
            self.symmetric = rows is columns and np.array_equal(costs, costs.T)
            self.staying_is_free = (
                rows is columns and not costs.diagonal().any() and costs.min() == 0
            )
        else:  # absent entries do not compare like numbers
            self.most_cells, self.symmetric, self.staying_is_free = 0, False, False

    def _batch(self, i: Ints, j: Ints) -> Batch:
        rows, columns, records = self.rows, self.columns, self._records(i, j)
        records["width"], ground = self.costs.shape[1], matrix_ground(self.costs.ravel())
        return Batch(records, ground, rows.weights, columns.weights, rows.bins, columns.bins)

    def _distance(self, i: int, j: int) -> float:
        weights = balance(self.rows.histogram(i), self.columns.histogram(j), "normalize")
        return self._root(Answer.to(Problem(self.costs, weights), Run(Options()), None).value)


class PointPairs(Pairs):
    """The bins of `rows` are rows of `x`, and those of `columns` rows of `y`."""

    def __init__(
        self,
        rows: Collection,
        columns: Collection,
        p: float,
        x: FloatTable,
        y: FloatTable,
        metric: Any,
    ) -> None:
        super().__init__(rows, columns, p)
        self.x, self.y, self.metric, self.dimensions = x, y, metric, x.shape[1]
        self.most_cells = LINE_CELLS if self.dimensions == 1 else TABLE_CELLS
        if compiled_metric(metric, p) is None:
            self.most_cells = 0
        self.symmetric = self.staying_is_free = isinstance(metric, str)

    def _batch(self, i: Ints, j: Ints) -> Batch:
        rows, columns, code = self.rows, self.columns, compiled_metric(self.metric, self.p)
        assert code is not None
        ground, records = point_ground(self.x, self.y, code), self._records(i, j)
        return Batch(records, ground, rows.weights, columns.weights, rows.bins, columns.bins)

    def _distance(self, i: int, j: int) -> float:
        rows, columns = self.rows, self.columns
        own, other = rows.places(i), columns.places(j)
        x, y = self.x[rows.bins[own]], self.y[columns.bins[other]]
        a, b = rows.weights[own], columns.weights[other]
        return wasserstein_distance(x, y, a, b, p=self.p, metric=self.metric)


class GridPairs(Pairs):
    """Bins are the cells of each member's own grid."""

    def __init__(self, rows: Collection, columns: Collection, p: float) -> None:
        super().__init__(rows, columns, p)
        self.dimensions = len(rows.shapes[0])
        if self.dimensions == 1 or compiled_metric("euclidean", p) is None:
            self.most_cells = 0  # a line has a formula
        self._x = self._cells(rows)
        self._y = self._x if columns is rows else self._cells(columns)

    def _cells(self, members: Collection) -> tuple[FloatTable, Ints]:
        """The coordinates of the bins of members that may be small, and where each one's begin."""
        sizes = members.sizes * (members.sizes < min(TABLE_NODES, self.most_cells))
        starts, cells = np.cumsum(sizes) - sizes, np.empty((sizes.sum(), self.dimensions))
        for k in np.flatnonzero(sizes).tolist():
            indices = np.unravel_index(members.bins[members.places(k)], members.shapes[k])
            cells[starts[k] : starts[k] + sizes[k]].T[:] = indices
        return cells, starts

    def _batch(self, i: Ints, j: Ints) -> Batch:
        (x, x_starts), (y, y_starts), records = self._x, self._y, self._records(i, j)
        records["x"], records["y"] = x_starts[i], y_starts[j]
        ground = point_ground(x, y, EUCLIDEAN if self.p == 1 else SQEUCLIDEAN)
        return Batch(records, ground, self.rows.weights, self.columns.weights)

    def _distance(self, i: int, j: int) -> float:
        A = self.rows.histogram(i).values.reshape(self.rows.shapes[i])
        B = self.columns.histogram(j).values.reshape(self.columns.shapes[j])
        return wasserstein(A, B, self.p, channel_axis=None)
