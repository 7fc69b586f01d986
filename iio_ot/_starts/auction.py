"""One sweep of bidding, after the auction of Bertsekas and Castañon for transport problems."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from iio_ot._costs.row_lists import find_starts, row_minima
from iio_ot._engine.masses import perturbation_bits
from iio_ot._engine.records import ARC, NONE, Arcs
from iio_ot._engine.working_set import WorkingSet, merge_arcs
from iio_ot._jit import inline, kernel, portable
from iio_ot._jit.arrays import Floats, Indices, Ints, array_type
from iio_ot._jit.casts import i64, u32, u64
from iio_ot._stopping import time_is_up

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
