"""The round, repeated until the working set has no arc to offer."""

import numpy as np

from iio_ot._engine.clusters import CLUSTERS, LINKS, Clusters, split_clusters
from iio_ot._engine.inside import Outline, inside
from iio_ot._engine.out import out
from iio_ot._engine.outline import find_linked_candidates, relabel_clusters
from iio_ot._engine.pricing import find_candidates
from iio_ot._engine.records import Arcs, Candidates, Tally, Tree
from iio_ot._engine.tree import COST_NOISE, mean_cost, relabel
from iio_ot._engine.workspace import Workspace
from iio_ot._jit import helper, kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats

# Path steps, arcs priced and nodes relabelled in one call: a few hundredths of a second, after
# which Python gets to see Ctrl-C and the clock.
WORK_BUDGET = 2_500_000

# New arcs can wake a slow tree up, so a call is not called slow before this many rounds.
ROUNDS_TO_JUDGE = 4


@kernel
def run_rounds(
    tree: Tree,
    m: int,
    arcs: Arcs,
    potential: Floats,
    lowered: Floats,
    least_tolerance: float,
    max_rounds: int,
    least_pivots: int,
    resume: bool,
    tally: Tally,
    room: Workspace,
) -> bool:
    """Improve `tree` with `arcs`; return whether none of them has a negative reduced cost left.

    Stops early at a round with fewer than `least_pivots`. With `resume`, nothing has changed since
    a call that returned False, and its candidates are used.

    On return the tree is in preorder, `potential` holds its potentials, and `lowered` the same
    less the tolerance: the ones to price with.
    """
    nodes, totals = len(tree), tally[0]
    spare, labels, position = room.spare, room.labels, room.position
    u, v = lowered[:m], lowered[m:]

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
        slow = rounds >= ROUNDS_TO_JUDGE and totals.last_pivots < least_pivots
        if count == 0 or rounds == max_rounds or slow or work > WORK_BUDGET:
            break

        outline = Outline(current, position[:0], position)
        count, steps = inside(current, outline, room.candidates[:count], room, WORK_BUDGET)
        totals.inside_pivots, totals.last_pivots = totals.inside_pivots + count, count
        totals.inside_gain = _gain(current, room.candidates[:count], lowered)
        totals.out_pivots += out(current, room.candidates[:count], room.source_path, room.sink_path)
        rounds += 1
        work += steps + nodes + len(arcs) // 4

    for label in labels:
        potential[current[label.place].node] = label.high + label.low
    if not in_place:
        for x in range(nodes):
            tree[x] = current[x]
    totals.rounds += rounds
    return count == 0


@kernel
def run_clustered_rounds(
    tree: Tree,
    m: int,
    arcs: Arcs,
    potential: Floats,
    clusters: Clusters,
    max_rounds: int,
    tally: Tally,
    room: Workspace,
) -> bool:
    """The same rounds, priced by clusters. Returns whether no link has anything left to offer.

    Offsets are less exact than potentials, so `run_rounds` has the last word.
    """
    totals, work = tally[0], 0
    offset, place = empty(len(tree), np.float64), empty(len(tree), np.uint32)
    for _ in range(max_rounds):
        rounding = relabel_clusters(tree, m, potential, clusters, offset, place, room)
        tolerance = totals.tolerance + rounding
        count = find_linked_candidates(m, arcs, potential, clusters, offset, tolerance, room)
        if count == 0:
            return True

        outline = Outline(room.spare[: clusters.counts[CLUSTERS]], clusters.cluster_of, place)
        count, steps = inside(tree, outline, room.candidates[:count], room, WORK_BUDGET)
        totals.inside_pivots, totals.last_pivots = totals.inside_pivots + count, count
        totals.out_pivots += out(tree, room.candidates[:count], room.source_path, room.sink_path)
        totals.rounds += 1
        work += steps + clusters.counts[LINKS]
        work += split_clusters(tree, m, clusters, room.candidates[:count])
        if work > WORK_BUDGET:
            break
    return False


@helper
def _gain(tree: Tree, pushed: Candidates, potential: Floats) -> float:
    """By how much the inside phase lowered the cost."""
    gain = 0.0
    for arc in pushed:
        ends = potential[tree[arc.source].node] + potential[tree[arc.sink].node]
        gain += arc.flow * (ends - arc.cost)
    return gain
