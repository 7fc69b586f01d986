"""Picking from a list of arcs: a sparse matrix, or what a dense pass kept in reserve."""

import numpy as np

from iio_ot._costs.picking import MOST_PICKS, new_picks, thin_out
from iio_ot._costs.source import CostSource, renumber
from iio_ot._engine.records import ARC, Arcs
from iio_ot._engine.working_set import merge_arcs
from iio_ot._jit import kernel
from iio_ot._jit.arrays import ConstFloats, Floats, Indices, Ints, filled, i64, u64
from iio_ot._jit.lanes import WIDTH

# Seeds are the listed arcs below this share of their row's mean reduced cost: two in five or so.
SEED_SHARE = 0.9


class RowLists:
    """Arcs sorted by row."""

    def __init__(self, arcs: Arcs, m: int) -> None:
        self.arcs, self.starts = arcs, np.empty(m + 1, np.uint32)
        find_starts(arcs, self.starts)

    def lowest(self, limits: Floats, v: Floats, per_row: int) -> Arcs:
        """About `per_row` arcs of least `cost - v` from each row, if under the row's limit."""
        found = np.empty(min(len(self.arcs), 2 * per_row * len(limits)), ARC)
        return found[: _lowest_of_rows(self.arcs, self.starts, limits, v, per_row, found)]

    def row_minima(self, v: Floats) -> Floats:
        u = np.empty(len(self.starts) - 1)
        row_minima(self.arcs, self.starts, v, u)
        return u

    def seeds(self, source: CostSource, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        """`CostSource.seed` from these arcs. With `by_column`, each column missed gains one."""
        u, low = self.row_minima(v), np.full(len(v), np.inf)
        seeds = np.empty(len(self.arcs) + 1, ARC)
        _column_minima(self.arcs, u, low)
        if by_column and len(missed := np.flatnonzero(low == np.inf)):
            rows = np.arange(len(u))
            more = renumber(source.subset(rows, missed).cheapest_rows(u), rows, missed)
            low[more["column"]] = more["cost"] - u[more["row"]]
            merged, seeds = (np.empty(len(seeds) + len(more), ARC) for _ in range(2))
            self.arcs = merged[: merge_arcs(self.arcs, more, len(v), merged, self.starts)]
        return seeds[: _choose_seeds(self.arcs, self.starts, u, v, low, seeds)], u


def lowest_of_each(arcs: Arcs, end: str, potential: Floats) -> Arcs:
    """For each "row" or "column" with arcs, the least in cost less the other end's `potential`."""
    chosen = np.full(int(arcs[end].max(initial=0)) + 1, -1)
    _choose_lowest(arcs, end == "row", np.ascontiguousarray(potential), chosen)
    return arcs[chosen[chosen >= 0]]


@kernel
def _choose_lowest(arcs: Arcs, by_row: bool, potential: ConstFloats, chosen: Ints) -> None:
    lowest = filled(len(chosen), np.inf)
    for k, arc in enumerate(arcs):
        own, other = (arc.row, arc.column) if by_row else (arc.column, arc.row)
        if arc.cost - potential[other] <= lowest[own]:
            lowest[own], chosen[own] = arc.cost - potential[other], k


@kernel
def row_minima(arcs: Arcs, starts: Indices, v: Floats, u: Floats) -> None:
    """Set `u` to each row's least `cost - v`, or to 0 where it has no arc."""
    for row in range(len(u)):
        lowest = np.inf
        for arc in arcs[starts[row] : starts[row + 1]]:
            lowest = min(lowest, arc.cost - v[arc.column])
        u[row] = lowest if lowest < np.inf else 0.0


@kernel
def _column_minima(arcs: Arcs, u: Floats, low: Floats) -> None:
    for arc in arcs:
        low[arc.column] = min(low[arc.column], arc.cost - u[arc.row])


@kernel
def _choose_seeds(
    arcs: Arcs, starts: Indices, u: Floats, v: Floats, low: Floats, seeds: Arcs
) -> int:
    count = u64(0)
    for row in range(len(u)):
        own, mean = arcs[starts[row] : starts[row + 1]], 0.0
        for arc in own:
            mean += arc.cost - v[arc.column]
        limit = u[row] + (mean / max(len(own), 1) - u[row]) * SEED_SHARE
        for arc in own:
            seeds[count] = arc
            lowest_of_column = arc.cost - u[row] <= low[arc.column]
            count += u64((arc.cost - v[arc.column] <= max(limit, u[row])) | lowest_of_column)
    return i64(count)


@kernel
def find_starts(arcs: Arcs, starts: Indices) -> bool:
    """Fill `starts`, if the arcs are sorted by row. Returns whether they are."""
    k = 0
    for row in range(len(starts)):
        while k < len(arcs) and arcs[u64(k)].row == row - 1:
            k += 1
        starts[row] = k
    return k == len(arcs)


@kernel
def _lowest_of_rows(
    arcs: Arcs, starts: Indices, limits: Floats, v: Floats, per_row: int, found: Arcs
) -> int:
    picks, total = new_picks(), u64(0)
    for row in range(len(limits)):
        own = arcs[starts[row] : starts[row + 1]]
        count, limit = i64(0), limits[row]
        for start in range(0, len(own), WIDTH):
            for k, arc in enumerate(own[start : start + WIDTH]):
                value = arc.cost - v[arc.column]
                picks.values[u64(count)], picks.columns[u64(count)] = value, start + k
                count += value < limit
            last = start + WIDTH >= len(own)
            if count > (per_row + per_row // 2 if last else MOST_PICKS):
                count, limit = thin_out(picks, count, per_row, row)
        for k in picks.columns[:count]:
            found[total], total = own[k], total + u64(1)
    return i64(total)
