"""The round, repeated until the working set has no arc to offer."""

import numpy as np

from iio_ot._engine.inside import inside
from iio_ot._engine.out import out
from iio_ot._engine.pricing import CLASSES, find_candidates
from iio_ot._engine.records import CANDIDATE, ENTRY, Arcs, Candidates, Tally, Tree
from iio_ot._engine.tree import COST_NOISE, LABEL, Labels, mean_cost, relabel
from iio_ot._jit import helper, kernel
from iio_ot._jit.arrays import Floats

# Path steps, arcs priced and nodes relabelled in one call: a few hundredths of a second, after
# which Python gets to see Ctrl-C and the clock.
WORK_BUDGET = 8_000_000


@kernel
def run_rounds(
    tree: Tree,
    m: int,
    arcs: Arcs,
    potential: Floats,
    lowered: Floats,
    least_tolerance: float,
    max_rounds: int,
    tally: Tally,
) -> bool:
    """Improve `tree` with `arcs`; return whether none of them has a negative reduced cost left.

    On return the tree is in preorder, `potential` holds its potentials, and `lowered` the same
    less the tolerance: the ones to price with.
    """
    nodes, totals = len(tree), tally[0]
    spare: Tree = np.empty(nodes, ENTRY)
    labels: Labels = np.empty(nodes, LABEL)
    indices = np.empty((5, nodes), np.uint32)
    position, barriers, paths = indices[0], (indices[1], indices[2]), (indices[3], indices[4])
    unsorted, candidates = np.empty(len(arcs), CANDIDATE), np.empty(len(arcs), CANDIDATE)
    starts = np.empty(CLASSES + 1, np.uint32)
    u, v = lowered[:m], lowered[m:]

    tolerance = max(COST_NOISE * mean_cost(tree), least_tolerance)
    current, in_place, rounds, work = tree, True, 0, 0
    while True:
        totals.tolerance = relabel(current, spare, tolerance, labels, lowered, position, paths[0])
        current, spare, in_place = spare, current, not in_place
        count = find_candidates(arcs, u, v, position, unsorted, starts, candidates)
        if count == 0:
            # The tolerance was set by a dearer plan, and may be too coarse for this one.
            finer = max(COST_NOISE * mean_cost(current), least_tolerance)
            if 4 * finer < tolerance:
                tolerance = finer
                continue
        if count == 0 or rounds == max_rounds or work > WORK_BUDGET:
            break

        pushed, steps = inside(current, candidates[:count], barriers, paths, WORK_BUDGET)
        totals.inside_pivots += pushed
        totals.inside_gain = _gain(current, candidates[:pushed], lowered)
        totals.out_pivots += out(current, candidates[:pushed], paths)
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
