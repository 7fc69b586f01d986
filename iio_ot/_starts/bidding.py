"""A first tree from a few sweeps of bidding.

A greedy plan strands a tenth of the mass on bad arcs, even with perfect potentials, and draining
those takes most of the rounds. Bidding places nearly all mass on nearly tight arcs. It proves
nothing and may stop anywhere: the result is only a point inside the polytope to start from.
"""

import math

import numpy as np

from iio_ot._engine.masses import heaviest
from iio_ot._engine.pricing import reduced_cost
from iio_ot._engine.records import ARC, Arcs, Tree
from iio_ot._jit import kernel, portable
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._jit.casts import u64
from iio_ot._starts.auction import Auction, new_auction, stranded_share, sweep
from iio_ot._starts.span import span_plan
from iio_ot._stopping import time_is_up

# A sweep's step and its patience, in typical reduced costs, and the most bids a row.
ROUGH_SWEEP = 0.15, 8.0, 12
FINE_SWEEP = 0.06, 8.0, 20

# Each refinement multiplies the step by this.
REFINEMENT = 0.2

# Refining goes on while sweeps take at most this many bids a row, as with equal weights.
CHEAP_BIDS = 8

# It stops when the step is too narrow to misplace more than this many rows.
MISPLACED_ROWS = 20

# A rough sweep is done when it has placed all but this share: with unequal weights the rest would
# take as long again.
ROUGHLY_PLACED = 0.01

# Pieces of the plan are joined by arcs within this many typical reduced costs.
TIGHT = 0.7

# If a fine sweep strands more of the mass than this, the seeds were chosen too badly.
STRANDED_SHARE = 0.01

# With good potentials, two bids a row leave less than this, and further ones less in proportion.
HOPELESS = 0.3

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
    auction = new_auction(masses, seeds, u, v)
    gap = _typical_gap(auction.seeds.arcs, u, v)
    step, patience, bids = ROUGH_SWEEP
    step *= _fineness(len(u), len(v))
    sweep(auction, step * gap, patience * gap, bids, ROUGHLY_PLACED, np.inf)
    return stranded_share(auction)


@portable
def bid_for_tree(masses: Ints, seeds: Arcs, u: Floats, v: Floats, insist: bool, tree: Tree) -> bool:
    """Build `tree` and improve `u` and `v`. The caller fills in the costs of the tree's arcs.

    Unless told to `insist`, returns False and leaves `tree` alone if the seeds hold no good plan.
    """
    auction = new_auction(masses, seeds, u, v)
    gap = _typical_gap(auction.seeds.arcs, u, v)
    m, (step, patience, bids) = len(u), FINE_SWEEP
    step *= _fineness(m, len(v))
    while True:
        made = sweep(auction, step * gap, patience * gap, bids, 0.0, np.inf if insist else HOPELESS)
        if not insist and stranded_share(auction) > STRANDED_SHARE:
            return False
        if made > CHEAP_BIDS * m or step * m < MISPLACED_ROWS or time_is_up():
            break
        step, insist = REFINEMENT * step, True

    arcs = np.empty(len(auction.flows), ARC)
    count = _list_plan(auction, TIGHT * gap, patience * gap, arcs)
    span_plan(masses, arcs[:count], auction.flows, u, v, tree)
    return True


@portable
def _fineness(m: int, n: int) -> float:
    """Where many rows share a column, a sample knows its potential this much better."""
    return math.sqrt(min(1.0, n / m))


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
def _list_plan(auction: Auction, tight: float, far: float, arcs: Arcs) -> int:
    """List the seeds that have flow or are `tight`, with `auction.flows` to match; return how many.

    What is left is paired off in order, at a guessed reduced cost of `far`.
    """
    u, v, left, flows, count = auction.u, auction.v, auction.left, auction.flows, 0
    for k, arc in enumerate(auction.seeds.arcs):
        arcs[u64(count)], flows[u64(count)] = arc, flows[k]
        count += (flows[k] > 0) | (reduced_cost(arc, u, v) < tight)

    m, source, sink = len(u), 0, len(u)
    while source < m and sink < len(left):
        amount = min(left[source], left[sink])
        if amount > 0:
            arc, flows[count] = arcs[count], amount
            arc.row, arc.column, arc.cost = source, sink - m, u[source] + v[sink - m] + far
            left[source], left[sink] = left[source] - amount, left[sink] - amount
            count += 1
        source, sink = source + (left[source] == 0), sink + (left[sink] == 0)
    return count
