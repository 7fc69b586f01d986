"""The two halves of an arc's cycle.

A half is the list of tree positions from one end of the arc up to the apex, which is left out.
Sources and sinks alternate along it, so a push on the arc lowers the flow of the entries at even
places, in both halves, and raises it at odd places.
"""

from iio_ot._engine.records import Tree
from iio_ot._jit import inline
from iio_ot._jit.arrays import Indices, i64, u64

LOWERED, RAISED = i64(0), i64(1)
UNLIMITED = 2**63 - 1


@inline
def find_cycle(
    tree: Tree, source: int, sink: int, source_path: Indices, sink_path: Indices
) -> tuple[int, int]:
    """Write out both halves, and return their lengths. This needs no preorder."""
    source_length = sink_length = u64(0)
    while source != sink:
        # The end with the smaller subtree cannot be the apex.
        if tree[source].size < tree[sink].size:
            source_path[source_length] = source
            source_length += u64(1)
            source = tree[source].parent
        else:
            sink_path[sink_length] = sink
            sink_length += u64(1)
            sink = tree[sink].parent
    return i64(source_length), i64(sink_length)


@inline
def bottleneck(tree: Tree, half: Indices, parity: int) -> tuple[int, int]:
    """The least flow among the places of one parity, and its place."""
    least, where = UNLIMITED, 0
    for place in range(parity, len(half), 2):
        flow = tree[half[u64(place)]].flow
        if flow < least:
            least, where = flow, place
    return least, where


@inline
def push(tree: Tree, half: Indices, amount: int) -> None:
    for place in range(0, len(half) - 1, 2):
        lowered, raised = tree[half[u64(place)]], tree[half[u64(place + 1)]]
        lowered.flow, raised.flow = lowered.flow - amount, raised.flow + amount
    if len(half) % 2:
        tree[half[-1]].flow -= amount


@inline
def cost_along(tree: Tree, half: Indices) -> tuple[float, float]:
    """What the half adds to the cost of pushing one unit, and the sum of the terms' sizes."""
    total = -tree[half[-1]].cost if len(half) % 2 else 0.0
    scale = abs(total)
    for place in range(0, len(half) - 1, 2):
        term = tree[half[u64(place + 1)]].cost - tree[half[u64(place)]].cost
        total, scale = total + term, scale + abs(term)
    return total, scale
