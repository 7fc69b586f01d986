"""Finding geometry in a bare cost matrix, and coarsening the matrix by it.

Rows whose costs to a few columns are alike stand for points that are close together. If a
handful of principal components explain a sample of the matrix, they serve as coordinates.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, cell, load_chunk, prefetch_chunk
from iio_ot._costs.groups import GROUP_SIZE
from iio_ot._costs.kd_order import kd_order
from iio_ot._costs.source import LARGEST_COST
from iio_ot._jit import kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import FloatTable, Ints, IntTable
from iio_ot._jit.casts import u64
from iio_ot._jit.lanes import WIDTH, minimum, splat, store

LANDMARKS = 24
COMPONENTS = 4

# Coarsening pays up to this many effective dimensions. Rounds mend a tall problem's groups slowly.
MOST_DIMENSIONS, MOST_DIMENSIONS_TALL, TALL_RATIO = 4.2, 2.7, 32

# This share of a sample is clipped at either end, or one vast cost would pass for one dimension.
OUTLIER_SHARE = 0.06


class Geometry(NamedTuple):
    row_order: Ints
    column_order: Ints
    ceiling: float  # stands in for forbidden pairs in the coarse costs


def spread_out(items: Ints, count: int) -> Ints:
    """`count` of the items, at golden-ratio steps, which fall into no grid's rhythm."""
    if len(items) <= count:
        return items
    return items[(np.arange(count) * (0.5 * (5**0.5 - 1)) % 1 * len(items)).astype(np.int64)]


def find_geometry(
    array: np.ndarray, matrix: Matrix, rows: Ints, columns: Ints, forced: bool
) -> Geometry | None:
    some_rows, some_columns = spread_out(rows, LANDMARKS), spread_out(columns, LANDMARKS)
    sample = array[some_rows[:, None], some_columns]
    ceiling = 4 * (float(np.abs(sample).max(initial=0.0, where=np.isfinite(sample))) or 1.0)
    core = np.fmax(np.fmin(sample, ceiling, dtype=np.float64), -ceiling) / ceiling
    most = MOST_DIMENSIONS_TALL if len(rows) >= TALL_RATIO * len(columns) else MOST_DIMENSIONS
    if not (ceiling <= LARGEST_COST and (forced or _dimensions(core) < most)):
        return None

    # The axes sum to zero, so row and column offsets drop out of the projections.
    core = _centred(core)
    variances, axes = np.linalg.eigh(core.T @ core)
    row_axes = np.zeros((len(some_columns), COMPONENTS))
    row_axes[:, : len(axes)] = axes[:, : -COMPONENTS - 1 : -1]
    column_axes = core @ row_axes
    column_axes /= np.sqrt((column_axes**2).sum(axis=0) + 1e-12 * variances[-1] + 1e-300)
    row_points, column_points = (np.empty((len(side), COMPONENTS)) for side in (rows, columns))
    _project(matrix, rows, some_columns, True, ceiling, row_axes, row_points)
    _project(matrix, columns, some_rows, False, ceiling, column_axes, column_points)
    return Geometry(kd_order(row_points, GROUP_SIZE), kd_order(column_points, GROUP_SIZE), ceiling)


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
    matrix: Matrix,
    row_members: IntTable,
    row_shares: FloatTable,
    column_members: IntTable,
    column_shares: FloatTable,
    ceiling: float,
    coarse: FloatTable,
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
            for k in range(row_members.shape[1]):
                prefetch_chunk(matrix, row_members[coming, k], chunk * WIDTH)
                costs = load_chunk(matrix, row_members[reading, k], chunk * WIDTH)
                total = total + minimum(costs, ceiling) * row_shares[reading, k]
            store(blend, chunk * WIDTH, total)
            stop = min((chunk + 1) * per_chunk, coarse.shape[1]) if group else 0
            for other in range(u64(chunk * per_chunk), u64(stop)):
                mean = 0.0
                for k in range(GROUP_SIZE):
                    mean += finished[u64(column_members[other, k])] * column_shares[other, k]
                coarse[u64(group - 1), other] = max(mean, -ceiling)
        blend, finished = finished, blend
