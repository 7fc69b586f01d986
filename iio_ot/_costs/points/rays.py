"""Distances that are not raised, in few dimensions, where mass moves along *rays*.

Any pairing of a ray's rows with its columns costs almost the same, and a step to the next ray costs
much more. So a group should be long and thin, and a row has many arcs that are all but tight.
"""

from collections.abc import Callable, Sequence

import numpy as np

from iio_ot._costs.groups import consecutive_groups, group_centres, group_sizes, partition
from iio_ot._costs.hints import Coarsening, Neighbours
from iio_ot._costs.points.boxes import box_bounds
from iio_ot._costs.points.metrics import distance, leaf_distances
from iio_ot._costs.points.search import Cloud
from iio_ot._costs.points.source import PointCosts
from iio_ot._engine.records import NO_ARCS, Arcs
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.arrays import Floats, FloatTable, Ints, IntTable, empty, i64
from iio_ot._jit.lanes import WIDTH, below, float_bits, load, lowest_lane

# Rows or columns in each group of the pilot problem.
PILOT_GROUP = 16

# A shorter side than this does not repay a pilot.
FEWEST_STEERED = 1500

# Noise moves less than so many of the pilot's groups, and is solved sooner with compact ones.
SHORTEST_RAYS = 1.5

# The most of a ray's points to merge. Photographs are a tenth slower with four.
RAY_GROUP = 2

DRAWS_PER_BRANCH = 2  # a row stops at twice as many
# Limits on the length of a cell. On photographs, a third of either is a quarter slower.
ASPECT = 30.0  # as a multiple of its width
LENGTH_SHARE = 0.3  # as a share of the distance that its points move


class RayCosts(PointCosts):
    """Plain `PointCosts`, until `steer` has found rays."""

    _along_rays: Sequence[Ints] = ()  # orders of the rows and of the columns
    _by_column = True

    @property
    def has_rays(self) -> bool:
        return bool(self._along_rays)

    def violations(self, u: Floats, v: Floats) -> Arcs:
        """The sides take turns: where rays fan out, one point wants arcs to hundreds."""
        if not self.has_rays:
            return super().violations(u, v)
        self._by_column, draw = not self._by_column, draw_by_boxes
        arcs = (
            self._violations_by_column(u, v, DRAWS_PER_BRANCH, draw) if self._by_column else NO_ARCS
        )
        return arcs if len(arcs) else self._search(self._x, self._y, v, u, DRAWS_PER_BRANCH, draw)

    def neighbours(self) -> Neighbours | None:
        return (self._x.neighbours, self._y.neighbours) if self.has_rays else None

    def subset(self, rows: Ints, columns: Ints) -> "RayCosts":
        return RayCosts(self._x.points[rows], self._y.points[columns], self.curve, self._threads)

    def steer(self, masses: Ints, solve: Callable[[Coarsening], tuple[Arcs, Ints]]) -> None:
        """Prepare to `coarsen`, from the arcs and flows of a far smaller *pilot* problem."""
        if self.has_rays or min(self.shape) < FEWEST_STEERED:
            return
        members = [consecutive_groups(side.order, PILOT_GROUP) for side in (self._x, self._y)]
        pilot = self._merged(members, *np.split(masses, [self.shape[0]]))
        arcs, flows = solve(Coarsening(pilot, *members))
        steps = pilot._y.points[arcs["column"]] - pilot._x.points[arcs["row"]]

        gaps = pilot._x.points - pilot._x.points[pilot._x.neighbours[:, 0]]
        length = np.average(np.linalg.norm(steps, axis=1), weights=flows.astype(np.float64))
        if length < SHORTEST_RAYS * np.linalg.norm(gaps, axis=1).mean():
            return

        def order(points: FloatTable, members: IntTable, ends: Ints) -> Ints:
            shares = flows / np.bincount(ends, flows)[ends]
            means = np.stack([np.bincount(ends, step * shares) for step in steps.T], axis=1)
            moves = np.empty((len(points) + 1, points.shape[1]))  # the last is for the padding
            moves[members] = means[:, None]
            return ray_order(points, moves[:-1])

        rows = order(self._x.points, members[0], arcs["row"])
        columns = order(self._y.points, members[1], arcs["column"])
        self._along_rays = [rows, columns]

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening | None:
        if not self.has_rays:
            return super().coarsen(row_masses, column_masses, forced)
        sizes = [min(size, RAY_GROUP) for size in group_sizes(*self.shape)]
        members = list(map(consecutive_groups, self._along_rays, sizes))
        coarse = self._merged(members, row_masses, column_masses)
        coarse._along_rays = [np.arange(count) for count in coarse.shape]
        return Coarsening(coarse, *members)

    def _merged(self, members: list[IntTable], *masses: Ints) -> "RayCosts":
        x, y = map(group_centres, members, masses, (self._x.points, self._y.points))
        return RayCosts(x, y, self.curve, self._threads)

    def _between(self, x: FloatTable, y: FloatTable) -> PointCosts:
        """Where no rays were found, coarser copies need not look for them."""
        return PointCosts(x, y, self.curve, self._threads)


