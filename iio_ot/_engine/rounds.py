"""The round, repeated until the working set has no arc to offer."""

from iio_ot._engine.detours import out_with_detours
from iio_ot._engine.inside import inside
from iio_ot._engine.out import out
from iio_ot._engine.pricing import find_candidates
from iio_ot._engine.records import Candidates, Tally, Tree
from iio_ot._engine.tree import COST_NOISE, mean_cost, relabel
from iio_ot._engine.working_set import WorkingSet
from iio_ot._engine.workspace import Workspace
from iio_ot._jit import helper, kernel
from iio_ot._jit.arrays import Floats

# Path steps, arcs priced and nodes relabelled in one call: a few hundredths of a second, after
# which Python gets to see Ctrl-C and the clock.
WORK_BUDGET = 2_500_000

# Detours follow a round that makes at most one pivot for so many nodes.
NODES_PER_PIVOT = 48

# In a smaller tree, a round costs too little for detours to save anything.
DETOUR_NODES = 300

# Detours may take this many steps a node beyond the budget, to repay the forming of clusters.
DETOUR_STEPS = 32


@kernel
def run_rounds(
    tree: Tree,
    working: WorkingSet,
    potential: Floats,
    lowered: Floats,
    least_tolerance: float,
    max_rounds: int,
    resume: bool,
    tally: Tally,
    room: Workspace,
) -> bool:
    """Improve `tree` with the working set; return whether it has no negative reduced cost left.

    With `resume`, nothing has changed since a call that returned False, whose candidates stand.

    On return the tree is in preorder, `potential` holds its potentials, and `lowered` the same
    less the tolerance: the ones to price with.
    """
    m, nodes, arcs, totals = len(working.starts) - 1, len(tree), working.arcs, tally[0]
    spare, labels, position = room.spare, room.labels, room.position
    u, v = lowered[:m], lowered[m:]
    detouring = nodes >= DETOUR_NODES
    if detouring:  # this has them compiled, if need be, while nothing has changed yet
        out_with_detours(tree, working, room.candidates[:0], lowered, 0.0, room, 0)

    tolerance = max(COST_NOISE * mean_cost(tree), least_tolerance)
    current, in_place, rounds, work = tree, True, 0, 0
    while True:
        if not (resume and rounds == 0):
            totals.tolerance = relabel(
                current, spare, tolerance, labels, lowered, position, room.sink_path
            )
            current, spare, in_place = spare, current, not in_place
            totals.candidates = find_candidates(arcs, u, v, room)
        count = totals.candidates
        if count == 0:
            # The tolerance was set by a dearer plan, and may be too coarse for this one.
            finer = max(COST_NOISE * mean_cost(current), least_tolerance)
            if 4 * finer < tolerance:
                tolerance = finer
                continue
        if count == 0 or rounds == max_rounds or work > WORK_BUDGET:
            break

        count, steps = inside(current, room.candidates[:count], room, WORK_BUDGET)
        pushed = room.candidates[:count]
        totals.inside_pivots += count
        totals.inside_gain = _gain(current, pushed, lowered)
        if detouring and count * NODES_PER_PIVOT <= nodes:
            budget = WORK_BUDGET + DETOUR_STEPS * nodes
            swaps, taken, more = out_with_detours(
                current, working, pushed, lowered, tolerance, room, budget
            )
            totals.out_pivots, steps = totals.out_pivots + swaps + taken, steps + more
            detouring = taken > 0  # costs without geometry have none to offer
        else:
            totals.out_pivots += out(current, pushed, room.source_path, room.sink_path)
        rounds += 1
        work += steps + nodes + len(arcs) // 4

    for label in labels:
        potential[current[label.place].node] = label.high + label.low
    if not in_place:
        for x in range(nodes):
            tree[x] = current[x]
    totals.rounds += rounds
    return count == 0


@helper
def _gain(tree: Tree, pushed: Candidates, potential: Floats) -> float:
    """By how much the inside phase lowered the cost."""
    gain = 0.0
    for arc in pushed:
        ends = potential[tree[arc.source].node] + potential[tree[arc.sink].node]
        gain += arc.flow * (ends - arc.cost)
    return gain
