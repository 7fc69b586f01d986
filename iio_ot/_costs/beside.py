"""The arcs *beside* an arc: those with one end moved to a neighbouring row or column.

They are what a good tree wants next. Between full grids under a squared cost, a plan that no arc
beside its own can improve is even optimal (Schmitzer, "A Sparse Multiscale Algorithm for Dense
Optimal Transport"). Here they only feed the working set, and a pass still has the last word.
"""

import numpy as np

from iio_ot._costs.hints import Neighbours
from iio_ot._costs.source import CostSource
from iio_ot._engine.records import ARC, NONE, Arcs
from iio_ot._engine.working_set import WorkingSet, index_arcs
from iio_ot._jit import inline, kernel
from iio_ot._jit.arrays import Indices, empty, filled, i64, u32, u64


def arcs_beside(source: CostSource, neighbours: Neighbours, arcs: Arcs) -> WorkingSet:
    """These arcs, and all that are beside them."""
    rows, columns = neighbours
    # A row takes over its neighbours' arcs, and one with many may be the neighbour of many.
    taken_over = np.bincount(arcs["row"], minlength=len(rows)).take(rows.ravel()).sum()
    more = np.empty(len(arcs) * (1 + columns.shape[1]) + taken_over, ARC)
    starts = np.empty(len(rows) + 1, np.uint32)
    more = more[: list_beside(arcs, rows.ravel(), columns.ravel(), more, starts)]
    source.fill_costs(more)
    return WorkingSet(more, starts)


@kernel
def list_beside(
    arcs: Arcs, row_neighbours: Indices, column_neighbours: Indices, more: Arcs, starts: Indices
) -> int:
    m = len(starts) - 1
    sides = len(row_neighbours) // m
    first, columns = empty(m + 1, np.uint32), empty(len(arcs), np.uint32)
    index_arcs(arcs, True, first, columns)
    for k in range(len(columns)):
        columns[k] = arcs[columns[k]].column

    last_row, count = filled(len(column_neighbours) // sides, NONE), u64(0)
    for row in range(m):
        starts[row] = count
        for k in range(u64(first[row]), u64(first[row + 1])):
            count = _add(more, count, row, columns[k], last_row)
            for side in range(sides):
                beside = column_neighbours[u64(columns[k] * sides + side)]
                count = _add(more, count, row, beside, last_row)
        for side in range(sides):
            beside = row_neighbours[u64(row * sides + side)]
            for k in range(u64(first[beside]), u64(first[u32(beside + 1)])):
                count = _add(more, count, row, columns[k], last_row)
    starts[m] = count
    return i64(count)


@inline
def _add(arcs: Arcs, count: int, row: int, column: int, last_row: Indices) -> int:
    arcs[count].row, arcs[count].column = row, column
    is_new, last_row[column] = last_row[column] != row, row
    return count + u64(is_new)
