"""Reading costs from their *ground*: matrices of either precision, or points and a metric."""

from typing import Any, NamedTuple

import numpy as np

from iio_ot._costs.points.curves import Curve, curve_cost, raised
from iio_ot._costs.points.metrics import SAFE_COORDINATE, leaf_distances
from iio_ot._costs.source import LARGEST_COST
from iio_ot._jit import helper, inline, lanes, portable
from iio_ot._jit.arrays import ConstDoubleTable, ConstFloats, ConstSingles, Floats, Ints, u64
from iio_ot._jit.lanes import WIDTH, float_bits, minimum, store, total
from iio_ot._jit.vectors import DOUBLES, Vector, gather, load_doubles, splat
from iio_ot._loop.records import NO_DOUBLES, NO_POINTS, NO_SINGLES

MATRIX = -1  # in place of a metric

# Smaller coordinates than this may differ by steps whose squares underflow.
LEAST_COORDINATE = 2.0**-400


class Ground(NamedTuple):
    """A matrix, or points and the fields of their `Curve`. Arrays that are not in use are empty.

    With `is_metric`, `x` and `y` are the same points and costs obey the triangle inequality.
    """

    double: ConstFloats
    single: ConstSingles
    x: ConstDoubleTable = NO_POINTS
    y: ConstDoubleTable = NO_POINTS
    metric: int = MATRIX
    power: float = 1.0
    reach: float = 1.0
    periods: Floats = NO_DOUBLES
    is_metric: bool = False


def matrix_ground(cells: np.ndarray) -> Ground:
    """`cells` is flat, and float32 or float64."""
    return Ground(cells, NO_SINGLES) if cells.itemsize == 8 else Ground(NO_DOUBLES, cells)


@portable
def is_line(ground: Ground) -> bool:
    return ground.x.shape[1] == 1 and len(ground.periods) == 0


@inline
def are_safe(x: ConstDoubleTable, rows: Ints, y: ConstDoubleTable, columns: Ints) -> bool:
    """Whether these points are finite, and their distances neither overflow nor underflow."""
    if x.shape[1] == 0:  # a matrix
        return True
    largest, tiny = 0, 0  # as bits, which order NaN last and whose maximum vectorises
    for points, chosen in ((x, rows), (y, columns)):
        for k in chosen:
            for axis in range(points.shape[1]):
                bits = float_bits(abs(points[u64(k), axis]))
                largest = max(largest, bits)
                tiny += (bits > 0) & (bits < float_bits(LEAST_COORDINATE))
    in_range = float_bits(1 / SAFE_COORDINATE) <= largest <= float_bits(SAFE_COORDINATE)
    return (largest == 0 or in_range) and tiny == 0


@inline
def lay_out_columns(ground: Ground, columns: Ints, leaves: Floats) -> None:
    """Copy points as `as_leaves` would. Those that fill the last leaf are infinitely far."""
    dimensions = ground.y.shape[1]
    for axis in range(dimensions):
        last = (len(columns) - 1) // WIDTH * dimensions + axis
        store(leaves, last * WIDTH, lanes.splat(np.inf))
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
        store(out, at + start, leaf_distances(ground.metric, point, leaf))
    if ground.power != 1 or len(ground.periods):
        _bend(ground, point, columns, out[u64(at) :])
    return splat(0.0)


@helper
def _bend(ground: Ground, point: ConstFloats, columns: Ints, costs: Floats) -> None:
    """Raise plain distances to the power, or replace them on a torus or a sphere."""
    curve = Curve(ground.metric, ground.power, ground.reach, ground.periods)
    for k, column in enumerate(columns):
        if len(ground.periods):
            costs[k] = curve_cost(curve, point, ground.y[u64(column)])
        else:
            costs[k] = raised(costs[k], ground.power, ground.reach)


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
