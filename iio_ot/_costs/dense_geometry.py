"""Finding geometry in a bare cost matrix, and coarsening the matrix by it.

Rows whose costs to a few columns are alike stand for points that are close together. If a
handful of principal components explain a sample of the matrix, they serve as coordinates.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense_scan import Matrix, load_chunk
from iio_ot._costs.groups import GROUP_SIZE
from iio_ot._costs.kd_order import kd_order
from iio_ot._jit import kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import FloatTable, Ints, IntTable
from iio_ot._jit.casts import u64
from iio_ot._jit.lanes import WIDTH, minimum, splat, store

LANDMARKS = 24
COMPONENTS = 4

# Share of the sample's variance in the leading components, above which coarsening pays.
GEOMETRIC_SHARE = 0.8


class Geometry(NamedTuple):
    row_order: Ints
    column_order: Ints
    ceiling: float  # stands in for forbidden pairs in the coarse costs


def spread_out(items: Ints, count: int) -> Ints:
    """`count` of the items, at golden-ratio steps, which fall into no grid's rhythm."""
    if len(items) <= count:
        return items
    return items[(np.arange(count) * (0.5 * (5**0.5 - 1)) % 1 * len(items)).astype(np.int64)]


def find_geometry(array: np.ndarray, rows: Ints, columns: Ints, forced: bool) -> Geometry | None:
    some_rows, some_columns = spread_out(rows, LANDMARKS), spread_out(columns, LANDMARKS)
    sample = array[some_rows[:, None], some_columns]
    scale = float(np.abs(sample[np.isfinite(sample)]).max(initial=0.0)) or 1.0
    ceiling = 4 * scale

    def tamed(costs: np.ndarray) -> FloatTable:
        return np.fmax(np.fmin(costs, ceiling, dtype=np.float64), -ceiling) / scale

    core = tamed(sample)
    core -= core.mean(axis=0)
    core -= core.mean(axis=1, keepdims=True)
    left, strength, right = np.linalg.svd(core, full_matrices=False)
    variance = strength**2
    if not forced and variance[:COMPONENTS].sum() <= GEOMETRIC_SHARE * variance.sum():
        return None

    # The singular vectors sum to zero, so row and column offsets drop out of the projections.
    row_points = tamed(array.take(some_columns, axis=1)[rows]) @ right[:COMPONENTS].T
    column_points = tamed(array[some_rows].take(columns, axis=1)).T @ left[:, :COMPONENTS]
    return Geometry(kd_order(row_points, GROUP_SIZE), kd_order(column_points, GROUP_SIZE), ceiling)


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
    """Set `coarse` to the weighted mean of each block. Padding members must have no share."""
    blend = empty(matrix.width + WIDTH, np.float64)
    for group in range(len(coarse)):
        for column in range(0, matrix.width, WIDTH):
            total = splat(0.0)
            for k in range(row_members.shape[1]):
                costs = minimum(load_chunk(matrix, row_members[group, k], column), ceiling)
                total = total + costs * row_shares[group, k]
            store(blend, column, total)
        for other in range(coarse.shape[1]):
            mean = 0.0
            for k in range(column_members.shape[1]):
                mean += blend[u64(column_members[other, k])] * column_shares[other, k]
            coarse[group, other] = max(mean, -ceiling)
