"""One sweep of bidding, after the auction of Bertsekas and Castañon for transport problems."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iio_ot._engine.masses import perturbation_bits
from iio_ot._engine.records import Arcs
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Floats, Indices, Ints
from iio_ot._jit.casts import u32, u64

NONE = u32(2**32 - 1)

# What a column holds from one arc. A full column sheds first the holding of the highest `offer`,
# the potential at which its row would rather go elsewhere.
HOLDING = np.dtype([("flow", "i8"), ("offer", "f8"), ("row", "u4"), ("next", "u4")], align=True)
Holdings = NDArray[Any]


@kernel
def sweep(
    masses: Ints,
    arcs: Arcs,
    starts: Indices,
    step: float,
    patience: float,
    max_bids: float,
    u: Floats,
    v: Floats,
    left: Ints,
    flows: Ints,
) -> float:
    """Place whole units of mass on `arcs`, which are grouped by row, and lower `v` to match.

    Each bid outdoes the last by `step`. A row gives up when its least `cost - v` has risen by
    `patience`. Leaves that least value in `u`, and the units not placed in `left`. Returns
    their share of all units.
    """
    shift = perturbation_bits(len(u))
    for node in range(len(masses)):
        left[node] = masses[node] >> shift
    _row_minima(arcs, starts, v, u)
    m = len(starts) - 1
    room = left[m:]
    holdings: Holdings = empty(len(arcs), HOLDING)
    first = filled(len(v), NONE)
    for holding in holdings:
        holding.flow = 0
    queue = empty(m + 1, np.uint32)
    for row in range(m):
        queue[row] = row
    front, back, waiting = u64(0), u64(m), m

    bids = 0
    while waiting > 0 and bids < max_bids:
        row = queue[front]
        front, waiting, bids = _after(front, m), waiting - 1, bids + 1
        best, margin = _best_arc(arcs, starts[row], starts[row + 1], v, u[row] + patience)
        if best == NONE:
            continue
        column, won = arcs[best].column, holdings[best]
        if won.flow == 0:
            won.row, won.next, first[column] = row, first[column], best
        won.flow += left[row]
        won.offer = v[column] - margin - step
        room[column] -= left[row]
        left[row] = 0

        while room[column] <= 0:
            weakest, before = _weakest(holdings, first[column])
            lost = holdings[weakest]
            v[column] = lost.offer
            if room[column] == 0:
                break
            if left[lost.row] == 0:
                queue[back] = lost.row
                back, waiting = _after(back, m), waiting + 1
            amount = min(lost.flow, -room[column])
            lost.flow -= amount
            left[lost.row] += amount
            room[column] += amount
            if lost.flow == 0 and before == NONE:
                first[column] = lost.next
            elif lost.flow == 0:
                holdings[before].next = lost.next

    for k in range(len(arcs)):
        flows[k] = holdings[k].flow
    _row_minima(arcs, starts, v, u)
    stranded = total = 0
    for row in range(m):
        stranded, total = stranded + left[row], total + (masses[row] >> shift)
    return stranded / total


@helper
def _row_minima(arcs: Arcs, starts: Indices, v: Floats, u: Floats) -> None:
    for row in range(len(u)):
        lowest = np.inf
        for arc in arcs[starts[row] : starts[row + 1]]:
            lowest = min(lowest, arc.cost - v[arc.column])
        u[row] = lowest if lowest < np.inf else 0.0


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
def _weakest(holdings: Holdings, first: int) -> tuple[int, int]:
    """The holding with the highest offer in a column's list, and the one before it."""
    weakest, before, k = first, NONE, first
    while holdings[k].next != NONE:
        following = holdings[k].next
        if holdings[following].offer > holdings[weakest].offer:
            weakest, before = following, k
        k = following
    return weakest, before
