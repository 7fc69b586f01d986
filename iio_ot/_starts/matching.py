"""The first tree of a table with equal weights on both sides, by shortest augmenting paths.

Such a plan is a matching. Half the arcs of its tree are idle, so most pivots would move nothing.
Instead rows bid for columns (Bertsekas), each row left over finds its nearest free column by
Dijkstra's method (Jonker and Volgenant), and one more search, from a row to every column, gives a
tree of tight arcs. Values are compared to nine digits only: the engine proves or improves the tree.
"""

import numpy as np

from iio_ot._costs.table import typical_contrast
from iio_ot._engine.masses import all_equal
from iio_ot._engine.records import Tree
from iio_ot._jit import helper, inline, lean_kernel
from iio_ot._jit.arrays import ConstDoubleTable, Floats, Ints, i64, u64
from iio_ot._jit.lanes import above_or, float_bits, least, maximum, minimum, store
from iio_ot._jit.vectors import DOUBLES, load, splat, tagged

# A distance is tagged with its column, the step that reached it, and whether the column is taken.
# So of equal distances a free column wins, and then the shallowest.
PLACE_BITS = 10
MOST_ROWS, TAKEN = 1 << PLACE_BITS, 1 << 2 * PLACE_BITS

# Bids a row that raise a price just to the second choice. They place nine rows in ten on random
# costs, each for one read of a row, where a search takes several. More gain nothing.
FIRST_BIDS, MORE_BIDS = 1.5, 1.5

# If over MANY_WAITING + LARGE_SHARE * n rows still wait after the first bids, prices have far to
# go (2-D clouds from 100 points). Sweeps that overbid, by ever less, then get there sooner.
MANY_WAITING, LARGE_SHARE = 24, 0.125

FIRST_OVERBID = 0.3  # in typical contrasts
OVERBID_FALL = 0.2  # the share of an overbid that the next sweep keeps
LAST_OVERBID = 2.0  # in typical contrasts over `n`

# A sweep ends after so many bids a row, or with this share waiting: the last rows take longest.
SWEEP_BIDS, SWEEP_WAITING = 8, 0.05

INTS_PER_ROW, FLOATS_PER_ROW = 7, 3


@inline
def is_matching(weights: Floats, m: int) -> bool:
    """Whether `m` supplies, and the demands after them, call for `matching_tree`."""
    square = len(weights) == 2 * m and m <= MOST_ROWS
    return square and all_equal(weights[:m]) and all_equal(weights[m:])


@lean_kernel
def matching_tree(
    costs: ConstDoubleTable, v: Floats, tree: Tree, ints: Ints, floats: Floats
) -> bool:
    """Build `tree`, improving the potentials `v`. False if the allowed pairs hold no such tree.

    The scratch arrays have so many items for each row, and for each of a line of rows more.
    """
    n = len(tree) // 2
    size = n + DOUBLES
    tags, owner, partner = ints[:size], ints[size:], ints[2 * size :]
    rows, columns, came_from = ints[3 * size :], ints[4 * size :], ints[5 * size :]
    distance, offsets, reached = floats[:size], floats[size:], floats[2 * size :]
    waiting = ints[6 * size :]
    for j in range(size):
        tags[j] = j % MOST_ROWS
    count = _bid_for_columns(costs, n, v, tags, owner, waiting, reached)
    for j in range(n):
        partner[u64(owner[j] if owner[j] >= 0 else n)] = j

    for turn in range(count + 1):
        last = turn == count  # all are matched, and this search goes everywhere
        row = first = 0 if last else waiting[turn]
        offset, step = 0.0, 0
        for start in range(0, n, DOUBLES):
            store(distance, start, splat(np.inf))
        if last:
            distance[partner[row]] = np.nan
        while step < n - last:
            rows[step], offsets[step] = row, offset
            nearest = _relax(costs, row, offset, step, n, v, tags, distance)
            if not nearest < np.inf:
                return False
            column = u64(float_bits(nearest) % MOST_ROWS)
            via = u64((float_bits(nearest) >> PLACE_BITS) % MOST_ROWS)
            length = costs[u64(rows[via]), column] - v[column] + offsets[via]
            columns[step], reached[step], came_from[column] = column, length, rows[via]
            row, step = owner[column], step + 1
            if row < 0:
                break
            distance[column] = np.nan  # which no minimum takes, or replaces
            offset = length - (costs[u64(row), column] - v[column])
        if last:
            break

        for k in range(step - 1):
            v[u64(columns[k])] += reached[k] - reached[step - 1]
        column = u64(columns[step - 1])
        tags[column] |= TAKEN
        while row != first:
            row = came_from[column]
            owner[column] = row
            partner[u64(row)], column = column, u64(partner[u64(row)])

    _hang(columns[: n - 1], came_from, owner, partner, tree)
    return True


