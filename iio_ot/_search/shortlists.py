"""The candidates of a round on a table: the most negative arc of each row.

A pass over a small table costs no more than the rest of a round. In a larger one, most rounds price
only each row's *shortlist*: its cheapest column in each lane under the start's potentials, and as
many from the latest pass.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.table import NUMBERS, column_of, lows_of_row, reduced_costs
from iio_ot._engine.pricing import rank_of
from iio_ot._engine.workspace import Workspace
from iio_ot._jit import helper, inline
from iio_ot._jit.arrays import ConstDoubleTable, Floats, Ints
from iio_ot._jit.casts import i64, u64
from iio_ot._jit.lanes import least, minimum, store
from iio_ot._jit.vectors import DOUBLES, Vector, gather, load, splat, tagged

LENGTH = 2 * DOUBLES


class Shortlists(NamedTuple):
    columns: Ints
    costs: Floats


@helper
def begin_shortlists(
    costs: ConstDoubleTable, m: int, n: int, v: Floats, numbers: Ints, lists: Shortlists
) -> None:
    for row in range(m):
        _note(costs, row, lows_of_row(costs, row, 0.0, v, n, numbers), row * LENGTH, lists)
        _note(costs, row, splat(np.inf), row * LENGTH + DOUBLES, lists)


@inline
def price_table(
    costs: ConstDoubleTable,
    m: int,
    n: int,
    lowered: Floats,
    numbers: Ints,
    lists: Shortlists,
    renew: bool,
    work: Workspace,
) -> int:
    """List candidates from all pairs in `work.unsorted`, and return how many."""
    v, count = lowered[m:], u64(0)
    for row in range(m):
        lows = lows_of_row(costs, row, lowered[row], v, n, numbers)
        count += _offer(costs, m, row, least(lows), count, work)
        if renew:
            _note(costs, row, lows, row * LENGTH + DOUBLES, lists)
    return i64(count)


@helper
def price_shortlists(
    costs: ConstDoubleTable, m: int, lowered: Floats, lists: Shortlists, work: Workspace
) -> int:
    v, count = lowered[m:], u64(0)
    for row in range(m):
        lows = splat(np.inf)
        for start in range(row * LENGTH, (row + 1) * LENGTH, DOUBLES):
            own_v = gather(v, lists.columns, start)
            reduced = reduced_costs(load(lists.costs, start), own_v, lowered[row])
            lows = minimum(tagged(reduced, lists.columns, start, row + NUMBERS), lows)
        count += _offer(costs, m, row, least(lows), count, work)
    return i64(count)


@inline
def _offer(costs: ConstDoubleTable, m: int, row: int, low: float, at: int, work: Workspace) -> int:
    """Write a candidate whatever the sign, which spares a branch. Returns 1 if it counts."""
    column, found = u64(column_of(low, row) if low < 0 else 0), work.unsorted[at]
    found.source, found.sink = work.position[row], work.position[u64(m) + column]
    found.cost, found.flow = costs[row, column], rank_of(low)
    return u64(low < 0)


@inline
def _note(costs: ConstDoubleTable, row: int, lows: Vector, start: int, lists: Shortlists) -> None:
    store(lists.costs, start, lows)
    for k in range(start, start + DOUBLES):
        low = lists.costs[u64(k)]
        column = u64(column_of(low, row) if low < np.inf else 0)
        lists.columns[u64(k)], lists.costs[u64(k)] = column, costs[row, column]
