"""A small dense problem in one kernel call, where Python's overhead would outweigh the solve.

The kernel takes the same steps as the general driver, and hands back whatever is out of the
ordinary: unusable or forbidden costs, a cost it cannot vouch for, weights finer than its units.
"""

import numpy as np

from iio_ot._costs.dense import NO_DOUBLES, NO_SINGLES, SEEDS_PER_ROW, VIOLATIONS_PER_ROW
from iio_ot._costs.dense_anneal import anneal_columns
from iio_ot._costs.dense_guess import guess_columns, monge_direction
from iio_ot._costs.dense_scan import OUT_OF_RANGE, Matrix, Scan, cell, scan_rows
from iio_ot._costs.source import LARGEST_COST
from iio_ot._engine.bidding import bid_for_tree, suits_bidding
from iio_ot._engine.flows import true_flows
from iio_ot._engine.greedy import greedy_tree, northwest_tree
from iio_ot._engine.masses import heaviest, to_masses
from iio_ot._engine.records import ARC, ENTRY, Arcs, Tally, Tree
from iio_ot._engine.rounds import run_rounds
from iio_ot._engine.tree import POTENTIAL_SLACK, hang_from, list_arcs
from iio_ot._engine.workspace import new_workspace
from iio_ot._jit import allocating, helper, kernel
from iio_ot._jit.arrays import ConstDoubleTable, ConstFloats, ConstSingleTable, Floats, Ints
from iio_ot._jit.casts import i64
from iio_ot._jit.lanes import WIDTH
from iio_ot._solver.basis import COST_ACCURACY
from iio_ot._solver.run import Run
from iio_ot._solver.starts import SEEDINGS
from iio_ot._solver.transport import Transport

SMALL_CELLS = 250_000
SMALL_NODES = 2048

# Potentials this many times the costs are of little use to callers; the driver finds smaller ones.
USEFUL_POTENTIALS = 2.0**30

HANDED_BACK = -1

_new_workspace = allocating(new_workspace)


def solve_small(
    array: np.ndarray, a: Floats, b: Floats, rounding: float, run: Run, v: Floats | None
) -> Transport | None:
    """The optimal plan with all potentials, or None if the general driver has to find it."""
    nodes = len(a) + len(b)
    if array.size > SMALL_CELLS or nodes > SMALL_NODES:
        return None
    arcs, flows, potential = np.empty(nodes, ARC), np.empty(nodes), np.empty(nodes)
    if v is not None:
        potential[len(a) :] = v
    double, single = (array, NO_SINGLES) if array.itemsize == 8 else (NO_DOUBLES, array)
    count = solve_in_one_call(
        double,
        single,
        a,
        b,
        rounding,
        run.max_rounds,
        v is not None,
        run.tally,
        arcs,
        flows,
        potential,
    )
    if count == HANDED_BACK:
        run.tally[:] = 0
        return None
    return Transport(arcs[:count], flows[:count], potential)


@kernel
def solve_in_one_call(
    double: ConstDoubleTable,
    single: ConstSingleTable,
    a: ConstFloats,
    b: ConstFloats,
    rounding: float,
    max_rounds: int,
    warm: bool,
    tally: Tally,
    plan: Arcs,
    flows: Floats,
    all_potentials: Floats,
) -> int:
    """Fill the front of `plan` and `flows`, and return their length or HANDED_BACK."""
    matrix = Matrix(double, single, len(single) > 0, len(b))
    bins, weights = np.empty(len(plan), np.int64), np.empty(len(plan))
    m = _list_occupied(a, bins, weights)
    nodes = m + _list_occupied(b, bins[m:], weights[m:])
    rows, columns, weights = bins[:m], bins[m:nodes], weights[:nodes]
    total = 0.0
    for weight in weights[:m]:
        total += weight
    masses = np.empty(nodes, np.int64)
    to_masses(weights, m, total, masses)

    tree, potential, lowered = np.empty(nodes, ENTRY), np.zeros(nodes), np.zeros(nodes)
    arcs = np.empty(4 * (2 * SEEDS_PER_ROW * m + nodes), ARC)
    if warm:
        for k, column in enumerate(columns):
            lowered[m + k] = all_potentials[len(a) + column]
    count = _start(matrix, rows, columns, weights, masses, warm, lowered, arcs, tree, tally)
    if count == OUT_OF_RANGE:
        return HANDED_BACK
    hang_from(tree, heaviest(masses))
    list_arcs(tree, m, plan)
    for x in range(nodes):
        tree[x].cost = cell(matrix, rows[plan[x].row], columns[plan[x].column])
        if not abs(tree[x].cost) <= LARGEST_COST:
            return HANDED_BACK

    found, room = 1, _new_workspace(nodes, len(arcs))
    while found > 0:
        tally[0].passes += 1
        if count + 2 * VIOLATIONS_PER_ROW * m + nodes > len(arcs):
            return HANDED_BACK
        settled = False
        while not settled:
            most = max_rounds - tally[0].rounds
            settled = run_rounds(
                tree, m, arcs[:count], potential, lowered, 0.0, most, 0, False, tally, room
            )
            if not settled and tally[0].rounds == max_rounds:
                return HANDED_BACK
        found = _scan(matrix, rows, columns, lowered, False, arcs[count:])
        if found == OUT_OF_RANGE:
            return HANDED_BACK
        count += found

    costs = np.empty(nodes)
    for x in range(nodes):
        costs[x] = tree[x].cost
    true_flows(tree, m, costs, weights, weights, rounding, flows)
    tolerance = tally[0].tolerance
    if not _is_certain(matrix, rows, columns, tree, flows, weights, total, potential, tolerance):
        return HANDED_BACK
    if not _spread_potentials(matrix, a, b, rows, columns, potential, all_potentials):
        return HANDED_BACK

    list_arcs(tree, m, plan)
    count = 0
    for x in range(nodes):
        if flows[x] > 0:
            arc = plan[count]
            arc.row, arc.column, arc.cost = rows[plan[x].row], columns[plan[x].column], costs[x]
            flows[count] = flows[x]
            count += 1
    return count


