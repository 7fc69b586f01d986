"""Costs that are distances between two clouds of points."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from iio_ot._costs.groups import consecutive_groups, group_centres, group_sizes
from iio_ot._costs.hints import Coarsening, NeighbourTable
from iio_ot._costs.kd_order import kd_order
from iio_ot._costs.points.boxes import make_boxes
from iio_ot._costs.points.metrics import (
    EUCLIDEAN,
    SQEUCLIDEAN,
    as_leaves,
    fill_distances,
    fill_matrix,
)
from iio_ot._costs.points.neighbours import near_neighbours
from iio_ot._costs.points.search import Cloud, search_by_boxes
from iio_ot._costs.row_blocks import map_blocks
from iio_ot._costs.row_lists import RowLists
from iio_ot._costs.source import (
    RESERVE_PER_ROW,
    VIOLATIONS_PER_ROW,
    CostSource,
    flipped,
    least_values,
    lowest_of_each,
)
from iio_ot._engine.records import ARC, Arcs, join_arcs
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._jit.lanes import WIDTH

# Above this dimension boxes prune too little, and coarse problems say too little.
LOW_DIMENSION = 6

# Up to these many cells a matrix is faster than a search, in low and in high dimension.
MATRIX_CELLS_LOW, MATRIX_CELLS_HIGH = 100_000, 1 << 24

# A matrix to so few points takes linear memory too, and no more than a working set would.
FEW_POINTS = 32

# Writes the lowest arcs of some rows to an array, and returns their number.
RowSearch = Callable[[Ints, Arcs], int]
Searcher = Callable[[Cloud, FloatTable, Floats], RowSearch]  # from the rows' points and limits


def point_costs(x: FloatTable, y: FloatTable, metric: int, threads: int) -> FloatTable | CostSource:
    """A matrix or a source for two clouds, whichever is faster."""
    most = MATRIX_CELLS_LOW if x.shape[1] <= LOW_DIMENSION else MATRIX_CELLS_HIGH
    if len(x) * len(y) > most and min(len(x), len(y)) > FEW_POINTS:
        return PointCosts(x, y, metric, threads)
    return plain_matrix(x, y, metric, threads)


def plain_matrix(x: FloatTable, y: FloatTable, metric: int, threads: int) -> FloatTable:
    matrix, leaves = np.empty((len(x), len(y))), as_leaves(y)
    map_blocks(
        lambda first, stop: fill_matrix(metric, x[first:stop], leaves, matrix[first:stop]),
        len(x),
        y.size // 8 + 1,
        threads,
    )
    return matrix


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

    def __init__(self, x: FloatTable, y: FloatTable, metric: int, threads: int = 1) -> None:
        self._x, self._y, self._metric, self._threads = _Side(x), _Side(y), metric, threads
        self.shape = len(x), len(y)

    @cached_property
    def whole_costs(self) -> bool:  # type: ignore[override]
        sides = self._x.points, self._y.points
        return self._metric != EUCLIDEAN and all((z == z.round()).all() for z in sides)

    def fill_costs(self, arcs: Arcs) -> None:
        fill_distances(self._metric, self._x.points, self._y.points, arcs)

    def block(self, rows: Ints, columns: Ints) -> FloatTable:
        return plain_matrix(
            self._x.points[rows], self._y.points[columns], self._metric, self._threads
        )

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
        span = float(np.ptp(np.concatenate([self._x.points, self._y.points]), axis=0).sum())
        return span * span if self._metric == SQEUCLIDEAN else span

    def guess_potentials(self) -> Floats:
        """The distances from the other cloud's centre."""
        centre = self._x.points.mean(axis=0, keepdims=True)
        n = self.shape[1]
        from_centre = self._between(centre, self._y.points)
        return from_centre.arcs(np.zeros(n, np.int64), np.arange(n))["cost"].copy()

    def is_metric(self) -> bool:
        return self._obeys_triangles() and np.array_equal(self._x.points, self._y.points)

    def spatial_order(self) -> tuple[Ints, Ints] | None:
        return (self._x.order, self._y.order) if self._is_low() else None

    def monge_order(self) -> tuple[Ints, Ints] | None:
        x, y = self._x.points, self._y.points
        return (x[:, 0].argsort(), y[:, 0].argsort()) if x.shape[1] == 1 else None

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
            return least_values(across, coarse_u)

        v = transform(self._y.points)
        if not self._obeys_triangles():
            return None, v
        # The transform changes by no more than the distance, so minus itself serves the rows.
        u = -transform(self._x.points)
        size = max(np.abs(values).max() for values in (u, v, coarse_u))
        return u - size * (self._x.points.shape[1] + 8) * 2.0**-50, v

    def _is_low(self) -> bool:
        return 1 < self._x.points.shape[1] <= LOW_DIMENSION

    def _obeys_triangles(self) -> bool:
        return self._metric != SQEUCLIDEAN

    def _between(self, x: FloatTable, y: FloatTable) -> "PointCosts":
        """The same kind of costs between other points."""
        return PointCosts(x, y, self._metric, self._threads)

    def _searcher(self, cloud: Cloud, x: FloatTable, limits: Floats) -> RowSearch:
        return box_search(search_by_boxes)(cloud, x, limits)

    def _violations_by_column(
        self, u: Floats, v: Floats, per_column: int, searcher: Searcher | None = None
    ) -> Arcs:
        """A search from the columns rounds in another order, so its arcs are priced again."""
        arcs = flipped(self._search(self._y, self._x, u, v, per_column, searcher))
        return arcs[arcs["cost"] - v[arcs["column"]] < u[arcs["row"]]]

    def _cheapest(self, near: _Side, far: _Side, v: Floats) -> Arcs:
        arcs = self._search(near, far, v, np.full(len(near.points), np.inf), 1)
        return lowest_of_each(arcs, "row", arcs["cost"] - v[arcs["column"]])

    def _search(
        self,
        near: _Side,
        far: _Side,
        v: Floats,
        limits: Floats,
        per_row: int,
        searcher: Searcher | None = None,
    ) -> Arcs:
        """The lowest arcs of each point of `near`, with `distance - v` under its limit."""
        n, dimension = far.points.shape
        ordered_v = np.full(len(far.leaves) * WIDTH, -np.inf)
        ordered_v[:n] = v[far.order]
        cloud = Cloud(self._metric, far.ordered, far.leaves, ordered_v, per_row)
        search_rows = (searcher or self._searcher)(cloud, near.points, limits)

        def search_block(first: int, stop: int) -> Arcs:
            found = np.empty((stop - first) * 2 * per_row, ARC)
            return found[: search_rows(near.order[first:stop], found)]

        # A search by boxes reads few points as a rule, but ties can make it read them all.
        work = n * dimension // 8 + 1000
        arcs = join_arcs(map_blocks(search_block, len(limits), work, self._threads))
        arcs["column"] = far.order[arcs["column"]]
        return arcs


def box_search(search: Callable[..., int]) -> Searcher:
    def searcher(cloud: Cloud, x: FloatTable, limits: Floats) -> RowSearch:
        boxes = [make_boxes(cloud.points, cloud.v, size) for size in (WIDTH, WIDTH * WIDTH)]
        return partial(search, cloud, *boxes, x, limits)

    return searcher
