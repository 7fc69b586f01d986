"""A pass that takes a row's violations as they come, one to a leaf.

Along a ray the worst violations of all rows lead to the same few columns, and mend little. Arcs
drawn from all over the ray end a solve in half the passes, and the search can stop at the first.
"""

from iio_ot._costs.points.boxes import box_bounds
from iio_ot._costs.points.metrics import distance, leaf_distances
from iio_ot._costs.points.search import Cloud
from iio_ot._engine.records import Arcs
from iio_ot._jit import inline, kernel
from iio_ot._jit.arrays import Ints
from iio_ot._jit.lanes import WIDTH, below, float_bits, load, lowest_lane


@kernel
def draw_by_boxes(cloud: Cloud, rows: Ints, found: Arcs) -> int:
    """Like `search_by_boxes`, with any arcs under the limit in place of the lowest."""
    metric, points, leaves, v, per_row, leaf_boxes, branch_boxes, x, limits = cloud
    count = 0
    for row in rows:
        point, limit, full = x[row], limits[row], count + 2 * per_row
        luck = (float_bits(limit) + row) * 0x1E3779B97F4A7C15 >> 32 & 0x7FFFFFFF
        for k in range(len(branch_boxes)):
            group = (luck // WIDTH + k) % len(branch_boxes)
            branches = below(box_bounds(metric, point, branch_boxes[group]), limit)
            while branches and count < full:
                branch, branches = _draw(branches, luck)
                branch += group * WIDTH
                twigs = below(box_bounds(metric, point, leaf_boxes[branch]), limit)
                enough = min(full, count + per_row)
                while twigs and count < enough:
                    leaf, twigs = _draw(twigs, luck >> 10)
                    leaf += branch * WIDTH
                    distances = leaf_distances(metric, point, leaves[leaf])
                    lanes = below(distances - load(v, leaf * WIDTH), limit)
                    if lanes:
                        arc, count = found[count], count + 1
                        arc.row, arc.column = row, leaf * WIDTH + _draw(lanes, luck >> 15)[0]
                        arc.cost = distance(metric, point, points[arc.column])
    return count


@inline
def _draw(mask: int, luck: int) -> tuple[int, int]:
    """The first lane of the mask from a random one on, and the mask without it."""
    first = luck % WIDTH
    lane = (first + lowest_lane((mask | mask << WIDTH) >> first)) % WIDTH
    return lane, mask ^ 1 << lane
