"""A first tree from a few sweeps of bidding.

A greedy plan strands a tenth of the mass on bad arcs, even with perfect potentials, and draining
those takes most of the rounds. Bidding places nearly all mass on nearly tight arcs. It proves
nothing and may stop anywhere: the result is only a point inside the polytope to start from.
"""

import numpy as np

from iio_ot._engine.masses import heaviest, perturbation_bits
from iio_ot._engine.pricing import reduced_cost
from iio_ot._engine.records import ARC, Arcs, Tree
from iio_ot._engine.working_set import WorkingSet, merge_arcs
from iio_ot._jit import kernel, portable
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._starts.auction import Auction, new_auction, sweep
from iio_ot._starts.span import span_plan

# A sweep's step and its patience, in typical reduced costs, and the most bids a row.
ROUGH_SWEEP = 0.25, 3.0, 6
FINE_SWEEP = 0.06, 8.0, 30

# The step shrinks by this factor while sweeps take few bids a row, as with equal weights, and
# while it is wide enough to misplace more than a few rows.
REFINEMENT, CHEAP_BIDS, MISPLACED_ROWS = 0.2, 8, 20

# If a fine sweep strands more of the mass than this, the seeds were chosen too badly.
STRANDED_SHARE = 0.003

# In mean masses of the sinks.
HEAVIEST_NODE = 12

GAP_SAMPLES = 48


@kernel
def suits_bidding(masses: Ints, m: int) -> bool:
    """Whether no node is so heavy that its share of the seeds could not carry its mass."""
    total = 0
    for mass in masses[m:]:
        total += mass
    return masses[heaviest(masses)] / total * (len(masses) - m) <= HEAVIEST_NODE


@portable
def bid_for_prices(masses: Ints, seeds: Arcs, u: Floats, v: Floats) -> float:
    """Improve `u` and `v` roughly, to choose better seeds by. Returns the share left stranded."""
    working, _, auction, gap = _prepare(seeds, u, v)
    step, patience, bids = ROUGH_SWEEP
    sweep(masses, working, step * gap, patience * gap, bids * len(u), u, v, auction)
    return _stranded_share(masses, auction.left, len(u))


@portable
def bid_for_tree(masses: Ints, seeds: Arcs, u: Floats, v: Floats, insist: bool, tree: Tree) -> bool:
    """Build `tree` and improve `u` and `v`. The caller fills in the costs of the tree's arcs.

    Unless told to `insist`, returns False and leaves `tree` alone if the seeds hold no good plan.
    """
    working, arcs, auction, gap = _prepare(seeds, u, v)
    m, count, (step, patience, bids) = len(u), len(working.arcs), FINE_SWEEP
    while True:
        made = sweep(masses, working, step * gap, patience * gap, bids * m, u, v, auction)
        if not insist and _stranded_share(masses, auction.left, m) > STRANDED_SHARE:
            return False
        if made > CHEAP_BIDS * m or step * m < MISPLACED_ROWS:
            break
        step, insist = REFINEMENT * step, True

    flows = auction.flows
    count += _ship_leftovers(auction.left, u, v, patience * gap, arcs[count:], flows[count:])
    span_plan(masses, arcs[:count], flows, u, v, tree)
    return True


@portable
def _prepare(seeds: Arcs, u: Floats, v: Floats) -> tuple[WorkingSet, Arcs, Auction, float]:
    """The seeds by row; the same with room for leftovers; an auction; and the typical gap."""
    m, n = len(u), len(v)
    arcs, starts = np.empty(len(seeds) + m + n, ARC), np.empty(m + 1, np.uint32)
    count = merge_arcs(seeds[:0], seeds, n, arcs, starts)
    gap = _typical_gap(arcs[:count], u, v)
    return WorkingSet(arcs[:count], starts), arcs, new_auction(count, m, n), gap


@kernel
def _stranded_share(masses: Ints, left: Ints, m: int) -> float:
    stranded = total = 0
    for row in range(m):
        stranded, total = stranded + left[row], total + masses[row]
    return (stranded << perturbation_bits(m)) / total


@kernel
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


@kernel
def _ship_leftovers(left: Ints, u: Floats, v: Floats, gap: float, arcs: Arcs, flows: Ints) -> int:
    """Pair off what is `left` in order, at a guessed cost. Returns the number of arcs written."""
    m, count, source, sink = len(u), 0, 0, len(u)
    while source < m and sink < len(left):
        amount = min(left[source], left[sink])
        if amount > 0:
            arc, flows[count] = arcs[count], amount
            arc.row, arc.column, arc.cost = source, sink - m, u[source] + v[sink - m] + gap
            left[source], left[sink] = left[source] - amount, left[sink] - amount
            count += 1
        source, sink = source + (left[source] == 0), sink + (left[sink] == 0)
    return count
