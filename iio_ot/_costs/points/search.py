"""Finding each point's lowest `distance - v` in a cloud, without trying every pair.

The cloud is in k-d order and cut into *leaves* of WIDTH points. Leaves are opened in order of a
lower bound, until no bound is below what has been found. The bounds come from boxes, round
leaves and round *branches* of WIDTH leaves.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.picking import Picks, new_picks, offer, thin_out
from iio_ot._costs.points.boxes import box_bounds
from iio_ot._costs.points.metrics import distance, leaf_distances
from iio_ot._engine.records import Arcs
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._jit.casts import i64
from iio_ot._jit.lanes import (
    WIDTH,
    below,
    least,
    load,
    lowest_lane,
    minimum,
    splat,
    store,
)


class Cloud(NamedTuple):
    """The points to search. `v` is padded to whole leaves with -inf."""

    metric: int
    points: FloatTable
    leaves: FloatTable
    v: Floats
    per_row: int


@kernel
def search_by_boxes(
    cloud: Cloud,
    leaf_boxes: FloatTable,
    branch_boxes: FloatTable,
    x: FloatTable,
    limits: Floats,
    rows: Ints,
    found: Arcs,
) -> int:
    """Write the lowest arcs under the limit of each of `rows` to `found`; return their number."""
    picks = new_picks()
    branch_bounds, leaf_bounds = (
        empty(len(branch_boxes) * WIDTH, np.float64),
        empty(WIDTH, np.float64),
    )
    total = 0
    for row in rows:
        point, limit, count = x[row], limits[row], i64(0)
        for k in range(len(branch_boxes)):
            store(branch_bounds, k * WIDTH, box_bounds(cloud.metric, point, branch_boxes[k]))
        while True:
            branch = take_lowest(branch_bounds, limit)
            if branch < 0:
                break
            store(leaf_bounds, 0, box_bounds(cloud.metric, point, leaf_boxes[branch]))
            count, limit = _open_leaves(
                cloud, branch * WIDTH, leaf_bounds, point, row, picks, count, limit
            )
        total += _emit(cloud, point, row, picks, count, found[total:])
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


@inline
def _open_leaves(
    cloud: Cloud,
    first: int,
    bounds: Floats,
    point: Floats,
    row: int,
    picks: Picks,
    count: int,
    limit: float,
) -> tuple[int, float]:
    """Pick from the leaves from `first` on that have these bounds. Returns the count and limit."""
    while True:
        leaf = first + take_lowest(bounds, limit)
        if leaf < first:
            return count, limit
        distances = leaf_distances(cloud.metric, point, cloud.leaves[leaf])
        count = offer(picks, count, distances - load(cloud.v, leaf * WIDTH), limit, leaf * WIDTH)
        if count > 2 * cloud.per_row:
            count, limit = thin_out(picks, count, cloud.per_row, row)


@helper
def _emit(cloud: Cloud, point: Floats, row: int, picks: Picks, count: int, found: Arcs) -> int:
    for k in range(count):
        column = picks.columns[k]
        found[k].row, found[k].column = row, column
        found[k].cost = distance(cloud.metric, point, cloud.points[column])
    return count
