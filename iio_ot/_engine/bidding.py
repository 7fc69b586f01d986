"""A first tree from two sweeps of bidding.

A greedy plan strands a tenth of the mass on bad arcs, even with perfect potentials, and draining
those takes most of the rounds. Bidding places nearly all mass on nearly tight arcs. It proves
nothing and may stop anywhere: the result is only a point inside the polytope to start from.
"""

import numpy as np

from iio_ot._engine.auction import sweep
from iio_ot._engine.pricing import reduced_cost
from iio_ot._engine.records import ARC, Arcs, Tree
from iio_ot._engine.span import span_plan
from iio_ot._engine.working_set import merge_arcs
from iio_ot._jit import allocating, helper, kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats, Ints

# For each sweep: the step and the patience, in typical reduced costs, and the most bids a row.
SWEEPS = ((0.25, 3.0, 30.0), (0.06, 8.0, 60.0))

# If the first sweep strands more of the mass than this, the seeds were chosen too badly.
STRANDED_SHARE = 0.003

# In mean masses of the other side.
HEAVIEST_BIDDER = 12

GAP_SAMPLES = 48


@kernel
def suits_bidding(masses: Ints, m: int) -> bool:
    """Whether no node is so heavy that its few seeds could not take its mass."""
    total = source = sink = 0
    for node in range(len(masses)):
        if node < m:
            total, source = total + masses[node], max(source, masses[node])
        else:
            sink = max(sink, masses[node])
    return max(source / total * (len(masses) - m), sink / total * m) <= HEAVIEST_BIDDER


@kernel
def bid_for_tree(masses: Ints, seeds: Arcs, u: Floats, v: Floats, insist: bool, tree: Tree) -> bool:
    """Build `tree` and improve `u` and `v`. The caller fills in the costs of the tree's arcs.

    Unless told to `insist`, returns False with no tree when better seeds are worth another pass.
    """
    m, nodes = len(u), len(tree)
    arcs, flows = empty(len(seeds) + nodes, ARC), empty(len(seeds) + nodes, np.int64)
    starts, left = empty(m + 1, np.uint32), empty(nodes, np.int64)
    count = merge_arcs(seeds, seeds[:0], len(v), arcs, starts)
    gap = _typical_gap(arcs[:count], u, v)
    for step, patience, bids in SWEEPS:
        stranded = sweep(
            masses, arcs[:count], starts, step * gap, patience * gap, bids * m, u, v, left, flows
        )
        if stranded > STRANDED_SHARE and not insist:
            return False
        insist = True

    end = count + _ship_leftovers(left, m, arcs[count:], flows[count:])
    for arc in arcs[count:end]:
        arc.cost = u[arc.row] + v[arc.column] + SWEEPS[-1][1] * gap  # a guess will do
    span_plan(masses, arcs[:end], flows, u, v, tree)
    return True


@allocating
def _typical_gap(arcs: Arcs, u: Floats, v: Floats) -> float:
    """The median of a sample of the positive reduced costs."""
    gaps, count = empty(GAP_SAMPLES, np.float64), 0
    for k in range(0, len(arcs), len(arcs) // GAP_SAMPLES + 1):
        gap = reduced_cost(arcs[k], u, v)
        if gap > 0:
            place, count = count, count + 1
            while place > 0 and gaps[place - 1] > gap:
                gaps[place], place = gaps[place - 1], place - 1
            gaps[place] = gap
    return gaps[count // 2] if count else 1.0


@helper
def _ship_leftovers(left: Ints, m: int, arcs: Arcs, flows: Ints) -> int:
    """Pair off what is `left` in order, whatever it costs. Returns the number of arcs written."""
    count, source, sink = 0, 0, m
    while source < m and sink < len(left):
        amount = min(left[source], left[sink])
        if amount > 0:
            arcs[count].row, arcs[count].column, flows[count] = source, sink - m, amount
            left[source], left[sink] = left[source] - amount, left[sink] - amount
            count += 1
        source, sink = source + (left[source] == 0), sink + (left[sink] == 0)
    return count
