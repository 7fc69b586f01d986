"""The source for the costs of `curves.py`."""

import math
from functools import cached_property

import numpy as np

from iio_ot._costs.points.boxes import make_boxes
from iio_ot._costs.points.curved_search import Bounds, search_by_tangents
from iio_ot._costs.points.curves import (
    DEAREST,
    HAVERSINE,
    Curve,
    Tangents,
    fill_curve_costs,
    fill_curve_matrix,
    on_sphere,
    raise_all,
    tangents_up_to,
)
from iio_ot._costs.points.metrics import EUCLIDEAN, SQEUCLIDEAN, as_leaves, fill_matrix
from iio_ot._costs.points.search import Cloud
from iio_ot._costs.points.source import LOW_DIMENSION, PointCosts, RowSearch
from iio_ot._costs.row_blocks import map_blocks
from iio_ot._costs.source import CostSource
from iio_ot._engine.records import Arcs
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._jit.lanes import WIDTH

# Up to these many cells a matrix is faster than a search, in low and in high dimension.
MATRIX_CELLS_LOW, MATRIX_CELLS_HIGH = 100_000, 1 << 24


def curved_costs(
    x: FloatTable, y: FloatTable, curve: Curve, threads: int
) -> FloatTable | CostSource:
    """A matrix or a source for two clouds, whichever is faster."""
    most = MATRIX_CELLS_LOW if x.shape[1] <= LOW_DIMENSION else MATRIX_CELLS_HIGH
    if len(x) * len(y) > most:
        return CurvedCosts(x, y, curve, threads)
    return cost_matrix(x, y, curve, threads)


def cost_matrix(x: FloatTable, y: FloatTable, curve: Curve, threads: int = 1) -> FloatTable:
    matrix, leaves = np.empty((len(x), len(y))), as_leaves(y)
    is_flat = curve.metric != HAVERSINE and curve.periods.min() == np.inf

    def fill(first: int, stop: int) -> None:
        if is_flat:  # the plain distances come a leaf at a time, which shows in high dimension
            fill_matrix(curve.metric, x[first:stop], leaves, matrix[first:stop])
            if curve.power != 1:
                raise_all(curve, matrix[first:stop].ravel())
        else:
            fill_curve_matrix(curve, x[first:stop], y, matrix[first:stop])

    map_blocks(fill, len(x), y.size + WIDTH * len(y), threads)
    return matrix


class CurvedCosts(PointCosts):
    def __init__(self, x: FloatTable, y: FloatTable, curve: Curve, threads: int = 1) -> None:
        super().__init__(x, y, curve.metric, threads)
        self.curve = curve

    @cached_property
    def whole_costs(self) -> bool:  # type: ignore[override]
        metric, power, reach, periods = self.curve
        numbers = self._x.points, self._y.points, periods, np.array(power)
        exact = reach == 1 and metric not in (EUCLIDEAN, HAVERSINE)
        return exact and all((z == z.round()).all() for z in numbers)

    def fill_costs(self, arcs: Arcs) -> None:
        fill_curve_costs(self.curve, self._x.points, self._y.points, arcs)

    def block(self, rows: Ints, columns: Ints) -> FloatTable:
        return cost_matrix(self._x.points[rows], self._y.points[columns], self.curve, self._threads)

    def largest_cost(self) -> float:
        distance = math.pi if self._metric == HAVERSINE else super().largest_cost()
        with np.errstate(over="ignore", under="ignore"):
            return min(float(np.power(distance / self.curve.reach, self.curve.power)), DEAREST)

    def _obeys_triangles(self) -> bool:
        return self.curve.power == 1 and super()._obeys_triangles()

    def monge_order(self) -> tuple[Ints, Ints] | None:
        return super().monge_order() if self.curve.periods[0] == np.inf else None

    @cached_property
    def _tangents(self) -> Tangents:
        if self._metric == HAVERSINE:
            return tangents_up_to(self.curve, 2.0)
        distance = super().largest_cost()
        return tangents_up_to(self.curve, distance ** (0.5 if self._metric == SQEUCLIDEAN else 1))

    def _between(self, x: FloatTable, y: FloatTable) -> "CurvedCosts":
        return type(self)(x, y, self.curve, self._threads)

    def _searcher(self, cloud: Cloud, x: FloatTable, limits: Floats) -> RowSearch:
        curve, is_sphere = self.curve, self._metric == HAVERSINE
        x_places, y_places = x, cloud.points
        if is_sphere:
            pole = np.median(cloud.points, axis=0)
            x_places, y_places = on_sphere(x, pole), on_sphere(cloud.points, pole)
        bounds = Bounds(
            EUCLIDEAN if is_sphere or curve.metric == SQEUCLIDEAN else curve.metric,
            np.full(3, np.inf) if is_sphere else curve.periods,
            self._tangents,
            as_leaves(y_places) if is_sphere else cloud.leaves,
            *(make_boxes(y_places, cloud.v, size) for size in (WIDTH, WIDTH * WIDTH)),
        )
        return lambda rows, found: search_by_tangents(
            curve, cloud, bounds, x, x_places, limits, rows, found
        )
