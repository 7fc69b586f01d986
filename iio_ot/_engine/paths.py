"""The two halves of an arc's cycle.

A half is the list of tree positions from one end of the arc up to the apex, which is left out.
Sources and sinks alternate along it, so a push on the arc lowers the flow of the entries at even
places, in both halves, and raises it at odd places.
"""

import numpy as np

from iio_ot._engine.records import Tree
from iio_ot._jit import inline
from iio_ot._jit.arrays import Indices

LOWERED, RAISED = 0, 1
UNLIMITED = 2**63 - 1


@inline
def bottleneck(tree: Tree, half: Indices, parity: int) -> tuple[int, int]:
    """The least flow among the places of one parity, and its place."""
    least, where = UNLIMITED, 0
    for place in range(parity, len(half), 2):
        flow = tree[half[np.uint64(place)]].flow
        if flow < least:
            least, where = flow, place
    return least, where


@inline
def push(tree: Tree, half: Indices, amount: int) -> None:
    for x in half:
        amount = -amount
        tree[x].flow += amount


@inline
def cost_along(tree: Tree, half: Indices) -> float:
    """What the half adds to the cost of pushing one unit."""
    total, sign = 0.0, -1.0
    for x in half:
        total += sign * tree[x].cost
        sign = -sign
    return total
