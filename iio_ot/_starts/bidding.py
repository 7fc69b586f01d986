"""A first tree from a few sweeps of bidding, after the auction of Bertsekas and Castañon.

A greedy plan strands a tenth of the mass on bad arcs, even with perfect potentials, and draining
those takes most of the rounds. Bidding places nearly all mass on nearly tight arcs. It proves
nothing and may stop anywhere: the result is only a point inside the polytope to start from.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from iio_ot._costs.row_lists import find_starts, row_minima
from iio_ot._engine.masses import heaviest, perturbation_bits
from iio_ot._engine.pricing import reduced_cost
from iio_ot._engine.records import ARC, NONE, Arcs, Tree
from iio_ot._engine.working_set import WorkingSet, merge_arcs
from iio_ot._jit import inline, kernel, portable
from iio_ot._jit.arrays import Floats, Indices, Ints, array_type, empty, i64, u32, u64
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
# What a column holds from one arc. Each column keeps its holdings in a heap, and when full sheds
# first that of the highest `offer`: the potential at which its row would rather go elsewhere.
HOLDING = np.dtype([("offer", "f8"), ("arc", "u4"), ("row", "u4")], align=True)
Holdings = Annotated[NDArray[Any], array_type(HOLDING)]

# Bids in one call: a few hundredths of a second, after which Python gets to see Ctrl-C.
BID_BUDGET = 200_000

# A bid counts once more for every so many arcs that it reads, or a row of all arcs could take ages.
LONG_ROW = 64

overload(time_is_up)(lambda: lambda: False)  # compiled callers are too short to need a clock


class Auction(NamedTuple):
    """`u` holds each row's least `cost - v` on the seeds. The rest counts mass in whole units."""

    masses: Ints
    seeds: WorkingSet
    u: Floats
    v: Floats

    left: Ints  # by node: what a row has yet to place, and the room in a column
    flows: Ints  # by seed, with room for an arc a node more
    holdings: Holdings
    places: Indices  # by seed: its place in its column's heap
    heap_start: Indices
    heap_size: Indices
    queue: Indices  # a ring of the rows with mass left, then the places of its front and back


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


@portable
def new_auction(masses: Ints, arcs: Arcs, u: Floats, v: Floats) -> Auction:
    m, n, starts = len(u), len(v), np.empty(len(u) + 1, np.uint32)
    if not find_starts(arcs, starts):
        merged = np.empty(len(arcs), ARC)
        arcs = merged[: merge_arcs(arcs[:0], arcs, n, merged, starts)]
    seeds, size = WorkingSet(arcs, starts), len(arcs)
    left, flows = np.empty(m + n, np.int64), np.empty(size + m + n, np.int64)
    holdings, places = np.empty(size, HOLDING), np.empty(size, np.uint32)
    start, queue = np.empty(2 * n + 1, np.uint32), np.empty(m + 3, np.uint32)
    return Auction(masses, seeds, u, v, left, flows, holdings, places, start, start[n + 1 :], queue)


@portable
def sweep(
    auction: Auction, step: float, patience: float, most: int, enough: float, hopeless: float
) -> int:
    """Place the masses on the seeds afresh, and lower `v` to match. Returns the number of bids.

    Each bid outdoes the last by `step`, and a row gives up when its `u` has risen by `patience`.
    The sweep ends at the `most` bids a row. It ends early if no more than the share `enough` is
    left, or more than `hopeless` at two bids a row, and ever less as bids go on.
    """
    _open(auction)
    m, bids = len(auction.u), 0
    budget = min(BID_BUDGET, 2 * m)
    while bids < most * m:
        made = _bid(auction, step, patience, budget)
        bids += made
        if made < budget or time_is_up():
            break
        if bids >= 2 * m:
            left = stranded_share(auction)
            if left <= enough or left * (bids / (2 * m)) > hopeless:
                break
    row_minima(auction.seeds.arcs, auction.seeds.starts, auction.v, auction.u)
    return bids


