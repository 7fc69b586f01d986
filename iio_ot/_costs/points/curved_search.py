"""The search of `search.py` for the costs of `curves.py`.

Boxes and leaves give lower bounds on lengths, and tangents turn those into bounds on costs.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.picking import Picks, new_picks, thin_out
from iio_ot._costs.points.boxes import AXES, AXIS_STRIDE, CENTRE, HEIGHT, REACH, SLOPE, TOP
from iio_ot._costs.points.curves import (
    DEAREST,
    LOOSENING,
    Curve,
    Tangents,
    curve_cost,
    look_up_tangents,
)
from iio_ot._costs.points.metrics import CHEBYSHEV, CITYBLOCK, EUCLIDEAN
from iio_ot._costs.points.search import Cloud, take_lowest
from iio_ot._engine.records import Arcs
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._jit.casts import i64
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
    leaves: FloatTable
    leaf_boxes: FloatTable
    branch_boxes: FloatTable


@kernel
def search_by_tangents(
    curve: Curve,
    cloud: Cloud,
    bounds: Bounds,
    x: FloatTable,
    x_places: FloatTable,
    limits: Floats,
    rows: Ints,
    found: Arcs,
) -> int:
    """Write the lowest arcs under the limit of each of `rows` to `found`; return their number."""
    picks, spill = new_picks(), empty(2 * WIDTH, np.float64)
    of_branches = empty(len(bounds.branch_boxes) * WIDTH, np.float64)
    of_leaves = empty(WIDTH, np.float64)
    total = 0
    for row in rows:
        point, place, limit, count = x[row], x_places[row], limits[row], i64(0)
        for k in range(len(bounds.branch_boxes)):
            _bound_boxes(bounds, place, bounds.branch_boxes[k], spill, of_branches[k * WIDTH :])
        branch = take_lowest(of_branches, limit)
        while branch >= 0:
            _bound_boxes(bounds, place, bounds.leaf_boxes[branch], spill, of_leaves)
            twig = take_lowest(of_leaves, limit)
            while twig >= 0:
                leaf = branch * WIDTH + twig
                floors = _floors(bounds.tangents, _leaf_lengths(bounds, place, leaf), spill)
                store(spill, 0, minimum(floors, DEAREST) - load(cloud.v, leaf * WIDTH))
                count, limit = _pick(curve, cloud, point, row, leaf, spill, picks, count, limit)
                twig = take_lowest(of_leaves, limit)
            branch = take_lowest(of_branches, limit)
        for k in range(count):
            arc = found[total + k]
            arc.row, arc.column = row, picks.columns[k]
            arc.cost = curve_cost(curve, point, cloud.points[arc.column])
        total += count
    return total


@inline
def _pick(
    curve: Curve,
    cloud: Cloud,
    point: Floats,
    row: int,
    leaf: int,
    floors: Floats,
    picks: Picks,
    count: int,
    limit: float,
) -> tuple[int, float]:
    """Price the points of a leaf whose floors are under the limit, which falls as they come in."""
    waiting = below(load(floors, 0), limit)
    while waiting:
        column = leaf * WIDTH + lowest_lane(waiting)
        waiting &= waiting - 1
        value = curve_cost(curve, point, cloud.points[column]) - cloud.v[column]
        if value < limit:
            picks.values[count], picks.columns[count] = value, column
            count += 1
            if count > 2 * cloud.per_row:
                count, limit = thin_out(picks, count, cloud.per_row, row)
                waiting &= below(load(floors, 0), limit)
    return count, limit


@inline
def _leaf_lengths(bounds: Bounds, place: Floats, leaf: int) -> Lanes:
    total, coordinates = splat(0.0), bounds.leaves[leaf]
    for axis in range(len(place)):
        step = absolute(load(coordinates, axis * WIDTH) - place[axis])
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
