"""Rounds and passes on a small table of costs, in compiled code.

A table's rows may be longer than its `n` columns, and it has spare rows, so that lanes can be read
from any cell. A column potential of -inf hides what lies beyond.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense.matrix import NO_SINGLES, Matrix
from iio_ot._costs.dense.scan import Scan, scan_rows
from iio_ot._costs.source import LARGEST_COST, SEEDS_PER_ROW, VIOLATIONS_PER_ROW
from iio_ot._engine.records import ARC, Arcs, Tally, Tree
from iio_ot._engine.rounds import run_rounds
from iio_ot._engine.working_set import WorkingSet, keep_tightest, merge_arcs
from iio_ot._engine.workspace import Workspace, new_workspace
from iio_ot._jit import allocating, helper, kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import ConstDoubleTable, Floats, Indices, Ints
from iio_ot._jit.casts import i64, u64
from iio_ot._jit.lanes import WIDTH
from iio_ot._search.search import ARCS_PER_NODE, ROUNDS_PER_LOOK

# The working set is cut back beyond this many arcs a node. Seeds and a pass add fewer than that.
CROWDED = 2 * SEEDS_PER_ROW + 1


class SearchRoom(NamedTuple):
    seeds: Arcs
    arcs: Arcs
    merged: Arcs
    starts: Indices
    lowered: Floats
    numbers: Ints
    rounds: Workspace


@allocating
def new_search_room(nodes: int) -> SearchRoom:
    most_arcs, numbers = 2 * CROWDED * nodes, empty(nodes, np.int64)
    for k in range(nodes):
        numbers[k] = k
    return SearchRoom(
        empty(most_arcs, ARC),
        empty(most_arcs, ARC),
        empty(most_arcs, ARC),
        empty(nodes, np.uint32),
        empty(nodes + WIDTH, np.float64),
        numbers,
        new_workspace(nodes, most_arcs),
    )


@kernel
def optimise_small(
    costs: ConstDoubleTable,
    m: int,
    seeds: int,
    least_tolerance: float,
    max_rounds: int,
    tree: Tree,
    potential: Floats,
    room: SearchRoom,
    tally: Tally,
) -> bool:
    """Price `tree`, and improve it. False at the cap on rounds, or at a vast cost in the tree."""
    nodes, totals, lowered = len(tree), tally[0], room.lowered[: len(tree)]
    for entry in tree:
        node, parent = entry.node, tree[entry.parent].node
        entry.cost = costs[min(node, parent), u64(max(node, parent) - m)] if node != parent else 0.0
        if not entry.cost <= LARGEST_COST:
            return False

    n, arcs, merged, starts = nodes - m, room.arcs, room.merged, room.starts[: m + 1]
    count, new = 0, room.seeds[:seeds]
    while True:
        count = merge_arcs(arcs[:count], new, n, merged, starts)
        arcs, merged = merged, arcs
        working = WorkingSet(arcs[:count], starts)
        most = min(max_rounds - totals.rounds, ROUNDS_PER_LOOK)
        settled = run_rounds(
            tree,
            working,
            potential,
            lowered,
            least_tolerance,
            most,
            False,
            tally,
            _fit(room.rounds, nodes),
        )
        if settled and count == m * n:
            return True
        if count > CROWDED * nodes:
            count = keep_tightest(arcs[:count], lowered[:m], lowered[m:], ARCS_PER_NODE * nodes)
        if count > CROWDED * nodes or (not settled and totals.rounds == max_rounds):
            return False

        found = scan_small(costs, m, lowered, False, room.numbers, room.seeds)
        totals.passes += 1
        if settled and found == 0:
            return True
        new = room.seeds[:found]


@allocating
def _fit(room: Workspace, nodes: int) -> Workspace:
    return Workspace(
        room.spare[:nodes],
        room.labels[:nodes],
        room.position,
        room.source_blocker,
        room.sink_blocker,
        room.source_path,
        room.sink_path,
        room.class_starts,
        room.unsorted,
        room.candidates,
    )


@kernel
def reorder(tree: Tree, m: int, potential: Floats, room: SearchRoom, tally: Tally) -> None:
    """Put the tree in preorder, and compute its potentials."""
    nothing, lowered = WorkingSet(room.arcs[:0], room.starts[: m + 1]), room.lowered[: len(tree)]
    run_rounds(
        tree, nothing, potential, lowered, 0.0, 0, False, tally, _fit(room.rounds, len(tree))
    )


@helper
def is_priced_out(costs: ConstDoubleTable, m: int, n: int, room: SearchRoom) -> bool:
    """Whether no pair has a negative reduced cost, as the tree was last priced."""
    return scan_small(costs, m, room.lowered[: m + n], False, room.numbers, room.seeds) == 0


@kernel
def scan_small(
    costs: ConstDoubleTable, m: int, potential: Floats, seeding: bool, numbers: Ints, found: Arcs
) -> int:
    """One full pass, as in `DenseCosts`: the lowest arcs of each row and of each column."""
    matrix, n = Matrix(costs, NO_SINGLES, False, costs.shape[1]), len(potential) - m
    chunks = (n + WIDTH - 1) // WIDTH
    v, low = filled(chunks * WIDTH, -np.inf), filled(chunks * WIDTH, -np.inf)
    low_row = empty(len(v), np.uint32)
    limit = np.inf if seeding else 0.0
    for k in range(n):
        v[k], low[k] = potential[m + k], limit

    per_row = SEEDS_PER_ROW if seeding else VIOLATIONS_PER_ROW
    drift, bounds = filled(chunks + WIDTH, 0.0), empty(m * chunks, np.float64)
    scan = Scan(potential[:m], v, drift, bounds, filled(m, -np.inf), True, seeding, per_row)
    count = scan_rows(matrix, numbers[:m], i64(0), m, scan, low, low_row, found)
    for k in range(n):
        if low[k] < limit:
            arc = found[count]
            arc.row, arc.column, arc.cost = low_row[k], k, costs[low_row[k], k]
            count += 1
    return count
