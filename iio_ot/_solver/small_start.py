"""The start and the passes of a small problem, in compiled code."""

import numpy as np

from iio_ot._costs.dense import SEEDS_PER_ROW, VIOLATIONS_PER_ROW
from iio_ot._costs.dense_anneal import anneal_columns
from iio_ot._costs.dense_guess import guess_columns, monge_direction
from iio_ot._costs.dense_scan import OUT_OF_RANGE, Matrix, Scan, cell, scan_rows
from iio_ot._engine.bidding import bid_for_tree, suits_bidding
from iio_ot._engine.greedy import greedy_tree, northwest_tree
from iio_ot._engine.records import Arcs, Tally, Tree
from iio_ot._jit import kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._jit.casts import i64
from iio_ot._jit.lanes import WIDTH
from iio_ot._solver.starts import SEEDINGS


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
    """Build the first tree and working set, as in `starts.py`. Returns the number of arcs."""
    m, nodes = len(rows), len(tree)
    direction = monge_direction(matrix, rows, columns)
    if direction != 0:
        order = empty(nodes, np.int64)
        for node in range(nodes):
            order[node] = node if node < m or direction > 0 else nodes - 1 - (node - m)
        northwest_tree(masses, m, order, tree)
        return 0

    u, v = potential[:m], potential[m:]
    bidding = suits_bidding(masses, m)
    if bidding and not warm:
        guess_columns(matrix, rows, columns, v)
    for attempt in range(1 if bidding or warm else 2, SEEDINGS + 1):
        if attempt == 2:
            anneal_columns(matrix, rows, columns, weights, v)
        count = scan_small(matrix, rows, columns, potential, True, arcs)
        tally[0].passes += 1
        if count == OUT_OF_RANGE:
            break
        if not bidding:
            greedy_tree(masses, m, arcs[:count], u, v, tree)
            break
        if bid_for_tree(masses, arcs[:count], u, v, attempt == SEEDINGS, tree):
            break
    return count


@kernel
def scan_small(
    matrix: Matrix, rows: Ints, columns: Ints, potential: Floats, seeding: bool, found: Arcs
) -> int:
    """One full pass, as in `DenseCosts`: the lowest arcs of each row and of each column."""
    m, chunks = len(rows), (matrix.width + WIDTH - 1) // WIDTH
    v, low = filled(chunks * WIDTH, -np.inf), filled(chunks * WIDTH, -np.inf)
    low_row, place = empty(len(v), np.uint32), empty(len(v), np.uint32)
    limit = np.inf if seeding else 0.0
    for k, column in enumerate(columns):
        v[column], low[column], place[column] = potential[m + k], limit, k

    per_row = SEEDS_PER_ROW if seeding else VIOLATIONS_PER_ROW
    drift, bounds = filled(chunks + WIDTH, 0.0), empty(m * chunks, np.float64)
    scan = Scan(potential[:m], v, drift, bounds, True, seeding, per_row)
    count, _ = scan_rows(matrix, rows, i64(0), m, scan, low, low_row, found)
    if count == OUT_OF_RANGE:
        return count
    for arc in found[:count]:
        arc.column = place[arc.column]
    for k, column in enumerate(columns):
        if low[column] < limit:
            arc = found[count]
            arc.row, arc.column = low_row[column], k
            arc.cost = cell(matrix, rows[arc.row], column)
            count += 1
    return count
