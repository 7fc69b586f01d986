"""The first tree of a small problem: greedy, and then better where that pays."""

import numpy as np

from iio_ot._compiled.search import scan_small
from iio_ot._costs.dense.hints.anneal import anneal_columns
from iio_ot._costs.dense.hints.guess import guess_columns
from iio_ot._costs.dense.hints.monge import find_monge_order
from iio_ot._costs.dense.matrix import Matrix
from iio_ot._costs.dense.scan import OUT_OF_RANGE
from iio_ot._engine.records import Arcs, Tally, Tree
from iio_ot._jit import helper, kernel, rare_kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats, Ints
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
    matrix: Matrix,
    rows: Ints,
    columns: Ints,
    weights: Floats,
    masses: Ints,
    warm: bool,
    potential: Floats,
    arcs: Arcs,
    tree: Tree,
    tally: Tally,
) -> int:
    """Build the first tree and working set. Returns the number of arcs."""
    m, nodes = len(rows), len(tree)
    order = empty(nodes, np.int64)
    if find_monge_order(matrix, rows, columns, order):
        for place in range(m, nodes):
            order[place] += m
        northwest_tree(masses, m, order, tree)
        return 0

    u, v = potential[:m], potential[m:]
    guessed = not warm and nodes >= GUESSING_NODES and guess_columns(matrix, rows, columns, v)
    count = _seed(matrix, rows, columns, potential, arcs, tally)
    if count == OUT_OF_RANGE:
        return count
    thin = m >= THIN_RATIO * (nodes - m) and nodes >= QUICK_BIDDING_NODES
    if thin and suits_bidding(masses, m) and _bid_for_tree(masses, arcs[:count], u, v, False, tree):
        return count

    stranded = greedy_tree(masses, m, arcs[:count], u, v, tree)
    far = stranded > FAR_SHARE and nodes >= GUESSING_NODES
    if far:
        anneal_columns(matrix, rows, columns, weights, v)
        count = _seed(matrix, rows, columns, potential, arcs, tally)
        stranded = greedy_tree(masses, m, arcs[:count], u, v, tree)

    if _bidding_pays(masses, m, thin, stranded):
        if not (far or warm):
            _bid_for_prices(masses, arcs[:count], u, v)
            if guessed:
                count = _seed(matrix, rows, columns, potential, arcs, tally)
        _bid_for_tree(masses, arcs[:count], u, v, False, tree)  # or else the greedy tree stands
    return count


@helper
def _bidding_pays(masses: Ints, m: int, thin: bool, stranded: float) -> bool:
    equal = 2 * m == len(masses) and masses[0] == masses[m - 1]
    large = len(masses) >= (QUICK_BIDDING_NODES if thin or equal else BIDDING_NODES)
    return large and stranded > STRANDED_SHARE and suits_bidding(masses, m)


@helper
def _seed(
    matrix: Matrix, rows: Ints, columns: Ints, potential: Floats, arcs: Arcs, tally: Tally
) -> int:
    tally[0].passes += 1
    return scan_small(matrix, rows, columns, potential, True, arcs)
