"""Lower bounds on `distance(x, y) - v[y]` over boxes of points.

Potentials are steep wherever mass travels far, so the least distance less the greatest potential
is a poor bound. Each box instead keeps a plane that lies above its potentials. Distance less
plane is convex, and its least value over the box has a closed form or a tangent bound.

A table row holds WIDTH boxes, a lane each: the plane's height at the centre, the greatest
potential, then for each axis the centre, the half width and the plane's slope.
"""

import numpy as np

from iio_ot._costs.points.metrics import CITYBLOCK, EUCLIDEAN, SQEUCLIDEAN
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.arrays import Floats, FloatTable, empty
from iio_ot._jit.lanes import (
    WIDTH,
    Lanes,
    absolute,
    load,
    maximum,
    minimum,
    splat,
    square_root,
    with_sign_of,
)

HEIGHT, TOP, AXES = 0, WIDTH, 2 * WIDTH
CENTRE, REACH, SLOPE, AXIS_STRIDE = 0, WIDTH, 2 * WIDTH, 3 * WIDTH

# Loosens every term of a bound by more than its rounding.
ROUNDING = 2.0**-48


def make_boxes(points: FloatTable, v: Floats, size: int) -> FloatTable:
    """The table of boxes round each run of `size` points."""
    count = -(-len(points) // size)
    table = np.zeros((-(-count // WIDTH), AXES + AXIS_STRIDE * points.shape[1]))
    table[:, :AXES] = -np.inf  # an unused lane's bound is +inf
    _fit_boxes(points, v, size, table)
    return table


@kernel
def _fit_boxes(points: FloatTable, v: Floats, size: int, table: FloatTable) -> None:
    residuals = empty(size, np.float64)
    for start in range(0, len(points), size):
        box = table[start // size // WIDTH, start // size % WIDTH :]
        inside = points[start : start + size]
        residual = residuals[: len(inside)]
        for k in range(len(inside)):
            residual[k] = v[start + k]
        box[TOP] = highest(residual)

        rise = 0.0
        for axis in range(points.shape[1]):
            fields = box[AXES + axis * AXIS_STRIDE :]
            _fit_axis(inside, axis, residual, fields)
            rise += abs(fields[SLOPE]) * fields[REACH]
        height = highest(residual)
        box[HEIGHT] = height + ROUNDING * (abs(height) + 4 * rise)


@helper
def _fit_axis(points: FloatTable, axis: int, residual: Floats, fields: Floats) -> None:
    """Regress `residual` on one coordinate, and take the fit out of it."""
    low = high = points[0, axis]
    for k in range(len(points)):
        low, high = min(low, points[k, axis]), max(high, points[k, axis])
    centre = low + (high - low) / 2
    reach = max(high - centre, centre - low) * (1 + ROUNDING)

    sum_x = sum_r = sum_xx = sum_xr = 0.0
    for k in range(len(points)):
        x, r = (points[k, axis] - centre) / reach, residual[k] - residual[0]
        sum_x, sum_r, sum_xx, sum_xr = sum_x + x, sum_r + r, sum_xx + x * x, sum_xr + x * r
    count = len(points)
    slope = (count * sum_xr - sum_x * sum_r) / (count * sum_xx - sum_x * sum_x) / reach
    if not abs(slope) < 1e150:  # a flat box has no slope to fit
        slope = 0.0
    for k in range(len(points)):
        residual[k] -= slope * (points[k, axis] - centre)
    fields[CENTRE], fields[REACH], fields[SLOPE] = centre, reach, slope


@helper
def highest(values: Floats) -> float:
    top = -np.inf
    for value in values:
        top = max(top, value)
    return top


@inline
def box_bounds(metric: int, x: Floats, boxes: Floats) -> Lanes:
    """A lower bound on `distance - v` for each box of a table row."""
    if metric == SQEUCLIDEAN:
        return _squared_bounds(x, boxes)
    if metric == EUCLIDEAN:
        return _euclidean_bounds(x, boxes)
    if metric == CITYBLOCK:
        return _cityblock_bounds(x, boxes)
    return _chebyshev_bounds(x, boxes)


@inline
def _axis(x: Floats, boxes: Floats, axis: int) -> tuple[Lanes, Lanes, Lanes]:
    start = AXES + axis * AXIS_STRIDE
    offset = load(boxes, start + CENTRE) - x[axis]
    return offset, load(boxes, start + REACH), load(boxes, start + SLOPE)


@inline
def _clamp(value: Lanes, reach: Lanes) -> Lanes:
    return minimum(maximum(value, 0.0 - reach), reach)


@inline
def _squared_bounds(x: Floats, boxes: Floats) -> Lanes:
    bound = 0.0 - load(boxes, HEIGHT)
    for axis in range(len(x)):
        offset, reach, slope = _axis(x, boxes, axis)
        best = _clamp(slope * 0.5 - offset, reach)
        step = offset + best
        bound = bound + (step * step - slope * best) - offset * offset * ROUNDING
    return bound


@inline
def _cityblock_bounds(x: Floats, boxes: Floats) -> Lanes:
    bound = 0.0 - load(boxes, HEIGHT)
    for axis in range(len(x)):
        offset, reach, slope = _axis(x, boxes, axis)
        kink, uphill = _clamp(0.0 - offset, reach), with_sign_of(reach, slope)
        at_kink = absolute(offset + kink) - slope * kink
        at_edge = absolute(offset + uphill) - slope * uphill
        bound = bound + minimum(at_kink, at_edge) - absolute(offset) * ROUNDING
    return bound


@inline
def _euclidean_bounds(x: Floats, boxes: Floats) -> Lanes:
    to_centre = to_edge = splat(0.0)
    for axis in range(len(x)):
        offset, reach, _ = _axis(x, boxes, axis)
        gap = maximum(absolute(offset) - reach, 0.0)
        to_centre, to_edge = to_centre + offset * offset, to_edge + gap * gap
    to_centre = square_root(to_centre)
    per_length = 1.0 / maximum(to_centre, 1e-150)
    tangent = to_centre - load(boxes, HEIGHT)
    for axis in range(len(x)):
        offset, reach, slope = _axis(x, boxes, axis)
        tangent = tangent - absolute(offset * per_length - slope) * reach
    return maximum(tangent, square_root(to_edge) - load(boxes, TOP)) - to_centre * ROUNDING


@inline
def _chebyshev_bounds(x: Floats, boxes: Floats) -> Lanes:
    # The distance is at least the step along any one axis.
    along, to_edge, rise = splat(-np.inf), splat(0.0), load(boxes, HEIGHT)
    for axis in range(len(x)):
        offset, reach, slope = _axis(x, boxes, axis)
        length = absolute(offset) * (1 - ROUNDING)
        tilt = absolute(slope) - absolute(with_sign_of(1.0, offset) - slope)
        along, to_edge = maximum(along, length + tilt * reach), maximum(to_edge, length - reach)
        rise = rise + absolute(slope) * reach
    return maximum(along - rise, to_edge - load(boxes, TOP))
