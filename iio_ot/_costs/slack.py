"""Partial transport: *slack* bins take the mass that is not moved.

A slack column takes what the rows keep, and a slack row gives the columns what they go without.
With both, the pair of the two is the *corner*.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense.source import DenseCosts
from iio_ot._costs.hints import Coarsening
from iio_ot._costs.row_lists import lowest_of_each
from iio_ot._costs.source import CostSource
from iio_ot._engine.records import Arcs, join_arcs, make_arcs
from iio_ot._jit.arrays import Floats, Ints


class Prices(NamedTuple):
    """The cost of a unit that a row keeps, of one that a column goes without, and of the corner."""

    row: float = 0.0
    column: float = 0.0
    corner: float = 0.0

    def over(self, unit: float) -> "Prices":
        return Prices(self.row / unit, self.column / unit, self.corner / unit)

    def turned(self) -> "Prices":
        return Prices(self.column, self.row, self.corner)

    def at(self, is_slack_row: np.ndarray | bool, is_slack_column: np.ndarray) -> Floats:
        """The costs of pairs that have a slack end."""
        return np.where(is_slack_row, np.where(is_slack_column, self.corner, self.column), self.row)


class WithSlack(CostSource):
    """`base` with a last row, a last column or both, to fill `shape`."""

    def __init__(self, base: CostSource, shape: tuple[int, int], prices: Prices) -> None:
        self.base, self.shape, self.prices = base, shape, prices
        self._m, self._n = m, n = base.shape
        self.is_sparse = base.is_sparse
        self.fixes_amount = shape == (m + 1, n + 1) and prices == (0, 0, np.inf)
        keepers, takers = np.arange(m * (shape[1] > n)), np.arange(shape[1] * (shape[0] > m))
        rows = np.concatenate([keepers, np.full(len(takers), m)])
        columns = np.concatenate([np.full(len(keepers), n), takers])
        arcs = make_arcs(rows, columns, prices.at(rows == m, columns == n))
        self._slack = arcs[arcs["cost"] < np.inf]

    def fill_costs(self, arcs: Arcs) -> None:
        in_row, in_column = arcs["row"] == self._m, arcs["column"] == self._n
        real = ~(in_row | in_column)
        priced = arcs.compress(real)
        self.base.fill_costs(priced)
        arcs["cost"] = self.prices.at(in_row, in_column)
        arcs["cost"][real] = priced["cost"]

    def violations(self, u: Floats, v: Floats) -> Arcs:
        return join_arcs([self.base.violations(u[: self._m], v[: self._n]), self._violated(u, v)])

    def quick_violations(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        quick = self.base.quick_violations(u[: self._m], v[: self._n], per_row)
        return join_arcs([quick, self._violated(u, v)])

    def near_arcs(self, u: Floats, v: Floats, per_row: int) -> Arcs | None:
        near = self.base.near_arcs(u[: self._m], v[: self._n], per_row)
        return near if near is None else join_arcs([near, self._violated(u, v)])

    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        arcs, u = self.base.seed(v[: self._n], by_column)
        u = np.append(u, np.full(self.shape[0] - self._m, np.inf))
        np.minimum.at(u, self._slack["row"], self._slack["cost"] - v[self._slack["column"]])
        return join_arcs([arcs, self._slack]), np.nan_to_num(u, posinf=0.0)

    def reserve(self) -> Arcs:
        listed = self.base.reserve()
        return join_arcs([listed, self._slack]) if len(listed) else listed

    def rounded(self) -> "WithSlack | None":
        base = self.base.rounded()
        return None if base is None else WithSlack(base, self.shape, self.prices)

    def cheapest_columns(self, v: Floats) -> Arcs:
        arcs = join_arcs([self.base.cheapest_columns(v[: self._n]), self._slack])
        return lowest_of_each(arcs, "row", v)

    def cheapest_rows(self, u: Floats) -> Arcs:
        arcs = join_arcs([self.base.cheapest_rows(u[: self._m]), self._slack])
        return lowest_of_each(arcs, "column", u)

    def subset(self, rows: Ints, columns: Ints) -> CostSource:
        in_row, in_column = rows == self._m, columns == self._n
        if in_row.all() or in_column.all():
            return DenseCosts(self.prices.at(in_row[:, None], in_column))
        base = self.base.subset(rows[~in_row], columns[~in_column])
        shape = (len(rows), len(columns))
        return base if base.shape == shape else WithSlack(base, shape, self.prices)

    def largest_cost(self) -> float:
        return max(self.base.largest_cost(), float(self._slack["cost"].max(initial=0.0)))

    def scaled(self, factor: float) -> "WithSlack":
        return WithSlack(self.base.scaled(factor), self.shape, self.prices.over(1 / factor))

    def spatial_order(self) -> tuple[Ints, Ints] | None:
        order = self.base.spatial_order()
        if order is None:
            return None
        slack_row, slack_column = map(np.arange, self.base.shape, self.shape)
        return np.append(order[0], slack_row), np.append(order[1], slack_column)

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening | None:
        coarse = self.base.coarsen(row_masses[: self._m], column_masses[: self._n], forced)
        if coarse is None:
            return None
        members = [coarse.row_members, coarse.column_members]
        for side in range(2):
            if self.shape[side] > self.base.shape[side]:
                alone = np.full((1, members[side].shape[1]), -1)
                alone[0, 0] = self.shape[side] - 1
                members[side] = np.concatenate([members[side], alone])
        shape = len(members[0]), len(members[1])
        return Coarsening(WithSlack(coarse.source, shape, self.prices), *members)

    def extended(self, coarse: "WithSlack", coarse_u: Floats) -> tuple[None, Floats] | None:
        real = self.base.extended(coarse.base, coarse_u[: coarse._m])
        if real is None:
            return None
        v = np.append(real[1], np.full(self.shape[1] - self._n, np.inf))
        if coarse.shape[0] > coarse._m:
            v = np.minimum(v, self.prices.at(True, np.arange(len(v)) == self._n) - coarse_u[-1])
        v[self._n :] = np.minimum(v[self._n :], self.prices.row - coarse_u[: coarse._m].max())
        return None, v

    def _violated(self, u: Floats, v: Floats) -> Arcs:
        slack = self._slack
        return slack[slack["cost"] - v[slack["column"]] < u[slack["row"]]]
