"""Finding each point's lowest `distance - v` in a cloud, without trying every pair.

The cloud is in k-d order and cut into *leaves* of WIDTH points. Leaves are opened in order of a
lower bound, until no bound is below what has been found. The bounds come from boxes, round
leaves and round *branches* of WIDTH leaves.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.picking import new_picks, offer, thin_out
from iio_ot._costs.points.boxes import box_bounds
from iio_ot._costs.points.metrics import distance, leaf_distances
from iio_ot._engine.records import Arcs
from iio_ot._jit import inline, kernel
from iio_ot._jit.arrays import Floats, FloatTable, Ints, empty, i64
from iio_ot._jit.lanes import WIDTH, below, least, load, lowest_lane, minimum, splat, store


class Cloud(NamedTuple):
    """The points to search, from each of `x`. `v` is padded to whole leaves with -inf."""

    metric: int
    points: FloatTable
    leaves: FloatTable
    v: Floats
    per_row: int
    leaf_boxes: FloatTable
    branch_boxes: FloatTable
    x: FloatTable
    limits: Floats


@kernel
def search_by_boxes(cloud: Cloud, rows: Ints, found: Arcs) -> int:
    """Write the lowest arcs under the limit of each of `rows` to `found`; return their number."""
    metric, points, leaves, v, per_row, leaf_boxes, branch_boxes, x, limits = cloud
    picks, of_leaves, total = new_picks(), empty(WIDTH, np.float64), 0
    of_branches = empty(len(branch_boxes) * WIDTH, np.float64)
    for row in rows:
        point, limit, count = x[row], limits[row], i64(0)
        for k in range(len(branch_boxes)):
            store(of_branches, k * WIDTH, box_bounds(metric, point, branch_boxes[k]))
        while True:
            branch = take_lowest(of_branches, limit)
            if branch < 0:
                break
            store(of_leaves, 0, box_bounds(metric, point, leaf_boxes[branch]))
            while True:
                twig = take_lowest(of_leaves, limit)
                if twig < 0:
                    break
                leaf = branch * WIDTH + twig
                values = leaf_distances(metric, point, leaves[leaf]) - load(v, leaf * WIDTH)
                count = offer(picks, count, values, limit, leaf * WIDTH)
                if count > 2 * per_row:
                    count, limit = thin_out(picks, count, per_row, row)
        for column in picks.columns[:count]:
            arc, total = found[total], total + 1
            arc.row, arc.column, arc.cost = row, column, distance(metric, point, points[column])
    return total


@inline
def take_lowest(bounds: Floats, limit: float) -> int:
    """Strike out the lowest bound and return its place, or -1 if it is not under the limit."""
    lows = splat(np.inf)
    for start in range(0, len(bounds), WIDTH):
        lows = minimum(lows, load(bounds, start))
    lowest = least(lows)
    if lowest < limit:
        for start in range(0, len(bounds), WIDTH):
            equal = ~below(lowest, load(bounds, start)) & ((1 << WIDTH) - 1)
            if equal:
                bounds[start + lowest_lane(equal)] = np.inf
                return start + lowest_lane(equal)
    return -1
