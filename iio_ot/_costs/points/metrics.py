"""The four ground metrics, for one pair of points and for a point and a leaf of points.

Both forms take the same steps in the same order, so they give the same bits.
"""

import math

import numpy as np

from iio_ot._engine.records import Arcs
from iio_ot._jit import inline, kernel
from iio_ot._jit.arrays import ConstDoubleTable, Floats, FloatTable
from iio_ot._jit.lanes import WIDTH, Lanes, absolute, float_bits, load, maximum, splat, square_root

METRICS = ("sqeuclidean", "euclidean", "cityblock", "chebyshev")
SQEUCLIDEAN, EUCLIDEAN, CITYBLOCK, CHEBYSHEV = range(4)

# Coordinates of about this size, or its inverse, can be squared and summed as they are.
SAFE_COORDINATE = 2.0**100


def as_leaves(points: FloatTable) -> FloatTable:
    """A row for every WIDTH points: all their first coordinates, then all their second, ..."""
    padded = np.concatenate([points, points[-1:].repeat(-len(points) % WIDTH, axis=0)])
    leaves = padded.reshape(-1, WIDTH, points.shape[1]).transpose(0, 2, 1)
    return leaves.reshape(len(leaves), -1).copy()


@inline
def distance(metric: int, x: Floats, y: Floats) -> float:
    total = 0.0
    for axis in range(len(x)):
        step = y[axis] - x[axis]
        if metric <= EUCLIDEAN:
            total += step * step
        elif metric == CITYBLOCK:
            total += abs(step)
        else:
            total = max(total, abs(step))
    return math.sqrt(total) if metric == EUCLIDEAN else total


@inline
def leaf_distances(metric: int, x: Floats, leaf: Floats) -> Lanes:
    total = splat(0.0)
    for axis in range(len(x)):
        step = load(leaf, axis * WIDTH) - x[axis]
        if metric <= EUCLIDEAN:
            total = total + step * step
        elif metric == CITYBLOCK:
            total = total + absolute(step)
        else:
            total = maximum(total, absolute(step))
    return square_root(total) if metric == EUCLIDEAN else total


@kernel
def fill_distances(metric: int, x: FloatTable, y: FloatTable, arcs: Arcs) -> None:
    for arc in arcs:
        arc.cost = distance(metric, x[arc.row], y[arc.column])


def distance_slopes(metric: int, steps: FloatTable) -> FloatTable:
    """The gradient in `x` of the distance, for each row `x - y`. It is 0 where `x == y`."""
    if metric == SQEUCLIDEAN:
        return 2 * steps
    if metric == EUCLIDEAN:
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        return steps / np.where(lengths > 0, lengths, 1.0)
    if metric == CITYBLOCK:
        return np.sign(steps)
    return np.sign(steps) * (np.arange(steps.shape[1]) == np.abs(steps).argmax(axis=1)[:, None])


@kernel
def largest_size(points: ConstDoubleTable) -> float:
    """The largest |coordinate|, or NaN if there is one."""
    largest, coordinates = 0, points.reshape(points.size)
    for k in range(len(coordinates)):  # as bits, whose maximum vectorises
        largest = max(largest, float_bits(abs(coordinates[k])))
    return np.int64(largest).view(np.float64)
