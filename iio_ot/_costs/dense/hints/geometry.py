"""Finding geometry in a bare cost matrix, and coarsening the matrix by it.

Rows whose costs to a few columns are alike stand for points that are close together. If a
handful of principal components explain a sample of the matrix, they serve as coordinates.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, cell, gather_block, load_chunk, prefetch_chunk
from iio_ot._costs.groups import GROUP_SIZE, kd_order
from iio_ot._costs.source import LARGEST_COST, spread_out
from iio_ot._jit import kernel
from iio_ot._jit.arrays import FloatTable, Ints, IntTable, empty, u64
from iio_ot._jit.lanes import WIDTH, minimum, splat, store

LANDMARKS = 32
COMPONENTS = 4
PROJECTED = 24  # of the landmarks give coordinates: each is a scattered read a node

# Coarsening pays up to this many effective dimensions, over the whole sample and among neighbours.
# Gaussian clouds break even at 3, and a few clusters have few only over the whole.
MOST_DIMENSIONS, MOST_LOCAL_DIMENSIONS = 4.2, 3.6

# Gaussian clouds in 64 dimensions show about 13, and MNIST or a hundred clusters 5 to 10.
EVEN_DIMENSIONS = 11.0

# The local dimension comes from the distances of some rows to their neighbours of these ranks.
LOCAL_ROWS, LOCAL_CENTRES, NEAR, FAR = 320, 48, 2, 8

# This share of a sample is clipped at either end, or one vast cost would pass for one dimension.
OUTLIER_SHARE = 0.06


class Geometry(NamedTuple):
    row_order: Ints
    column_order: Ints
    ceiling: float  # stands in for forbidden pairs in the coarse costs


class Groups(NamedTuple):
    members: IntTable
    shares: FloatTable


class Sample:
    """The costs between a few rows and a few columns, the *landmarks*."""

    def __init__(self, matrix: Matrix, rows: Ints, columns: Ints) -> None:
        self._matrix, self._all_rows, self._all_columns = matrix, rows, columns
        self._rows, self._columns = spread_out(rows, LANDMARKS), spread_out(columns, LANDMARKS)
        costs = self._costs(self._rows)
        self._ceiling = 4 * (float(np.abs(costs).max(initial=0.0, where=np.isfinite(costs))) or 1.0)
        self._core = self._bounded(costs)
        self.dimensions = _dimensions(self._core)

    def geometry(self, forced: bool) -> Geometry | None:
        if not (self._ceiling <= LARGEST_COST and (forced or self.dimensions < MOST_DIMENSIONS)):
            return None
        core = _centred(self._core[:PROJECTED, :PROJECTED])
        variances, axes = np.linalg.eigh(core.T @ core)
        flat = variances[: 1 - COMPONENTS].sum() <= 1e-9 * variances[-1]
        if not (forced or flat or self._local_dimensions() < MOST_LOCAL_DIMENSIONS):
            return None

        # The axes sum to zero, so row and column offsets drop out of the projections.
        row_axes = np.zeros((core.shape[1], COMPONENTS))
        row_axes[:, : len(axes)] = axes[:, : -COMPONENTS - 1 : -1]
        column_axes = core @ row_axes
        column_axes /= np.sqrt((column_axes**2).sum(axis=0) + 1e-12 * variances[-1] + 1e-300)
        row_order = self._order(self._all_rows, self._columns[:PROJECTED], True, row_axes)
        column_order = self._order(self._all_columns, self._rows[:PROJECTED], False, column_axes)
        return Geometry(row_order, column_order, self._ceiling)

    def _order(self, items: Ints, landmarks: Ints, are_rows: bool, axes: FloatTable) -> Ints:
        points = np.empty((len(items), COMPONENTS))
        _project(self._matrix, items, landmarks, are_rows, self._ceiling, axes, points)
        return kd_order(points, GROUP_SIZE)

    def _local_dimensions(self) -> float:
        """In d dimensions, the distance to the k-th neighbour grows as the d-th root of k."""
        points = _centred(self._bounded(self._costs(spread_out(self._all_rows, LOCAL_ROWS))))
        if len(points) <= FAR:
            return 0.0
        norms, centres = np.einsum("pd,pd->p", points, points), slice(LOCAL_CENTRES)
        squares = np.sort(norms[centres, None] + norms - 2 * points[centres] @ points.T)
        growth = np.sort(squares[:, FAR] / np.maximum(squares[:, NEAR], 1e-12))[len(squares) // 2]
        return float(2 * np.log(FAR / NEAR) / np.log(growth))

    def _costs(self, rows: Ints) -> FloatTable:
        costs = np.empty((len(rows), len(self._columns)))
        gather_block(self._matrix, rows, self._columns, costs)
        return costs

    def _bounded(self, costs: FloatTable) -> FloatTable:
        return np.fmax(np.fmin(costs, self._ceiling), -self._ceiling) / self._ceiling


def _dimensions(sample: FloatTable) -> float:
    """The variance squared, over the sum of the principal components' variances squared."""
    ranked, outliers = np.sort(sample, axis=None), int(OUTLIER_SHARE * sample.size)
    core = _centred(np.minimum(np.maximum(sample, ranked[outliers]), ranked[-1 - outliers]))
    core /= np.abs(core).max()
    products = core.T @ core
    return float(products.trace() ** 2 / np.vdot(products, products))


