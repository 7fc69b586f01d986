"""Reading costs from their *ground*: matrices of either precision, or points and a metric."""

from typing import Any, NamedTuple

import numpy as np

from iio_ot._compiled.records import ConstSingles
from iio_ot._costs.points.metrics import METRICS, SQEUCLIDEAN, leaf_distances
from iio_ot._jit import helper, inline
from iio_ot._jit.arrays import ConstDoubleTable, ConstFloats, Floats, Ints
from iio_ot._jit.casts import u64
from iio_ot._jit.lanes import WIDTH, load, load_first, prefetch, splat, store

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
    too_large = ordinary = nonzero = 0
    for points, chosen in ((x, rows), (y, columns)):
        for k in chosen:
            for axis in range(points.shape[1]):
                size = abs(points[u64(k), axis])
                too_large |= not size <= SAFE_COORDINATE
                ordinary |= size >= 1 / SAFE_COORDINATE
                nonzero |= size > 0
    return not too_large and ordinary == nonzero


@inline
def lay_out_columns(ground: Ground, columns: Ints, leaves: Floats) -> None:
    """Copy points as `as_leaves` would. Those that fill the last leaf are infinitely far."""
    dimensions = ground.y.shape[1]
    for axis in range(dimensions):
        store(leaves, ((len(columns) - 1) // WIDTH * dimensions + axis) * WIDTH, splat(np.inf))
    for k, column in enumerate(columns):
        first = k // WIDTH * WIDTH * dimensions + k % WIDTH
        for axis in range(dimensions):
            leaves[u64(first + axis * WIDTH)] = ground.y[u64(column), axis]


@inline
def read_row(
    ground: Ground, row: int, columns: Ints, adjacent: bool, leaves: Floats, out: Any, at: int
) -> None:
    """Write costs to `out` from `at` on, and then inf up to a whole number of lanes.

    `row` is a point, or the place where a row of the matrix begins. `adjacent` says that `columns`
    count up by one.
    """
    n = len(columns)
    if ground.metric != MATRIX:
        point, dimensions = ground.x[u64(row)], ground.x.shape[1]
        for start in range(0, n, WIDTH):
            leaf = leaves[u64(start * dimensions) :]
            store(out, at + start, leaf_distances(ground.metric, point, leaf))
    elif adjacent:
        first, last = row + columns[0], (n - 1) // WIDTH * WIDTH
        if len(ground.single):
            for start in range(0, last, WIDTH):
                store(out, at + start, load(ground.single, first + start))
            store(out, at + last, load_first(ground.single, first + last, n - last))
        else:
            for start in range(0, last, WIDTH):
                prefetch(ground.double, first + n + start)
                store(out, at + start, load(ground.double, first + start))
            store(out, at + last, load_first(ground.double, first + last, n - last))
    else:
        store(out, at + (n - 1) // WIDTH * WIDTH, splat(np.inf))
        if len(ground.single):
            for k, column in enumerate(columns):
                out[u64(at + k)] = ground.single[u64(row + column)]
        else:
            for k, column in enumerate(columns):
                out[u64(at + k)] = ground.double[u64(row + column)]


@inline
def are_adjacent(columns: Ints) -> bool:
    apart = 0
    for k in range(len(columns)):
        apart |= columns[k] - columns[0] - k
    return apart == 0
