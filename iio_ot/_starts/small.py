"""The first tree of a small problem: greedy, and then better where that pays."""

import numpy as np

from iio_ot._costs.dense.hints.anneal import anneal_columns
from iio_ot._costs.dense.hints.guess import guess_columns
from iio_ot._costs.dense.hints.monge import find_monge_order
from iio_ot._costs.dense.matrix import NO_SINGLES, Matrix
from iio_ot._engine.masses import heaviest
from iio_ot._engine.records import Tally, Tree
from iio_ot._engine.tree import hang_from
from iio_ot._jit import helper, kernel, rare_kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import ConstDoubleTable, Floats, Ints
from iio_ot._search.small import SearchRoom, scan_small
from iio_ot._starts.bidding import STRANDED_SHARE, bid_for_prices, bid_for_tree, suits_bidding
from iio_ot._starts.choice import THIN_RATIO
from iio_ot._starts.greedy import greedy_tree, northwest_tree

# With fewer nodes the seeds are most of the matrix, whatever the potentials.
GUESSING_NODES = 48

# If a greedy plan strands more than this, mass must travel further than the seeds reach.
FAR_SHARE = 0.125

# Bidding repays its cost from this many nodes. It is quicker where it splits little mass:
# between equal weights, and from many rows to few columns.
BIDDING_NODES, QUICK_BIDDING_NODES = 400, 80

_bid_for_prices, _bid_for_tree = rare_kernel(bid_for_prices), rare_kernel(bid_for_tree)


@kernel
def start_small(
    costs: ConstDoubleTable,
    m: int,
    weights: Floats,
    masses: Ints,
    warm: bool,
    potential: Floats,
    tree: Tree,
    room: SearchRoom,
    tally: Tally,
) -> int:
    """Build the first tree, and write the seeds to `room`. Returns their number."""
    count = _start(costs, m, weights, masses, warm, potential[: len(tree)], tree, room, tally)
    hang_from(tree, heaviest(masses))
    return count


@kernel
def _start(
    costs: ConstDoubleTable,
    m: int,
    weights: Floats,
    masses: Ints,
    warm: bool,
    potential: Floats,
    tree: Tree,
    room: SearchRoom,
    tally: Tally,
) -> int:
    nodes, arcs = len(tree), room.seeds
    matrix = Matrix(costs, NO_SINGLES, False, costs.shape[1])
    rows, columns = room.numbers[:m], room.numbers[: nodes - m]
    order = empty(nodes, np.int64)
    if find_monge_order(matrix, rows, columns, order):
        for place in range(m, nodes):
            order[place] += m
        northwest_tree(masses, m, order, tree)
        return 0

    u, v = potential[:m], potential[m:]
    guessed = not warm and nodes >= GUESSING_NODES and guess_columns(matrix, rows, columns, v)
    count = _seed(costs, m, potential, room, tally)
    thin = m >= THIN_RATIO * (nodes - m) and nodes >= QUICK_BIDDING_NODES
    if thin and suits_bidding(masses, m) and _bid_for_tree(masses, arcs[:count], u, v, False, tree):
        return count

    stranded = greedy_tree(masses, m, arcs[:count], u, v, tree)
    far = stranded > FAR_SHARE and nodes >= GUESSING_NODES
    if far:
        anneal_columns(matrix, rows, columns, weights, v)
        count = _seed(costs, m, potential, room, tally)
        stranded = greedy_tree(masses, m, arcs[:count], u, v, tree)

    if _bidding_pays(masses, m, thin, stranded):
        if not (far or warm):
            _bid_for_prices(masses, arcs[:count], u, v)
            if guessed:
                count = _seed(costs, m, potential, room, tally)
        _bid_for_tree(masses, arcs[:count], u, v, False, tree)  # or else the greedy tree stands
    return count


@helper
def _bidding_pays(masses: Ints, m: int, thin: bool, stranded: float) -> bool:
    equal = 2 * m == len(masses) and masses[0] == masses[m - 1]
    large = len(masses) >= (QUICK_BIDDING_NODES if thin or equal else BIDDING_NODES)
    return large and stranded > STRANDED_SHARE and suits_bidding(masses, m)


@helper
def _seed(
    costs: ConstDoubleTable, m: int, potential: Floats, room: SearchRoom, tally: Tally
) -> int:
    tally[0].passes += 1
    return scan_small(costs, m, potential, True, room.numbers, room.seeds)