@inline
def _bid_for_columns(
    costs: ConstDoubleTable,
    n: int,
    v: Floats,
    tags: Ints,
    owner: Ints,
    waiting: Ints,
    spare: Floats,
) -> int:
    """Match most rows to their cheapest columns. Returns how many are `waiting`."""
    _release(n, tags, owner, waiting)
    count, more = _bid(costs, n, v, tags, owner, waiting, n, 0.0, FIRST_BIDS * n, 0.0), MORE_BIDS
    if count > MANY_WAITING + LARGE_SHARE * n:
        overbid, contrast = FIRST_OVERBID, typical_contrast(costs, n, n, spare)
        while overbid * n > LAST_OVERBID:
            _release(n, tags, owner, waiting)
            step, few = overbid * contrast, SWEEP_WAITING * n
            _bid(costs, n, v, tags, owner, waiting, n, step, float(SWEEP_BIDS * n), few)
            overbid *= OVERBID_FALL
        _release(n, tags, owner, waiting)
        count, more = n, FIRST_BIDS + MORE_BIDS
    return _bid(costs, n, v, tags, owner, waiting, count, 0.0, more * n, 0.0)


@inline
def _release(n: int, tags: Ints, owner: Ints, waiting: Ints) -> None:
    for k in range(n):
        tags[k], owner[k], waiting[k] = k, -1, k


@helper
def _bid(
    costs: ConstDoubleTable,
    n: int,
    v: Floats,
    tags: Ints,
    owner: Ints,
    waiting: Ints,
    count: int,
    overbid: float,
    bids: float,
    few: float,
) -> int:
    """Let the `count` waiting rows bid in turn, until the `bids` are spent or `few` are waiting."""
    while count > few and bids > 0:
        bids, displaced = bids - count, u64(0)
        for row in waiting[:count]:
            lows = seconds = splat(np.inf)
            for start in range(0, n, DOUBLES):
                values = load(costs, row * costs.shape[1] + start) - load(v, start)
                values = tagged(values, tags, start, 0)
                lows, seconds = minimum(values, lows), minimum(maximum(lows, values), seconds)
            lowest = least(lows)
            second = least(above_or(lows, lowest, seconds))
            if not lowest < np.inf:  # its search will fail
                waiting[displaced], displaced = row, displaced + u64(1)
                continue
            column = u64(float_bits(lowest) % MOST_ROWS)
            other = u64(float_bits(second) % MOST_ROWS) if second < np.inf else column
            gap = (costs[u64(row), other] - v[other]) - (costs[u64(row), column] - v[column])
            v[column] -= max(gap, 0.0) + overbid
            waiting[displaced], owner[column] = owner[column], row
            displaced += u64(waiting[displaced] >= 0)
            tags[column] |= TAKEN
        count = i64(displaced)
    return count


@inline
def _relax(
    costs: ConstDoubleTable,
    row: int,
    offset: float,
    step: int,
    n: int,
    v: Floats,
    tags: Ints,
    distance: Floats,
) -> float:
    """Shorten the distances by way of `row`, and return the least."""
    lows, first = splat(np.inf), row * costs.shape[1]
    for start in range(0, n, DOUBLES):
        through = load(costs, first + start) - load(v, start) + offset
        best = minimum(tagged(through, tags, start, step << PLACE_BITS), load(distance, start))
        store(distance, start, best)
        lows = minimum(best, lows)
    return least(lows)


@inline
def _hang(order: Ints, came_from: Ints, owner: Ints, partner: Ints, tree: Tree) -> None:
    """Each column hangs from the row that reached it, and its own row from it.

    The masses are perturbed the other way round from `to_masses`: one more at every sink, and `n`
    more at the root. So each idle arc carries one for each column below it.
    """
    n = len(tree) // 2
    mass = (1 << 61) // n
    for node in range(2 * n):
        tree[node].node, tree[node].size = node, 1
    for k in range(len(order) - 1, -1, -1):
        column = u64(order[k])
        sink, source = tree[u64(n + order[k])], tree[u64(owner[column])]
        source.parent, source.flow = sink.node, mass - source.size // 2
        sink.parent, sink.size = came_from[column], source.size + 1
        sink.flow = sink.size // 2
        tree[sink.parent].size += sink.size
    top, leaf = tree[0], tree[n + partner[0]]
    top.parent, top.flow, top.size = 0, 0, 2 * n
    leaf.parent, leaf.flow = 0, mass + 1