def ray_order(points: FloatTable, moves: FloatTable) -> Ints:
    """Like `kd_order`, with cells that are long in the direction of their points' `moves`."""
    lengths = np.sqrt(np.einsum("pd,pd->p", moves, moves))
    directions = moves / np.maximum(lengths, 1e-300)[:, None]
    order = np.arange(len(points))
    span = 1 << (len(points) - 1).bit_length()
    while span > 2:
        _split_cells(points, directions, lengths, order, span)
        span //= 2
    return order


@kernel
def _split_cells(
    points: FloatTable, directions: FloatTable, lengths: Floats, order: Ints, span: int
) -> None:
    """Split each run of `span` points across its heading if it is too long, and else along it."""
    axes = points.shape[1]
    heading, keys = empty(axes, np.float64), empty((axes + 1) * span, np.float64)
    for start in range(0, len(order) - span // 2, span):
        cell = order[start : start + span]
        scatter = _find_heading(directions, cell, heading)

        # The keys are the coordinates of the part across the heading, and last the part along it.
        length = 0.0
        for k, point in enumerate(cell):
            along, length = 0.0, length + lengths[point] / len(cell)
            for axis in range(axes):
                along += points[point, axis] * heading[axis]
            for axis in range(axes):
                keys[axis * span + k] = points[point, axis] - along * heading[axis]
            keys[axes * span + k] = along

        width, best = -1.0, i64(0)
        for axis in range(axes):
            extent = _extent(keys[axis * span :][: len(cell)])
            if extent > width:
                width, best = extent, axis
        longest = min(width * min(ASPECT, 1 / scatter), LENGTH_SHARE * length)
        if _extent(keys[axes * span :][: len(cell)]) > max(width, longest):
            best = axes
        partition(keys[best * span :][: len(cell)], cell, span // 2)


@helper
def _find_heading(directions: FloatTable, cell: Ints, heading: Floats) -> float:
    """Write the cell's mean direction, and return about by what angle its points stray from it."""
    agreement = 0.0
    for axis in range(len(heading)):
        heading[axis] = 0.0
        for point in cell:
            heading[axis] += directions[point, axis] / len(cell)
        agreement += heading[axis] ** 2
    for axis in range(len(heading)):
        heading[axis] /= max(np.sqrt(agreement), 1e-9)
    return np.sqrt(max(1 - agreement, 1e-9))


@helper
def _extent(keys: Floats) -> float:
    low = high = keys[0]
    for key in keys:
        low, high = min(low, key), max(high, key)
    return high - low


@kernel
def draw_by_boxes(cloud: Cloud, rows: Ints, found: Arcs) -> int:
    """Like `search_by_boxes`, but it takes a row's violations as they come, one to a leaf.

    Along a ray the worst violations of all rows lead to the same few columns, and mend little. Arcs
    drawn from all over the ray end a solve in half the passes.
    """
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
