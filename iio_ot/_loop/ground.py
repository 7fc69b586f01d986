"""Reading costs from their *ground*: matrices of either precision, or points and a metric."""

from typing import Any, NamedTuple

import numpy as np

from iio_ot._costs.points.metrics import METRICS, SQEUCLIDEAN, leaf_distances
from iio_ot._costs.source import LARGEST_COST
from iio_ot._jit import helper, inline, lanes
from iio_ot._jit.arrays import ConstDoubleTable, ConstFloats, Floats, Ints
from iio_ot._jit.casts import u64
from iio_ot._jit.lanes import WIDTH, float_bits
from iio_ot._jit.vectors import DOUBLES, Vector, gather, load_doubles, minimum, splat, store, total
from iio_ot._loop.records import ConstSingles

MATRIX = -1  # in place of a metric

# Coordinates of about this size, or its inverse, can be squared and summed as they are.
SAFE_COORDINATE = 2.0**100


class Ground(NamedTuple):
    """The arrays that are not in use are empty."""

    double: ConstFloats
    single: ConstSingles
    x: ConstDoubleTable
    y: ConstDoubleTable
    metric: int


def compiled_metric(metric: Any, power: float) -> int | None:
    """The code of a metric to a power, if this route can compute it."""
    if not (isinstance(metric, str) and metric in METRICS):
        return None
    if power == 2 and metric == "euclidean":
        return SQEUCLIDEAN
    return METRICS.index(metric) if power == 1 else None


@helper
def are_safe(x: ConstDoubleTable, rows: Ints, y: ConstDoubleTable, columns: Ints) -> bool:
    """Whether these points are finite, and their distances neither overflow nor all underflow."""
    largest = 0  # as bits, which order NaN last and whose maximum vectorises
    for points, chosen in ((x, rows), (y, columns)):
        for k in chosen:
            for axis in range(points.shape[1]):
                largest = max(largest, float_bits(abs(points[u64(k), axis])))
    return largest == 0 or float_bits(1 / SAFE_COORDINATE) <= largest <= float_bits(SAFE_COORDINATE)


@inline
def lay_out_columns(ground: Ground, columns: Ints, leaves: Floats) -> None:
    """Copy points as `as_leaves` would. Those that fill the last leaf are infinitely far."""
    dimensions = ground.y.shape[1]
    for axis in range(dimensions):
        last = (len(columns) - 1) // WIDTH * dimensions + axis
        lanes.store(leaves, last * WIDTH, lanes.splat(np.inf))
    for k, column in enumerate(columns[: len(columns) if dimensions else 0]):
        first = k // WIDTH * WIDTH * dimensions + k % WIDTH
        for axis in range(dimensions):
            leaves[u64(first + axis * WIDTH)] = ground.y[u64(column), axis]


@inline
def read_row(
    ground: Ground, row: int, columns: Ints, adjacent: bool, leaves: Floats, out: Floats, at: int
) -> Vector:
    """Write costs to `out` from `at` on, and then inf to the end of a line, or up to WIDTH more.

    `row` is a point, or the place where a row of the matrix begins. `adjacent` says that `columns`
    count up by one. Returns a line for `are_costs`; those of several rows may be added.
    """
    if len(ground.double):
        return _copy(ground.double[u64(row) :], columns, adjacent, out, at)
    if len(ground.single):
        return _copy(ground.single[u64(row) :], columns, adjacent, out, at)
    point, dimensions = ground.x[u64(row)], ground.x.shape[1]
    for start in range(0, len(columns), WIDTH):
        leaf = leaves[u64(start * dimensions) :]
        lanes.store(out, at + start, leaf_distances(ground.metric, point, leaf))
    return splat(0.0)


@inline
def are_costs(negative: Vector) -> bool:
    """From sums of the negative cells and the NaNs: false if these are vast, or NaN."""
    return total(negative) >= -LARGEST_COST


@inline
def _copy(cells: Any, columns: Ints, adjacent: bool, out: Floats, at: int) -> Vector:
    n, first, negative = len(columns), columns[0], splat(0.0)
    store(out, at + (n - 1) // DOUBLES * DOUBLES, splat(np.inf))
    if n < DOUBLES:
        for k in range(n):
            out[u64(at + k)] = cost = np.float64(cells[u64(columns[k])])
            negative = negative + minimum(0.0, splat(cost))
        return negative
    for line in range((n + DOUBLES - 1) // DOUBLES):
        start = min(line * DOUBLES, n - DOUBLES)  # the last overlaps the one before
        costs = load_doubles(cells, first + start) if adjacent else gather(cells, columns, start)
        store(out, at + start, costs)
        negative = negative + minimum(0.0, costs)
    return negative


@inline
def are_adjacent(columns: Ints) -> bool:
    apart = 0
    for k in range(len(columns)):
        apart |= columns[k] - columns[0] - k
    return apart == 0
