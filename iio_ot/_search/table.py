"""Rounds on a table, in compiled code, until a pass over all its pairs finds no candidate.

The candidates of a round are the most negative arc of each row. A pass over a small table costs no
more than the rest of a round. In a larger one, most rounds price only each row's *shortlist*: its
cheapest column in each lane under the start's potentials, and as many from the latest pass.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.source import LARGEST_COST
from iio_ot._costs.table import (
    NUMBERS,
    column_of,
    cost_between,
    hide_beyond,
    lows_of_row,
    reduced_costs,
)
from iio_ot._engine.inside import inside
from iio_ot._engine.out import out
from iio_ot._engine.pricing import rank_of, sort_candidates
from iio_ot._engine.records import CANDIDATE, ENTRY, Tally, Tree
from iio_ot._engine.tree import COST_NOISE, LABEL, mean_cost, relabel
from iio_ot._engine.workspace import CLASSES, Workspace
from iio_ot._jit import helper, inline, lean_kernel
from iio_ot._jit.arena import carve, reset
from iio_ot._jit.arrays import ConstDoubleTable, Floats, Ints, i64, u64
from iio_ot._jit.lanes import least, minimum, store
from iio_ot._jit.vectors import DOUBLES, Vector, gather, load, splat, tagged
from iio_ot._search.options import NO_LIMIT

# With fewer columns, shortlists add more rounds than they save in passes (clouds of 50 to 100).
SHORTLIST_COLUMNS = 80

# More rounds would run on lists that are out of date, and fewer add passes (MNIST histograms).
ROUNDS_PER_PASS = 6

# A forbidden arc of the first tree gets this many times its dearest cost. If that does not drive it
# out, the problem is the driver's. A larger factor would blunt the pricing of the first rounds.
FORBIDDEN_FACTOR = 1024.0
LIST_LENGTH = 2 * DOUBLES


class Shortlists(NamedTuple):
    columns: Ints
    costs: Floats


@inline
def search_room(arena: Ints, nodes: int) -> tuple[Floats, Shortlists, Workspace]:
    size, length = max(nodes, CLASSES + 1), LIST_LENGTH * nodes
    spare, labels = carve(arena, nodes, ENTRY), carve(arena, nodes, LABEL)
    x, found = carve(arena, 6 * size, np.uint32), carve(arena, 2 * nodes, CANDIDATE)
    indices = x, x[size:], x[2 * size :], x[3 * size :], x[4 * size :], x[5 * size :]
    work = Workspace(spare, labels, *indices, found, found[nodes:])
    lowered = carve(arena, nodes + DOUBLES, np.float64)
    return (
        lowered,
        Shortlists(carve(arena, length, np.int64), carve(arena, length, np.float64)),
        work,
    )


@lean_kernel
def optimise_table(
    costs: ConstDoubleTable,
    m: int,
    rough: bool,
    least_tolerance: float,
    max_rounds: int,
    tree: Tree,
    potential: Floats,
    memory: Ints,
    tally: Tally,
) -> bool:
    """Give `tree` its costs, and improve it. Returns whether it is optimal within `max_rounds`.

    Either way it is then in preorder, and `potential` holds its potentials. If the tree is `rough`,
    with many rounds ahead, `potential` begins with the start's `v`, hidden beyond its end.
    """
    nodes, n, totals = len(tree), len(tree) - m, tally[0]
    reset(memory)
    lowered, lists, work = search_room(memory, nodes)
    listing = rough and n >= SHORTLIST_COLUMNS
    if listing:
        begin_shortlists(costs, m, n, potential, lists)
    _fill_costs(costs, m, tree)
    hide_beyond(lowered, nodes)
    tolerance = max(COST_NOISE * mean_cost(tree), least_tolerance)
    current, spare, in_place, since_pass = tree, work.spare[:nodes], True, 0
    while True:
        totals.tolerance = relabel(
            current, spare, tolerance, work.labels, lowered, work.position, work.sink_path
        )
        current, spare, in_place, count = spare, current, not in_place, i64(0)
        if listing and since_pass < ROUNDS_PER_PASS:
            count, since_pass = price_shortlists(costs, m, lowered, lists, work), since_pass + 1
        if count == 0:
            count, since_pass = price_table(costs, m, n, lowered, lists, listing, work), 0
            totals.passes += 1
        if count == 0:
            # The tolerance was set by a dearer plan, and may be too coarse for this one.
            finer = max(COST_NOISE * mean_cost(current), least_tolerance)
            if 4 * finer < tolerance:
                tolerance = finer
                continue
        if count == 0 or totals.rounds >= max_rounds:
            break

        sort_candidates(work.unsorted[:count], work.class_starts, work.candidates)
        count, _ = inside(current, work.candidates[:count], work, NO_LIMIT)
        totals.out_pivots += out(current, work.candidates[:count], work.source_path, work.sink_path)
        totals.inside_pivots += count
        totals.rounds += 1

    for label in work.labels[:nodes]:
        potential[current[label.place].node] = label.high + label.low
    for x in range(0 if in_place else nodes):
        tree[x] = current[x]
    return count == 0


@inline
def _fill_costs(costs: ConstDoubleTable, m: int, tree: Tree) -> None:
    dearest, forbidden = 0.0, False
    for entry in tree:
        node, parent = i64(entry.node), i64(tree[entry.parent].node)
        entry.cost = cost_between(costs, m, node, parent) if node != parent else 0.0
        forbidden |= entry.cost > LARGEST_COST
        dearest = max(dearest, abs(entry.cost) if entry.cost <= LARGEST_COST else 0.0)
    for entry in tree[: len(tree) if forbidden else 0]:
        if entry.cost > LARGEST_COST:
            entry.cost = min(FORBIDDEN_FACTOR * dearest or 1.0, LARGEST_COST)


@helper
def begin_shortlists(costs: ConstDoubleTable, m: int, n: int, v: Floats, lists: Shortlists) -> None:
    for row in range(m):
        _note(costs, row, lows_of_row(costs, row, 0.0, v, n), row * LIST_LENGTH, lists)
        _note(costs, row, splat(np.inf), row * LIST_LENGTH + DOUBLES, lists)


@inline
def price_table(
    costs: ConstDoubleTable,
    m: int,
    n: int,
    lowered: Floats,
    lists: Shortlists,
    renew: bool,
    work: Workspace,
) -> int:
    """List candidates from all pairs in `work.unsorted`, and return how many."""
    v, count = lowered[m:], u64(0)
    for row in range(m):
        lows = lows_of_row(costs, row, lowered[row], v, n)
        count += _offer(costs, m, row, least(lows), count, work)
        if renew:
            _note(costs, row, lows, row * LIST_LENGTH + DOUBLES, lists)
    return i64(count)


@helper
def price_shortlists(
    costs: ConstDoubleTable, m: int, lowered: Floats, lists: Shortlists, work: Workspace
) -> int:
    v, count = lowered[m:], u64(0)
    for row in range(m):
        lows = splat(np.inf)
        for start in range(row * LIST_LENGTH, (row + 1) * LIST_LENGTH, DOUBLES):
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
