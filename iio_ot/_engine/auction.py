"""One sweep of bidding, after the auction of Bertsekas and Castañon for transport problems."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iio_ot._engine.masses import perturbation_bits
from iio_ot._engine.records import NONE, Arcs
from iio_ot._engine.working_set import WorkingSet
from iio_ot._jit import inline, kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Floats, Indices, Ints
from iio_ot._jit.casts import i64, u32, u64

# What a column holds from one arc. Each column keeps its holdings in a heap, and when full sheds
# first that of the highest `offer`: the potential at which its row would rather go elsewhere.
HOLDING = np.dtype([("offer", "f8"), ("arc", "u4"), ("row", "u4")], align=True)
Holdings = NDArray[Any]


@kernel
def sweep(
    masses: Ints,
    seeds: WorkingSet,
    step: float,
    patience: float,
    max_bids: float,
    u: Floats,
    v: Floats,
    left: Ints,
    flows: Ints,
) -> int:
    """Place whole units of mass on the seeds, and lower `v` to match. Returns the number of bids.

    Each bid outdoes the last by `step`. `u` holds each row's least `cost - v`, before and after;
    a row gives up when that has risen by `patience`. The units not placed end up in `left`.
    """
    m, (arcs, starts) = len(u), seeds
    shift, room = perturbation_bits(m), left[m:]
    for node in range(len(masses)):
        left[node] = masses[node] >> shift
    holdings, places = empty(len(arcs), HOLDING), empty(len(arcs), np.uint32)
    heap_start, heap_size = filled(len(v) + 1, u32(0)), filled(len(v), u32(0))
    for k, arc in enumerate(arcs):
        heap_start[arc.column + 1] += 1
        flows[k] = 0
    for column in range(len(v)):
        heap_start[column + 1] += heap_start[column]
    queue = empty(m + 1, np.uint32)
    for row in range(m):
        queue[row] = row

    front, back, bids = u64(0), u64(m), 0
    while front != back and bids < max_bids:
        row = queue[front]
        front, bids = _after(front, m), bids + 1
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

    for row in range(m):
        best, _ = _best_arc(arcs, starts[row], starts[row + 1], v, np.inf)
        u[row] = 0.0 if best == NONE else arcs[best].cost - v[arcs[best].column]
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
