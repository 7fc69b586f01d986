"""Costs held in a sparse matrix. An absent entry is a forbidden pair."""

import numpy as np

from iio_ot._costs.row_lists import RowLists, lowest_of_each
from iio_ot._costs.source import (
    LARGEST_COST,
    SEEDS_PER_ROW,
    VIOLATIONS_PER_ROW,
    CostSource,
    CostsTooLargeError,
)
from iio_ot._engine.records import Arcs, copy_arcs, join_arcs
from iio_ot._jit import kernel
from iio_ot._jit.arrays import Floats, Indices, Ints, i64


class SparseCosts(CostSource):
    """`entries` are distinct pairs with finite costs, sorted by row and then by column."""

    is_sparse = True

    def __init__(self, entries: Arcs, shape: tuple[int, int]) -> None:
        self.entries, self.shape = entries, shape
        self._by_row = RowLists(entries, shape[0])

    def fill_costs(self, arcs: Arcs) -> None:
        _look_up(self.entries, self._by_row.starts, arcs)

    def violations(self, u: Floats, v: Floats) -> Arcs:
        return self.near_arcs(u, v, VIOLATIONS_PER_ROW)

    def near_arcs(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        if self.shape[1] > 2 * self.shape[0]:  # a few arcs a row would be too few
            arcs = self.entries
            return arcs.compress(arcs["cost"] - v[arcs["column"]] < u[arcs["row"]])
        return self._by_row.lowest(u, v, per_row)

    quick_violations = near_arcs

    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        if self.entries["cost"].min(initial=0.0) < -LARGEST_COST:
            raise CostsTooLargeError
        u = np.full(self.shape[0], np.inf)
        arcs = self.near_arcs(u, v, SEEDS_PER_ROW)
        np.minimum.at(u, arcs["row"], arcs["cost"] - v[arcs["column"]])
        u[u == np.inf] = 0.0
        return join_arcs([arcs, self.cheapest_rows(u)]), u

    def cheapest_columns(self, v: Floats) -> Arcs:
        return lowest_of_each(self.entries, "row", v)

    def cheapest_rows(self, u: Floats) -> Arcs:
        return lowest_of_each(self.entries, "column", u)

    def subset(self, rows: Ints, columns: Ints) -> "SparseCosts":
        entries, kept = copy_arcs(self.entries), np.ones(len(self.entries), bool)
        for end, wanted, size in zip(("row", "column"), (rows, columns), self.shape, strict=True):
            places = np.full(size, -1)
            places[wanted] = np.arange(len(wanted))
            moved = places[entries[end]]
            entries[end] = moved
            kept &= moved >= 0
        return SparseCosts(entries.compress(kept), (len(rows), len(columns)))

    def largest_cost(self) -> float:
        return float(np.abs(self.entries["cost"]).max(initial=0.0))

    def scaled(self, factor: float) -> "SparseCosts":
        entries = copy_arcs(self.entries)
        entries["cost"] *= factor
        return SparseCosts(entries, self.shape)


@kernel
def _look_up(entries: Arcs, starts: Indices, arcs: Arcs) -> None:
    for arc in arcs:
        low, high = i64(starts[arc.row]), i64(starts[arc.row + 1])
        arc.cost = np.inf
        while low < high:
            middle = (low + high) // 2
            if entries[middle].column == arc.column:
                arc.cost = entries[middle].cost
            if entries[middle].column < arc.column:
                low = middle + 1
            else:
                high = middle