def _centred(sample: FloatTable) -> FloatTable:
    sample = sample - sample.sum(axis=0) / len(sample)
    return sample - sample.sum(axis=1, keepdims=True) / sample.shape[1]


@kernel
def _project(
    matrix: Matrix,
    items: Ints,
    landmarks: Ints,
    are_rows: bool,
    ceiling: float,
    axes: FloatTable,
    points: FloatTable,
) -> None:
    """Give each item coordinates from its costs to the landmarks on the other side."""
    for k, item in enumerate(items):
        x = y = z = w = 0.0
        for j, landmark in enumerate(landmarks):
            cost = cell(matrix, item, landmark) if are_rows else cell(matrix, landmark, item)
            cost = max(cost, -ceiling) if cost < ceiling else ceiling
            x, y = x + cost * axes[j, 0], y + cost * axes[j, 1]
            z, w = z + cost * axes[j, 2], w + cost * axes[j, 3]
        points[k, 0], points[k, 1], points[k, 2], points[k, 3] = x, y, z, w


@kernel
def average_blocks(
    matrix: Matrix, rows: Groups, columns: Groups, ceiling: float, coarse: FloatTable
) -> None:
    """Set `coarse` to the weighted mean of each block.

    Groups of columns are padded to GROUP_SIZE. Padding members must have no share.
    """
    chunks = (matrix.width + WIDTH - 1) // WIDTH
    per_chunk = (coarse.shape[1] + chunks - 1) // chunks
    blend, finished = empty(chunks * WIDTH, np.float64), empty(chunks * WIDTH, np.float64)
    # The rows of one group are read while those of the last are gathered, to hide the reading.
    for group in range(len(coarse) + 1):
        reading, coming = min(group, len(coarse) - 1), min(group + 1, len(coarse) - 1)
        for chunk in range(chunks):
            total = splat(0.0)
            for k in range(rows.members.shape[1]):
                prefetch_chunk(matrix, rows.members[coming, k], chunk * WIDTH)
                costs = load_chunk(matrix, rows.members[reading, k], chunk * WIDTH)
                total = total + minimum(costs, ceiling) * rows.shares[reading, k]
            store(blend, chunk * WIDTH, total)
            stop = min((chunk + 1) * per_chunk, coarse.shape[1]) if group else 0
            for other in range(u64(chunk * per_chunk), u64(stop)):
                mean = 0.0
                for k in range(GROUP_SIZE):
                    mean += finished[u64(columns.members[other, k])] * columns.shares[other, k]
                coarse[u64(group - 1), other] = max(mean, -ceiling)
        blend, finished = finished, blend
