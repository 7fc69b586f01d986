"""Distances that are not raised, in few dimensions, where mass moves along *rays*.

Any pairing of a ray's rows with its columns costs almost the same, and a step to the next ray costs
much more. So a group should be long and thin, and a row has many arcs that are all but tight.
"""

from collections.abc import Callable, Sequence

import numpy as np

from iio_ot._costs.groups import consecutive_groups, group_centres, group_sizes
from iio_ot._costs.hints import Coarsening, Neighbours
from iio_ot._costs.points.ray_order import ray_order
from iio_ot._costs.points.ray_search import draw_by_boxes
from iio_ot._costs.points.source import PointCosts
from iio_ot._engine.records import NO_ARCS, Arcs
from iio_ot._jit.arrays import Floats, FloatTable, Ints, IntTable

# Rows or columns in each group of the pilot problem.
PILOT_GROUP = 16

# A shorter side than this does not repay a pilot.
FEWEST_STEERED = 1500

# Noise moves less than so many of the pilot's groups, and is solved sooner with compact ones.
SHORTEST_RAYS = 1.5

# The most of a ray's points to merge. Photographs are a tenth slower with four.
RAY_GROUP = 2

DRAWS_PER_BRANCH = 2  # a row stops at twice as many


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
