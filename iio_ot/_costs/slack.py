"""Partial transport: one more bin, free to reach, takes the surplus of the heavier side."""

import numpy as np

from iio_ot._costs.dense.source import DenseCosts
from iio_ot._costs.source import Coarsening, CostSource, lowest_of_each
from iio_ot._engine.records import Arcs, join_arcs, make_arcs
from iio_ot._jit.arrays import Floats, Ints


class WithSlack(CostSource):
    """`base` with a last column of zeros, or a last row if not `as_column`."""

    def __init__(self, base: CostSource, as_column: bool) -> None:
        self._base, self._as_column = base, as_column
        self._m, self._n = m, n = base.shape
        if as_column:
            self.shape, self._free = (m, n + 1), make_arcs(np.arange(m), n, np.zeros(m))
        else:
            self.shape, self._free = (m + 1, n), make_arcs(m, np.arange(n), np.zeros(n))

    def fill_costs(self, arcs: Arcs) -> None:
        real = (arcs["row"] < self._m) & (arcs["column"] < self._n)
        priced = arcs[real]
        self._base.fill_costs(priced)
        arcs["cost"] = 0.0
        arcs["cost"][real] = priced["cost"]

    def violations(self, u: Floats, v: Floats) -> Arcs:
        free = self._free[-v[self._free["column"]] < u[self._free["row"]]]
        return join_arcs([self._base.violations(u[: self._m], v[: self._n]), free])

    def quick_violations(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        return self._base.quick_violations(u[: self._m], v[: self._n], per_row)

    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        arcs, u = self._base.seed(v[: self._n], by_column)
        u = np.minimum(u, -v[-1]) if self._as_column else np.append(u, -v.max())
        return join_arcs([arcs, self._free]), u

    def cheapest_columns(self, v: Floats) -> Arcs:
        arcs = join_arcs([self._base.cheapest_columns(v[: self._n]), self._free])
        return lowest_of_each(arcs, "row", arcs["cost"] - v[arcs["column"]])

    def cheapest_rows(self, u: Floats) -> Arcs:
        arcs = join_arcs([self._base.cheapest_rows(u[: self._m]), self._free])
        return lowest_of_each(arcs, "column", arcs["cost"] - u[arcs["row"]])

    def subset(self, rows: Ints, columns: Ints) -> CostSource:
        real_rows, real_columns = rows[rows < self._m], columns[columns < self._n]
        if len(real_rows) == 0 or len(real_columns) == 0:
            return DenseCosts(np.zeros((len(rows), len(columns))))
        base = self._base.subset(real_rows, real_columns)
        return base if base.shape == (len(rows), len(columns)) else WithSlack(base, self._as_column)

    def largest_cost(self) -> float:
        return self._base.largest_cost()

    def scaled(self, factor: float) -> "WithSlack":
        return WithSlack(self._base.scaled(factor), self._as_column)

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening | None:
        coarse = self._base.coarsen(row_masses[: self._m], column_masses[: self._n], forced)
        if coarse is None:
            return None
        members = [coarse.row_members, coarse.column_members]
        side = int(self._as_column)
        alone = np.full((1, members[side].shape[1]), -1)
        alone[0, 0] = self.shape[side] - 1
        members[side] = np.concatenate([members[side], alone])
        return Coarsening(WithSlack(coarse.source, self._as_column), *members)
