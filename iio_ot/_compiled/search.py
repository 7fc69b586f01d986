"""Rounds and passes on a small problem: `search.py` in compiled code."""

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, cell
from iio_ot._costs.dense.scan import OUT_OF_RANGE, Scan, scan_rows
from iio_ot._costs.source import LARGEST_COST, SEEDS_PER_ROW, VIOLATIONS_PER_ROW
from iio_ot._engine.records import ARC, Arcs, Tally, Tree
from iio_ot._engine.rounds import run_rounds
from iio_ot._engine.tree import list_arcs
from iio_ot._engine.working_set import WorkingSet, keep_tightest, merge_arcs
from iio_ot._engine.workspace import new_workspace
from iio_ot._jit import kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._jit.casts import i64
from iio_ot._jit.lanes import WIDTH
from iio_ot._search.search import ARCS_PER_NODE, ROUNDS_PER_LOOK

# The working set is cut back beyond this many arcs a node. Seeds and a pass add fewer than that.
CROWDED = 2 * SEEDS_PER_ROW + 1


@kernel
def optimise_small(
    matrix: Matrix,
    rows: Ints,
    columns: Ints,
    seeds: Arcs,
    max_rounds: int,
    tree: Tree,
    potential: Floats,
    tally: Tally,
) -> bool:
    """Price `tree`, and improve it. False at the cap on rounds, or at an unusual cost."""
    m, n, nodes, totals = len(rows), len(columns), len(tree), tally[0]
    most_arcs = 2 * CROWDED * nodes
    arcs, merged = empty(most_arcs, ARC), empty(most_arcs, ARC)
    list_arcs(tree, m, arcs)
    for x in range(nodes):
        tree[x].cost = cell(matrix, rows[arcs[x].row], columns[arcs[x].column])
        if not abs(tree[x].cost) <= LARGEST_COST:
            return False

    room, lowered = new_workspace(nodes, most_arcs), empty(nodes, np.float64)
    starts, count, new = empty(m + 1, np.uint32), 0, seeds
    while True:
        count = merge_arcs(arcs[:count], new, n, merged, starts)
        arcs, merged = merged, arcs
        working = WorkingSet(arcs[:count], starts)
        most = min(max_rounds - totals.rounds, ROUNDS_PER_LOOK)
        settled = run_rounds(tree, working, potential, lowered, 0.0, most, False, tally, room)
        if settled and count == m * n:
            return True
        if count > CROWDED * nodes:
            count = keep_tightest(arcs[:count], lowered[:m], lowered[m:], ARCS_PER_NODE * nodes)
        if count > CROWDED * nodes or (not settled and totals.rounds == max_rounds):
            return False

        found = scan_small(matrix, rows, columns, lowered, False, arcs[count:])
        totals.passes += 1
        if found == OUT_OF_RANGE or (settled and found == 0):
            return found == 0
        new = arcs[count : count + found]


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
    scan = Scan(potential[:m], v, drift, bounds, filled(m, -np.inf), True, seeding, per_row)
    count = scan_rows(matrix, rows, i64(0), m, scan, low, low_row, found)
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
