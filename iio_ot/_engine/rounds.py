"""The round, repeated until the working set has no arc to offer."""

import numpy as np

from iio_ot._engine.inside import inside
from iio_ot._engine.out import out
from iio_ot._engine.pricing import CLASSES, find_candidates
from iio_ot._engine.records import CANDIDATE, ENTRY, Arcs, Tally, Tree
from iio_ot._engine.tree import compute_potentials, lay_out, lower_potentials
from iio_ot._jit import kernel
from iio_ot._jit.arrays import Floats

# Path steps, arcs priced and nodes relabelled in one call: a few hundredths of a second, after
# which Python gets to see Ctrl-C and the clock.
WORK_BUDGET = 5_000_000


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
    nodes = len(tree)
    spare = np.empty(nodes, ENTRY)
    high, low = np.empty(nodes), np.empty(nodes)
    position = np.empty(nodes, np.uint32)
    source_barrier, sink_barrier = np.empty(nodes, np.uint32), np.empty(nodes, np.uint32)
    source_path, sink_path = np.empty(nodes, np.uint32), np.empty(nodes, np.uint32)
    found, starts = np.empty(len(arcs), np.uint32), np.empty(CLASSES + 1, np.uint32)
    candidates = np.empty(len(arcs), CANDIDATE)

    totals = tally[0]
    current, rounds, work = tree, 0, 0
    while True:
        lay_out(current, spare, position, source_path, sink_path)
        current, spare = spare, current
        tolerance = compute_potentials(current, high, low, potential, position)
        totals.tolerance = max(tolerance, least_tolerance)
        lower_potentials(potential, m, totals.tolerance, lowered)
        count = find_candidates(arcs, lowered[:m], lowered[m:], position, found, starts, candidates)
        if count == 0 or rounds == max_rounds or work > WORK_BUDGET:
            break

        pushed, steps = inside(
            current,
            candidates[:count],
            source_barrier,
            sink_barrier,
            source_path,
            sink_path,
            WORK_BUDGET,
        )
        totals.inside_gain = 0.0
        for arc in candidates[:pushed]:
            totals.inside_gain -= arc.flow * arc.reduced
        totals.inside_pivots += pushed
        totals.out_pivots += out(current, candidates[:pushed], source_path, sink_path)
        rounds += 1
        work += steps + nodes + len(arcs) // 4

    if rounds % 2 == 0:  # the last layout went into the other buffer
        for x in range(nodes):
            tree[x] = current[x]
    totals.rounds += rounds
    return count == 0