@helper
def _list_occupied(weights: ConstFloats, bins: Ints, kept: Floats) -> int:
    count = 0
    for k in range(len(weights)):
        if weights[k] > 0:
            bins[count], kept[count] = k, weights[k]
            count += 1
    return count


@kernel
def _start(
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
        order = np.empty(nodes, np.int64)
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
        count = _scan(matrix, rows, columns, potential, True, arcs)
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
def _scan(
    matrix: Matrix, rows: Ints, columns: Ints, potential: Floats, seeding: bool, found: Arcs
) -> int:
    """One full pass, as in `DenseCosts`: the lowest arcs of each row and of each column."""
    m, chunks = len(rows), (matrix.width + WIDTH - 1) // WIDTH
    v, low = np.full(chunks * WIDTH, -np.inf), np.full(chunks * WIDTH, -np.inf)
    low_row, place = np.empty(len(v), np.uint32), np.empty(len(v), np.uint32)
    limit = np.inf if seeding else 0.0
    for k, column in enumerate(columns):
        v[column], low[column], place[column] = potential[m + k], limit, k

    per_row = SEEDS_PER_ROW if seeding else VIOLATIONS_PER_ROW
    drift, bounds = np.zeros(chunks + WIDTH), np.empty(m * chunks)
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


@helper
def _is_certain(
    matrix: Matrix,
    rows: Ints,
    columns: Ints,
    tree: Tree,
    flows: Floats,
    weights: Floats,
    total: float,
    potential: Floats,
    tolerance: float,
) -> bool:
    """Whether the flows are feasible, and pricing can have missed nothing that matters."""
    mean_cost = size = largest = 0.0
    finest = np.inf
    for x in range(len(tree)):
        if flows[x] < 0:
            return False
        mean_cost += flows[x] / total * abs(tree[x].cost)
        size += weights[x] / total * abs(potential[x])
        largest = max(largest, abs(potential[x]))
        finest = min(finest, abs(tree[x].cost) or np.inf)
    if tolerance + 2 * POTENTIAL_SLACK * size <= COST_ACCURACY * mean_cost:
        return mean_cost <= LARGEST_COST
    if largest > USEFUL_POTENTIALS * max(mean_cost, finest):
        return False

    # Pricing is exact after all if only the tree's arcs are near tight, or only whole costs.
    doubt = tolerance + 8 * POTENTIAL_SLACK * largest
    near = fractional = 0
    v = potential[len(rows) :]
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            cost = cell(matrix, row, column)
            if cost - v[j] - potential[i] <= doubt:
                near, fractional = near + 1, fractional + (cost != np.floor(cost))
    return near == len(tree) - 1 or (fractional == 0 and doubt < 0.5)


@helper
def _spread_potentials(
    matrix: Matrix,
    a: ConstFloats,
    b: ConstFloats,
    rows: Ints,
    columns: Ints,
    potential: Floats,
    everywhere: Floats,
) -> bool:
    """Give empty bins their c-transform. False at an unusable cost that the scans never saw."""
    u, v = everywhere[: len(a)], everywhere[len(a) :]
    for k, row in enumerate(rows):
        u[row] = potential[k]
    if len(potential) < len(everywhere):
        for column in range(len(b)):
            v[column] = np.inf
        for row in range(len(a)):
            if not a[row] > 0:
                u[row] = np.inf
                for k, column in enumerate(columns):
                    u[row] = min(u[row], cell(matrix, row, column) - potential[len(rows) + k])
            unusable, own = False, u[row]
            for column in range(len(b)):
                cost = cell(matrix, row, column)
                unusable |= not abs(cost) <= LARGEST_COST
                v[column] = min(v[column], cost - own)
            if unusable:
                return False
    for k, column in enumerate(columns):
        v[column] = potential[len(rows) + k]
    return True