@kernel
def stranded_share(auction: Auction) -> float:
    m, stranded, total = len(auction.u), 0, 0
    for row in range(m):
        stranded, total = stranded + auction.left[row], total + auction.masses[row]
    return (stranded << perturbation_bits(m)) / total


@kernel
def _open(auction: Auction) -> None:
    m, masses, heap_start = len(auction.u), auction.masses, auction.heap_start
    shift = perturbation_bits(m)
    for node in range(len(masses)):
        auction.left[node] = masses[node] >> shift
    heap_start[0] = 0
    for column in range(len(masses) - m):
        heap_start[column + 1] = auction.heap_size[column] = 0
    for k, arc in enumerate(auction.seeds.arcs):
        heap_start[arc.column + 1] += 1
        auction.flows[k] = 0
    for column in range(len(masses) - m):
        heap_start[column + 1] += heap_start[column]
    for row in range(m):
        auction.queue[row] = row
    auction.queue[-2], auction.queue[-1] = 0, m


@kernel
def _bid(auction: Auction, step: float, patience: float, max_bids: int) -> int:
    _, (arcs, starts), u, v, left, flows, holdings, places, heap_start, heap_size, queue = auction
    m, room = len(u), left[len(u) :]
    front, back, bids = u64(queue[-2]), u64(queue[-1]), 0
    while front != back and bids < max_bids:
        row = queue[front]
        front, bids = _after(front, m), bids + 1 + i64(starts[row + 1] - starts[row]) // LONG_ROW
        best, margin = _best_arc(arcs, starts[row], starts[row + 1], v, u[row] + patience)
        if best == NONE:
            continue
        column = arcs[best].column
        heap, size = holdings[heap_start[column] :], i64(heap_size[column])
        place, size = (size, size + 1) if flows[best] == 0 else (i64(places[best]), size)
        _settle(heap, size, places, place, v[column] - margin - step, best, row)
        flows[best] += left[row]
        room[column] -= left[row]
        left[row] = 0

        while room[column] < 0:
            weakest, loser = heap[0].arc, heap[0].row
            if left[loser] == 0:
                queue[back], back = loser, _after(back, m)
            amount = min(flows[weakest], -room[column])
            flows[weakest] -= amount
            left[loser] += amount
            room[column] += amount
            if flows[weakest] == 0:
                size -= 1
                last = heap[u64(size)]
                _settle(heap, size, places, i64(0), last.offer, last.arc, last.row)
        heap_size[column] = size
        if room[column] == 0:
            v[column] = heap[0].offer
    queue[-2], queue[-1] = front, back
    return bids


@inline
def _after(place: int, last: int) -> int:
    return place + u64(1) if place < last else u64(0)


@inline
def _best_arc(arcs: Arcs, start: int, stop: int, v: Floats, walk_away: float) -> tuple[int, float]:
    """The row's arc of least `cost - v`, and its lead over the next best choice."""
    best, lowest, second = NONE, walk_away, walk_away
    for k in range(u64(start), u64(stop)):
        value = arcs[k].cost - v[arcs[k].column]
        second = min(second, max(value, lowest))
        best = u32(k) if value < lowest else best
        lowest = min(lowest, value)
    return best, second - lowest


@inline
def _settle(
    heap: Holdings, size: int, places: Indices, place: int, offer: float, arc: int, row: int
) -> None:
    """Put a holding in the heap's vacant `place`, or as far above or below as its offer belongs."""
    while True:
        other = (place - 1) >> 1
        if place == 0 or not heap[u64(other)].offer < offer:
            other = 2 * place + 1
            if other + 1 < size:
                other += heap[u64(other + 1)].offer > heap[u64(other)].offer
            if other >= size or not heap[u64(other)].offer > offer:
                break
        heap[u64(place)], places[heap[u64(other)].arc] = heap[u64(other)], place
        place = other
    holding = heap[u64(place)]
    holding.offer, holding.arc, holding.row, places[arc] = offer, arc, row, place
