"""Costs between the cells of two grids."""

from functools import cached_property

import numpy as np

from iio_ot._costs.grid.cells import Grid
from iio_ot._costs.grid.transform import cheapest_cells
from iio_ot._costs.points.metrics import CITYBLOCK, SQEUCLIDEAN
from iio_ot._costs.points.source import MATRIX_CELLS_LOW, PointCosts, point_costs
from iio_ot._costs.source import Coarsening, CostSource, least_values
from iio_ot._engine.adjacency import index_arcs
from iio_ot._engine.records import ARC, Arcs, join_arcs
from iio_ot._jit import inline, kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Floats, FloatTable, Ints, IntTable
from iio_ot._jit.casts import i64


def grid_costs(rows: Grid, columns: Grid, metric: int, threads: int) -> FloatTable | CostSource:
    """A matrix or a source for two grids, whichever is faster."""
    if (
        metric in (SQEUCLIDEAN, CITYBLOCK)
        and len(rows.cells) * len(columns.cells) > MATRIX_CELLS_LOW
    ):
        return SeparableGridCosts(rows, columns, metric, threads)
    return point_costs(rows.points, columns.points, metric, threads)


class SeparableGridCosts(CostSource):
    """Costs that are sums over the axes. One `Grid` for both sides is worked out only once."""

    def __init__(self, rows: Grid, columns: Grid, metric: int, threads: int) -> None:
        self._rows, self._columns, self._metric, self._threads = rows, columns, metric, threads
        self.shape = len(rows.cells), len(columns.cells)
        self.whole_costs = all((axis % 1 == 0).all() for axis in rows.axes + columns.axes)

    @cached_property
    def _points(self) -> PointCosts:
        return PointCosts(self._rows.points, self._columns.points, self._metric, self._threads)

    def fill_costs(self, arcs: Arcs) -> None:
        self._points.fill_costs(arcs)

    def violations(self, u: Floats, v: Floats) -> Arcs:
        arcs = self.cheapest_columns(v)
        arcs = arcs[arcs["cost"] - v[arcs["column"]] < u]
        return self._with_neighbours(arcs) if len(arcs) else arcs

    def quick_violations(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        return self.violations(u, v)

    def near_arcs(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        return self._points.near_arcs(u, v, per_row)

    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        by_row = self.cheapest_columns(v)
        u = by_row["cost"] - v[by_row["column"]]
        return self._with_neighbours(join_arcs([by_row, self.cheapest_rows(u)])), u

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

    def monge_order(self) -> tuple[Ints, Ints] | None:
        return self._points.monge_order() if len(self._rows.axes) == 1 else None

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening:
        (rows, row_members), (columns, column_members) = self._rows.halved, self._columns.halved
        coarse = SeparableGridCosts(rows, columns, self._metric, self._threads)
        return Coarsening(coarse, row_members, column_members)

    def extended(self, coarse: "SeparableGridCosts", coarse_u: Floats) -> tuple[None, Floats]:
        across = SeparableGridCosts(self._columns, coarse._rows, self._metric, self._threads)
        return None, least_values(across, coarse_u)

    def _partners(self, near: Grid, far: Grid, potential: Floats) -> Ints:
        values = np.full(len(far.numbers), np.inf)
        values[far.cells] = -potential
        return cheapest_cells(self._metric, near.axes, far.axes, values, far.numbers)[near.cells]

    def _with_neighbours(self, arcs: Arcs) -> Arcs:
        """The arcs that will be wanted next are mostly these with one end moved by a cell."""
        row_neighbours, column_neighbours = self._rows.neighbours, self._columns.neighbours
        more = np.empty(len(arcs) * (1 + 2 * row_neighbours.shape[1]), ARC)
        more = more[: _list_neighbours(arcs, row_neighbours, column_neighbours, more)]
        self.fill_costs(more)
        return more


@kernel
def _list_neighbours(
    arcs: Arcs, row_neighbours: IntTable, column_neighbours: IntTable, more: Arcs
) -> int:
    """List the arcs and their neighbours in `more`, row by row and without repeats."""
    m = len(row_neighbours)
    starts, order = empty(m + 1, np.uint32), empty(len(arcs), np.uint32)
    index_arcs(arcs, True, starts, order)

    last_row = filled(len(column_neighbours) + 1, -1)  # the spare place takes the -1s
    count = 0
    for row in range(m):
        last_row[-1] = row
        for k in order[starts[row] : starts[row + 1]]:
            column = i64(arcs[k].column)
            count = _add(more, count, row, column, last_row)
            for beside in column_neighbours[column]:
                count = _add(more, count, row, beside, last_row)
        for beside in row_neighbours[row]:
            if beside >= 0:
                for k in order[starts[beside] : starts[beside + 1]]:
                    count = _add(more, count, row, i64(arcs[k].column), last_row)
    return count


@inline
def _add(arcs: Arcs, count: int, row: int, column: int, last_row: Ints) -> int:
    arcs[count].row, arcs[count].column = row, column
    fresh = last_row[column] != row
    last_row[column] = row
    return count + fresh
