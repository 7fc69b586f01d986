"""The search of `search.py` for the costs of `curves.py`.

Boxes and leaves give lower bounds on lengths, and tangents turn those into bounds on costs.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.picking import new_picks, thin_out
from iio_ot._costs.points.boxes import AXES, AXIS_STRIDE, CENTRE, HEIGHT, REACH, SLOPE, TOP
from iio_ot._costs.points.curves import (
    DEAREST,
    HAVERSINE,
    LOOSENING,
    Curve,
    Tangents,
    curve_cost,
    look_up_tangents,
)
from iio_ot._costs.points.metrics import CHEBYSHEV, CITYBLOCK, EUCLIDEAN, SQEUCLIDEAN
from iio_ot._costs.points.search import Cloud, take_lowest
from iio_ot._engine.records import Arcs
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.arrays import Floats, FloatTable, Ints, empty, i64
from iio_ot._jit.lanes import (
    WIDTH,
    Lanes,
    absolute,
    below,
    load,
    lowest_lane,
    maximum,
    minimum,
    splat,
    square_root,
    store,
    with_sign_of,
)


class Bounds(NamedTuple):
    """What rules pairs out, in the coordinates that give lengths. `norm` is never squared."""

    norm: int
    periods: Floats
    tangents: Tangents


def bounds_for(curve: Curve, tangents: Tangents) -> Bounds:
    periods = np.full(3, np.inf) if curve.metric == HAVERSINE else curve.periods
    norm = EUCLIDEAN if curve.metric in (SQEUCLIDEAN, HAVERSINE) else curve.metric
    return Bounds(norm, periods, tangents)


@kernel
def search_by_tangents(
    curve: Curve, bounds: Bounds, x: FloatTable, cloud: Cloud, rows: Ints, found: Arcs
) -> int:
    """Costs are from `x` to the cloud's `points`. The rest of the cloud gives lengths."""
    _, points, leaves, v, per_row, leaf_boxes, branch_boxes, places, limits = cloud
    picks, of_leaves, total = new_picks(), empty(WIDTH, np.float64), 0
    of_branches, spill = empty(len(branch_boxes) * WIDTH, np.float64), empty(2 * WIDTH, np.float64)
    for row in rows:
        point, place, limit, count = x[row], places[row], limits[row], i64(0)
        for k in range(len(branch_boxes)):
            _bound_boxes(bounds, place, branch_boxes[k], spill, of_branches[k * WIDTH :])
        while True:
            branch = take_lowest(of_branches, limit)
            if branch < 0:
                break
            _bound_boxes(bounds, place, leaf_boxes[branch], spill, of_leaves)
            while True:
                twig = take_lowest(of_leaves, limit)
                if twig < 0:
                    break
                leaf = branch * WIDTH + twig
                floors = _floors(bounds.tangents, _lengths(bounds, place, leaves[leaf]), spill)
                store(spill, 0, minimum(floors, DEAREST) - load(v, leaf * WIDTH))
                waiting = below(load(spill, 0), limit)
                while waiting:  # the limit falls as exact costs come in
                    column, waiting = leaf * WIDTH + lowest_lane(waiting), waiting & (waiting - 1)
                    value = _cost_to(curve, point, points, column) - v[column]
                    if value < limit:
                        picks.values[count], picks.columns[count], count = value, column, count + 1
                    if count > 2 * per_row:
                        count, limit = thin_out(picks, count, per_row, row)
                        waiting &= below(load(spill, 0), limit)
        for column in picks.columns[:count]:
            arc, total = found[total], total + 1
            arc.row, arc.column = row, column
            arc.cost = _cost_to(curve, point, points, column)
    return total


@inline
def _cost_to(curve: Curve, point: Floats, points: FloatTable, column: int) -> float:
    """In the kernel itself, each view of a point would count references."""
    return curve_cost(curve, point, points[column])


@inline
def _lengths(bounds: Bounds, place: Floats, leaf: Floats) -> Lanes:
    total = splat(0.0)
    for axis in range(len(place)):
        step = absolute(load(leaf, axis * WIDTH) - place[axis])
        total = _lengthened(bounds.norm, total, minimum(step, bounds.periods[axis] - step))
    return square_root(total) if bounds.norm == EUCLIDEAN else total


@helper
def _bound_boxes(bounds: Bounds, place: Floats, boxes: Floats, spill: Floats, out: Floats) -> None:
    """Lower bounds on `cost - v`: by the nearest edge, and by the tangent plane at the centre.

    Where a box reaches over the far side of a period, the way round is shorter than the plane says.
    """
    norm = bounds.norm
    to_centre = to_edge = shortcut = splat(0.0)
    for axis in range(len(place)):
        step, _, reach = _axis(bounds, place, boxes, axis)
        to_centre = _lengthened(norm, to_centre, step)
        to_edge = _lengthened(norm, to_edge, maximum(step * (1 - LOOSENING) - reach, 0.0))
        shortcut = shortcut + maximum((step + reach) * 2.0 - bounds.periods[axis], 0.0)
    if norm == EUCLIDEAN:
        to_centre, to_edge = square_root(to_centre), square_root(to_edge)
    by_edge = _floors(bounds.tangents, to_edge, spill) - load(boxes, TOP)

    by_plane = _floors(bounds.tangents, to_centre, spill)
    rate, per_length = load(spill, WIDTH), 1.0 / maximum(to_centre, 1e-150)
    tilt, unclaimed = rate * shortcut, splat(1.0)
    for axis in range(len(place)):
        step, direction, reach = _axis(bounds, place, boxes, axis)
        if norm == EUCLIDEAN:
            direction = direction * step * per_length
        elif norm == CHEBYSHEV:  # only the first of the longest steps counts
            share = minimum(with_sign_of(0.5, step - to_centre) + 0.5, unclaimed)
            direction, unclaimed = direction * share, unclaimed - share
        slope = load(boxes, AXES + axis * AXIS_STRIDE + SLOPE)
        tilt = tilt + (absolute(rate * direction - slope) + rate * (2 * LOOSENING)) * reach
    by_plane = by_plane - tilt * (1 + LOOSENING) - load(boxes, HEIGHT)
    store(out, 0, minimum(maximum(by_plane, by_edge), DEAREST - load(boxes, TOP)))


@inline
def _axis(bounds: Bounds, place: Floats, boxes: Floats, axis: int) -> tuple[Lanes, Lanes, Lanes]:
    """The size and the sign of the shortest step to each centre, and the half widths."""
    start = AXES + axis * AXIS_STRIDE
    offset = load(boxes, start + CENTRE) - place[axis]
    straight = absolute(offset)
    around = bounds.periods[axis] - straight
    direction = with_sign_of(1.0, offset) * with_sign_of(1.0, around - straight)
    return minimum(straight, around), direction, load(boxes, start + REACH)


@inline
def _lengthened(norm: int, total: Lanes, step: Lanes) -> Lanes:
    if norm == EUCLIDEAN:
        return total + step * step
    return total + step if norm == CITYBLOCK else maximum(total, step)


@inline
def _floors(tangents: Tangents, lengths: Lanes, spill: Floats) -> Lanes:
    """Lower bounds on the costs. The tangents' slopes are left in the second half of `spill`."""
    store(spill, 0, lengths)
    look_up_tangents(tangents, spill)
    return load(spill, 0) + load(spill, WIDTH) * (lengths - tangents.blur)
