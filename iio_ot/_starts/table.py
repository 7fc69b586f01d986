"""The first tree of a table. These starts read all costs, as only a small problem can afford."""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense.hints.monge import find_monge_order
from iio_ot._costs.dense.matrix import NO_SINGLES, Matrix
from iio_ot._costs.source import LARGEST_COST
from iio_ot._costs.table import COUNTING, column_minima, column_of, hide_beyond, lows_of_row
from iio_ot._engine.masses import heaviest, to_masses
from iio_ot._engine.records import ARC, Arcs, Tally, Tree
from iio_ot._engine.tree import hang_from
from iio_ot._jit import allocating, helper, inline, lean_kernel, rare_kernel
from iio_ot._jit.arena import carve, reset
from iio_ot._jit.arrays import ConstDoubleTable, Floats, Ints, empty, filled, u64
from iio_ot._jit.lanes import WIDTH, below, least, load, lowest_lane, total
from iio_ot._jit.vectors import DOUBLES
from iio_ot._search.table import search_room
from iio_ot._starts.anneal import AnnealRoom, anneal, anneal_room
from iio_ot._starts.bidding import bid_for_tree, suits_bidding
from iio_ot._starts.greedy import plant, ship, ship_in_order
from iio_ot._starts.matching import FLOATS_PER_ROW, INTS_PER_ROW, is_matching, matching_tree
from iio_ot._starts.thin import is_thin, thin_table_tree

# With fewer nodes, annealing costs more than the pivots that it saves (clouds of 10 to 16 points).
ANNEALING_NODES = 28

# With fewer nodes, bidding costs more than the pivots that it saves (2-D clouds of 200 points).
BIDDING_NODES = 400

# Bidding needs no finer potentials than those so many halvings before the last temperature. A
# warmer end is quicker on random costs, but leaves 2-D clouds too far to go.
WARMER_FOR_BIDDING = 3

# With fewer nodes, any start is as quick as looking for a Monge order (clouds of 10 points).
MONGE_NODES = 24

# A sweep in which fewer than this share of the rows get their choice has wasted its reads. Rows
# then choose one at a time, for a worse plan (costs with a few kinds of row).
LEAST_SERVED = 0.125
# A row's seeds reach this many times as far above its least value as its lanes' minima do on
# average: about ten arcs. More slow each bid, and fewer strand mass (random costs, 490 a side).
REACH = 1.3

MOST_SEEDS = 32  # a row, which only ties reach


class StartRoom(NamedTuple):
    masses: Ints
    ints: Ints
    floats: Floats
    anneal: AnnealRoom


@inline
def start_room(arena: Ints, cells: int, nodes: int) -> StartRoom:
    size, masses = nodes + 2 * DOUBLES, carve(arena, nodes, np.int64)
    ints = carve(arena, INTS_PER_ROW * size, np.int64)
    floats = carve(arena, FLOATS_PER_ROW * size, np.float64)
    return StartRoom(masses, ints, floats, anneal_room(arena, cells, nodes))


