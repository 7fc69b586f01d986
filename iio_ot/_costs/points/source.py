"""Costs between two clouds of points under a `Curve`, searched by boxes."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from iio_ot._costs.groups import (
    consecutive_groups,
    group_centres,
    group_sizes,
    kd_order,
    near_neighbours,
)
from iio_ot._costs.hints import Coarsening, NeighbourTable
from iio_ot._costs.points.boxes import make_boxes
from iio_ot._costs.points.curved_search import bounds_for, search_by_tangents
from iio_ot._costs.points.curves import (
    DEAREST,
    HAVERSINE,
    Curve,
    Tangents,
    cost_matrix,
    fill_curve_costs,
    on_sphere,
    tangents_up_to,
)
from iio_ot._costs.points.metrics import SQEUCLIDEAN, as_leaves, fill_distances
from iio_ot._costs.points.search import Cloud, search_by_boxes
from iio_ot._costs.row_lists import RowLists, lowest_of_each
from iio_ot._costs.source import (
    RESERVE_PER_ROW,
    VIOLATIONS_PER_ROW,
    CostSource,
    flipped,
    least_of_rows,
)
from iio_ot._engine.records import ARC, Arcs, join_arcs
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._jit.lanes import WIDTH
from iio_ot._parallel.threads import map_blocks

# Above this dimension boxes prune too little, and coarse problems say too little.
LOW_DIMENSION = 6


# A matrix to so few points takes linear memory too, and no more than a working set would.
FEW_POINTS = 32


class _Side:
    """One cloud, with its k-d order."""

    def __init__(self, points: FloatTable, order: Ints | None = None) -> None:
        self.points = points
        if order is not None:
            self.order = order

    @cached_property
    def order(self) -> Ints:
        return kd_order(self.points, 4)

    @cached_property
    def ordered(self) -> FloatTable:
        return self.points[self.order]

    @cached_property
    def leaves(self) -> FloatTable:
        return as_leaves(self.ordered)

    @cached_property
    def neighbours(self) -> NeighbourTable:
        return near_neighbours(self.ordered, self.order)


class PointCosts(CostSource):
    """Coordinates must be small enough for distances to stay below LARGEST_COST."""

    def __init__(self, x: FloatTable, y: FloatTable, curve: Curve, threads: int = 1) -> None:
        self._x, self._y, self.curve, self._threads = _Side(x), _Side(y), curve, threads
        self.shape, self._is_plain = (len(x), len(y)), curve.is_plain

    @cached_property
    def whole_costs(self) -> bool:  # type: ignore[override]
        return self.curve.is_whole(self._x.points, self._y.points)

    def fill_costs(self, arcs: Arcs) -> None:
        if self._is_plain:
            fill_distances(self.curve.metric, self._x.points, self._y.points, arcs)
        else:
            fill_curve_costs(self.curve, self._x.points, self._y.points, arcs)

    def block(self, rows: Ints, columns: Ints) -> FloatTable:
        return cost_matrix(self._x.points[rows], self._y.points[columns], self.curve, self._threads)

    def violations(self, u: Floats, v: Floats) -> Arcs:
        if self.shape[1] <= 2 * self.shape[0]:
            return self.near_arcs(u, v, VIOLATIONS_PER_ROW)
        return self._violations_by_column(u, v, VIOLATIONS_PER_ROW)  # which finds more at a time

    def near_arcs(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        return self._search(self._x, self._y, v, u, per_row)

    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        arcs = self.near_arcs(np.full(self.shape[0], np.inf), v, RESERVE_PER_ROW)
        self._reserve = RowLists(arcs.take(arcs["row"].argsort(kind="stable")), self.shape[0])
        return self._reserve.seeds(self, v, by_column)

    def cheapest_columns(self, v: Floats) -> Arcs:
        return self._cheapest(self._x, self._y, v)

    def cheapest_rows(self, u: Floats) -> Arcs:
        return flipped(self._cheapest(self._y, self._x, u))

    def subset(self, rows: Ints, columns: Ints) -> "PointCosts":
        return self._between(self._x.points[rows], self._y.points[columns])

    def largest_cost(self) -> float:
        metric, power, reach, _ = self.curve
        distance = self._span * self._span if metric == SQEUCLIDEAN else self._span
        with np.errstate(over="ignore", under="ignore"):
            return min(float(np.power(distance / reach, power)), DEAREST)

    def guess_potentials(self) -> Floats:
        """The distances from the other cloud's centre."""
        centre = self._x.points.mean(axis=0, keepdims=True)
        n = self.shape[1]
        from_centre = self._between(centre, self._y.points)
        return from_centre.arcs(np.zeros(n, np.int64), np.arange(n))["cost"].copy()

    def is_metric(self) -> bool:
        return self.curve.obeys_triangles and np.array_equal(self._x.points, self._y.points)

    def spatial_order(self) -> tuple[Ints, Ints] | None:
        is_low = 1 < self._x.points.shape[1] <= LOW_DIMENSION
        return (self._x.order, self._y.order) if is_low else None

    def monge_order(self) -> tuple[Ints, Ints] | None:
        x, y = self._x.points, self._y.points
        is_line = x.shape[1] == 1 and self.curve.is_flat
        return (x[:, 0].argsort(), y[:, 0].argsort()) if is_line else None

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening | None:
        if self._x.points.shape[1] > LOW_DIMENSION and not forced:
            return None
        members, centres = [], []
        sides = zip((self._x, self._y), (row_masses, column_masses), strict=True)
        for (side, masses), size in zip(sides, group_sizes(*self.shape), strict=True):
            members.append(consecutive_groups(side.order, size))
            centres.append(group_centres(members[-1], masses, side.points))
        coarse = self._between(*centres)
        coarse._x, coarse._y = (_Side(points, np.arange(len(points))) for points in centres)
        return Coarsening(coarse, *members)

    def extended(self, coarse: "PointCosts", coarse_u: Floats) -> tuple[Floats | None, Floats]:
        def transform(points: FloatTable) -> Floats:
            across = self._between(points, coarse._x.points)
            across._x, across._y = _Side(points, np.arange(len(points))), coarse._x
            return least_of_rows(across, coarse_u)

        v = transform(self._y.points)
        if not self.curve.obeys_triangles:
            return None, v
        # The transform changes by no more than the distance, so minus itself serves the rows.
        u = -transform(self._x.points)
        size = max(np.abs(values).max() for values in (u, v, coarse_u))
        return u - size * (self._x.points.shape[1] + 8) * 2.0**-50, v

    @cached_property
    def _span(self) -> float:
        """No pair lies further apart."""
        points = np.concatenate([self._x.points, self._y.points])
        return math.pi if self.curve.metric == HAVERSINE else float(np.ptp(points, axis=0).sum())

    @cached_property
    def _tangents(self) -> Tangents:
        return tangents_up_to(self.curve, 2.0 if self.curve.metric == HAVERSINE else self._span)

    def _between(self, x: FloatTable, y: FloatTable) -> "PointCosts":
        """The same kind of costs between other points."""
        return type(self)(x, y, self.curve, self._threads)

    def _violations_by_column(
        self, u: Floats, v: Floats, per_column: int, search: Any = None
    ) -> Arcs:
        """A search from the columns rounds in another order, so its arcs are priced again."""
        arcs = flipped(self._search(self._y, self._x, u, v, per_column, search))
        return arcs[arcs["cost"] - v[arcs["column"]] < u[arcs["row"]]]

    def _cheapest(self, near: _Side, far: _Side, v: Floats) -> Arcs:
        arcs = self._search(near, far, v, np.full(len(near.points), np.inf), 1)
        return lowest_of_each(arcs, "row", v)

    def _search(
        self, near: _Side, far: _Side, v: Floats, limits: Floats, per_row: int, search: Any = None
    ) -> Arcs:
        """The lowest arcs of each point of `near`, with `distance - v` under its limit."""
        curve, x, places, leaves = self.curve, near.points, far.ordered, far.leaves
        ordered_v = np.full(len(leaves) * WIDTH, -np.inf)
        ordered_v[: len(v)] = v[far.order]
        if curve.metric == HAVERSINE:
            pole = np.median(places, axis=0)
            x, places = on_sphere(x, pole), on_sphere(places, pole)
            leaves = as_leaves(places)
        boxes = make_boxes(places, ordered_v, WIDTH), make_boxes(places, ordered_v, WIDTH * WIDTH)
        cloud = Cloud(curve.metric, far.ordered, leaves, ordered_v, per_row, *boxes, x, limits)
        if not self._is_plain:
            search = partial(
                search_by_tangents, curve, bounds_for(curve, self._tangents), near.points
            )

        def search_block(first: int, stop: int) -> Arcs:
            found = np.empty((stop - first) * 2 * per_row, ARC)
            return found[: (search or search_by_boxes)(cloud, near.order[first:stop], found)]

        # A search by boxes reads few points as a rule, but ties can make it read them all.
        work = far.points.size // 8 + 1000
        arcs = join_arcs(map_blocks(search_block, len(limits), work, self._threads))
        arcs["column"] = far.order[arcs["column"]]
        return arcs
