"""Costs between the cells of two grids."""

from functools import cached_property

import numpy as np

from iio_ot._costs.beside import arcs_beside
from iio_ot._costs.grid.cells import Grid
from iio_ot._costs.grid.transform import cheapest_cells
from iio_ot._costs.hints import Coarsening, Neighbours
from iio_ot._costs.points.curves import plain_curve
from iio_ot._costs.points.metrics import CITYBLOCK
from iio_ot._costs.points.source import PointCosts
from iio_ot._costs.source import CostSource, least_of_rows
from iio_ot._engine.records import Arcs
from iio_ot._jit.arrays import Floats, FloatTable, Ints


class SeparableGridCosts(CostSource):
    """Costs that are sums over the axes. One `Grid` for both sides is worked out only once."""

    is_lattice = True

    def __init__(self, rows: Grid, columns: Grid, metric: int, threads: int) -> None:
        self._rows, self._columns, self._metric, self._threads = rows, columns, metric, threads
        self.shape = len(rows.cells), len(columns.cells)
        self.whole_costs = all((axis % 1 == 0).all() for axis in rows.axes + columns.axes)

    @cached_property
    def _points(self) -> PointCosts:
        curve = plain_curve(self._metric, len(self._rows.axes))
        return PointCosts(self._rows.points, self._columns.points, curve, self._threads)

    def fill_costs(self, arcs: Arcs) -> None:
        self._points.fill_costs(arcs)

    def block(self, rows: Ints, columns: Ints) -> FloatTable:
        return self._points.block(rows, columns)

    def quick_violations(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        return arcs_beside(self, self.neighbours(), self.violations(u, v)).arcs

    def neighbours(self) -> Neighbours:
        return self._rows.neighbours, self._columns.neighbours

    def near_arcs(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        return self._points.near_arcs(u, v, per_row)

    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        cheapest, u = super().seed(v, by_column)
        return arcs_beside(self, self.neighbours(), cheapest).arcs, u

    def cheapest_columns(self, v: Floats) -> Arcs:
        return self.arcs(np.arange(self.shape[0]), self._partners(self._rows, self._columns, v))

    def cheapest_rows(self, u: Floats) -> Arcs:
        return self.arcs(self._partners(self._columns, self._rows, u), np.arange(self.shape[1]))

    def subset(self, rows: Ints, columns: Ints) -> "SeparableGridCosts":
        kept_rows = kept_columns = Grid(self._rows.axes, self._rows.cells[rows])
        if not (self._rows is self._columns and np.array_equal(rows, columns)):
            kept_columns = Grid(self._columns.axes, self._columns.cells[columns])
        return SeparableGridCosts(kept_rows, kept_columns, self._metric, self._threads)

    def largest_cost(self) -> float:
        return self._points.largest_cost()

    def is_metric(self) -> bool:
        return self._metric == CITYBLOCK and self._points.is_metric()

    def spatial_order(self) -> tuple[Ints, Ints]:
        return self._rows.z_order, self._columns.z_order

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening:
        (rows, row_members), (columns, column_members) = self._rows.halved, self._columns.halved
        coarse = SeparableGridCosts(rows, columns, self._metric, self._threads)
        return Coarsening(coarse, row_members, column_members)

    def extended(self, coarse: "SeparableGridCosts", coarse_u: Floats) -> tuple[None, Floats]:
        across = SeparableGridCosts(self._columns, coarse._rows, self._metric, self._threads)
        return None, least_of_rows(across, coarse_u)

    def _partners(self, near: Grid, far: Grid, potential: Floats) -> Ints:
        values = np.full(len(far.numbers), np.inf)
        values[far.cells] = -potential
        return cheapest_cells(self._metric, near.axes, far.axes, values, far.numbers)[near.cells]