@allocating
def carve_memory(arena: Ints, cells: int, nodes: int) -> Ints:
    """An arena for the start and then the search of any table up to this size."""
    before = arena[0]
    search_room(arena, nodes), start_room(arena, cells, nodes)
    size, arena[0] = arena[0] - before, before
    return carve(arena, size // 8 + 2, np.int64)


@lean_kernel
def start_table(
    costs: ConstDoubleTable,
    weights: Floats,
    m: int,
    warm: bool,
    tree: Tree,
    v: Floats,
    memory: Ints,
    tally: Tally,
) -> bool:
    """Build `tree`, without its costs.

    Returns whether it is only a rough one, in which case `v` holds rough potentials.
    It needs room for two lines more, and holds a good guess already if `warm`.
    """
    reset(memory)
    room = start_room(memory, costs.size, len(tree))
    nodes, n, order = len(tree), len(tree) - m, room.ints[: len(tree)]
    matrix = Matrix(costs, NO_SINGLES, False, costs.shape[1])
    equal = is_matching(weights, m)
    monge = nodes >= MONGE_NODES and find_monge_order(matrix, COUNTING[:m], COUNTING[:n], order)
    if not (warm or monge):
        column_minima(costs, m, n, v)
        tally[0].passes += 1
    hide_beyond(v, n)
    if equal and not monge and matching_tree(costs, v, tree, room.ints, room.floats):
        return False

    masses, total = room.masses[:nodes], 0.0
    for row in range(m):
        total += weights[row]
    to_masses(weights, m, total, masses)
    if monge:  # the north-west corner rule is optimal
        for place in range(m, nodes):
            order[place] += m
        root = heaviest(masses)
        plant(tree)
        ship_in_order(tree, masses, m, order)
        hang_from(tree, root)
    elif is_thin(m, n):
        thin_table_tree(costs, m, masses, tree)
        hang_from(tree, heaviest(masses))
        return False
    else:
        tally[0].passes += nodes >= ANNEALING_NODES and not warm
        rough_tree(costs, m, weights, warm, True, tree, v, room)
    return not monge


@lean_kernel
def rough_tree(
    costs: ConstDoubleTable,
    m: int,
    weights: Floats,
    warm: bool,
    may_bid: bool,
    tree: Tree,
    v: Floats,
    room: StartRoom,
) -> None:
    """Improve `v`, and use up the room's masses. Bidding needs them as `to_masses` made them."""
    nodes, masses, root = len(tree), room.masses, heaviest(room.masses)
    bidding = may_bid and nodes >= BIDDING_NODES and suits_bidding(masses, m)
    if nodes >= ANNEALING_NODES and not warm:
        anneal(costs, m, weights, WARMER_FOR_BIDDING if bidding else 0, v, room.anneal)
    plant(tree)
    if not (bidding and bid_on_table(costs, m, masses, v, tree)):
        _ship_greedily(costs, m, v, tree, room)
        ship_in_order(tree, masses, m, COUNTING[:nodes])  # what has no allowed pair left
    hang_from(tree, root)


@inline
def _ship_greedily(
    costs: ConstDoubleTable, m: int, guess: Floats, tree: Tree, room: StartRoom
) -> None:
    """In each sweep, every row with mass `left` chooses its cheapest open column, and then ships.

    One that finds its choice full waits, so that no second choice displaces a first.
    """
    left, ints, v, _ = room
    n, rows, choices, count, one_at_a_time = len(tree) - m, ints[:m], ints[m:], m, False
    for column in range(n):
        v[column] = guess[column]
    hide_beyond(v, n)
    for row in range(m):
        rows[row] = row
    while count:
        for k in range(0 if one_at_a_time else count):
            choices[k] = _choice(costs, rows[k], v, n)
        served = waiting = 0
        for k in range(count):
            row = rows[k]
            column = _choice(costs, row, v, n) if one_at_a_time else choices[k]
            if column < 0:
                continue
            if left[u64(m + column)] > 0:
                ship(tree, left, u64(row), u64(m + column))
                v[u64(column)] = v[u64(column)] if left[u64(m + column)] > 0 else -np.inf
                served += 1
            rows[u64(waiting)] = row
            waiting += left[u64(row)] > 0
        count, one_at_a_time = waiting, one_at_a_time or served < LEAST_SERVED * count


@inline
def _choice(costs: ConstDoubleTable, row: int, v: Floats, n: int) -> int:
    lowest = least(lows_of_row(costs, row, 0.0, v, n))
    return column_of(lowest, row) if lowest < np.inf else -1


@rare_kernel
def bid_on_table(costs: ConstDoubleTable, m: int, masses: Ints, v: Floats, tree: Tree) -> bool:
    """Build `tree` and improve `v`, or leave both alone if the seeds hold no good plan."""
    n = len(tree) - m
    u, prices, seeds = empty(m, np.float64), filled(n + WIDTH, -np.inf), empty(MOST_SEEDS * m, ARC)
    for column in range(n):
        prices[column] = v[column]
    count = _list_seeds(costs, n, u, prices, seeds)
    if not (count and bid_for_tree(masses, seeds[:count], u, prices[:n], False, tree)):
        return False
    for column in range(n):
        v[column] = prices[column]
    return True


@helper
def _list_seeds(costs: ConstDoubleTable, n: int, u: Floats, v: Floats, seeds: Arcs) -> int:
    """Fill `u` too. Returns how many seeds there are, or 0 if a row has no usable cost."""
    count, chunks = 0, (n + WIDTH - 1) // WIDTH
    for row in range(len(u)):
        lows = lows_of_row(costs, row, 0.0, v, n)
        u[row] = lowest = least(lows)
        if not abs(lowest) < LARGEST_COST:
            return 0
        limit = min(lowest + REACH * (total(lows) / DOUBLES - lowest), LARGEST_COST)
        full, start = count + MOST_SEEDS, row % chunks * WIDTH  # so that ties favour no columns
        for _ in range(chunks):
            cheap = below(load(costs, row * costs.shape[1] + start) - load(v, start), limit)
            while cheap and count < full:
                seed, column = seeds[u64(count)], start + lowest_lane(cheap)
                seed.row, seed.column, seed.cost = row, column, costs[row, u64(column)]
                cheap, count = cheap & (cheap - 1), count + 1
            start = start + WIDTH if start + WIDTH < n else 0
    return count
