"""A small dense problem in one kernel call, where Python's overhead would outweigh the solve.

The kernel takes the same steps as the general driver, and hands back whatever is out of the
ordinary: unusable or forbidden costs, a cost it cannot vouch for, light bins that matter.
"""

import numpy as np

from iio_ot._compiled.finish import is_certain, spread_potentials
from iio_ot._compiled.light_bins import drop_tails, route_tails
from iio_ot._compiled.search import optimise_small
from iio_ot._compiled.start import start_small
from iio_ot._costs.dense.matrix import NO_DOUBLES, NO_SINGLES, Matrix
from iio_ot._costs.dense.scan import OUT_OF_RANGE
from iio_ot._costs.source import SEEDS_PER_ROW
from iio_ot._engine.masses import heaviest, to_masses
from iio_ot._engine.records import ARC, ENTRY, Arcs, Tally
from iio_ot._engine.tree import hang_from, list_arcs
from iio_ot._exact.flows import true_flows
from iio_ot._exact.plans import Transport
from iio_ot._jit import helper, kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import ConstDoubleTable, ConstFloats, ConstSingleTable, Floats, Ints
from iio_ot._search.run import Run

# The cells of the occupied rows, and the occupied bins. The rest of the matrix is read only once.
SMALL_CELLS, SMALL_NODES = 250_000, 2048
MOSTLY_EMPTY_CELLS = 1 << 23

HANDED_BACK = -1


def solve_small(
    array: np.ndarray, a: Floats, b: Floats, rounding: float, run: Run, v: Floats | None
) -> Transport | None:
    """The optimal plan with all potentials, or None if the general driver has to find it."""
    nodes = len(a) + len(b)
    if array.size > MOSTLY_EMPTY_CELLS:
        return None
    m, n = int(np.count_nonzero(a)), int(np.count_nonzero(b))
    if m * len(b) > SMALL_CELLS or m + n > SMALL_NODES:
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
        run.tight,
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
    tight: bool,
    tally: Tally,
    plan: Arcs,
    flows: Floats,
    potential: Floats,
) -> int:
    """Fill the front of `plan` and `flows`, and return their length or HANDED_BACK."""
    matrix = Matrix(double, single, len(single) > 0, len(b))
    count = _solve(matrix, a, b, rounding, max_rounds, warm, tally, plan, flows, potential)
    if count != HANDED_BACK or tight or warm or rounding == 0:
        return count

    kept = empty(len(plan), np.float64)
    kept_a, kept_b = kept[: len(a)], kept[len(a) :]
    if not drop_tails(a, kept_a) | drop_tails(b, kept_b):
        return HANDED_BACK
    count = _solve(
        matrix, kept_a, kept_b, rounding, max_rounds, warm, tally, plan, flows, potential
    )
    if count == HANDED_BACK:
        return count
    added = route_tails(matrix, a, b, kept, potential, plan, flows, count)
    return count + added if added else HANDED_BACK


@kernel
def _solve(
    matrix: Matrix,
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
    tally[0].passes = tally[0].rounds = tally[0].inside_pivots = tally[0].out_pivots = 0
    bins, weights = empty(len(plan), np.int64), empty(len(plan), np.float64)
    m = _list_occupied(a, bins, weights)
    nodes = m + _list_occupied(b, bins[m:], weights[m:])
    rows, columns, weights = bins[:m], bins[m:nodes], weights[:nodes]
    total = 0.0
    for weight in weights[:m]:
        total += weight
    masses = empty(nodes, np.int64)
    to_masses(weights, m, total, masses)

    tree, potential = empty(nodes, ENTRY), filled(nodes, 0.0)
    seeds = empty(2 * SEEDS_PER_ROW * m + nodes, ARC)
    if warm:
        for k, column in enumerate(columns):
            potential[m + k] = all_potentials[len(a) + column]
    count = start_small(matrix, rows, columns, weights, masses, warm, potential, seeds, tree, tally)
    if count == OUT_OF_RANGE:
        return HANDED_BACK
    hang_from(tree, heaviest(masses))
    if not optimise_small(matrix, rows, columns, seeds[:count], max_rounds, tree, potential, tally):
        return HANDED_BACK

    costs = empty(nodes, np.float64)
    for x in range(nodes):
        costs[x] = tree[x].cost
    true_flows(tree, m, costs, weights, weights, rounding, flows)
    tolerance = tally[0].tolerance
    if not is_certain(matrix, rows, columns, tree, flows, weights, total, potential, tolerance):
        return HANDED_BACK
    if not spread_potentials(matrix, a, b, rows, columns, potential, all_potentials):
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
