"""The out phase: from the inside of the polytope back to a vertex."""

from typing import Any

from iio_ot._engine.paths import LOWERED, RAISED, bottleneck, cost_along, find_cycle, push
from iio_ot._engine.records import Candidates, Tree
from iio_ot._jit import inline, lean_kernel
from iio_ot._jit.arrays import Indices, u32


@lean_kernel
def out(tree: Tree, pushed: Candidates, source_path: Indices, sink_path: Indices) -> int:
    """Drop or swap in each arc that the inside phase pushed on; return the number of swaps.

    An arc that enters is replaced, in `pushed`, by the arc that left for it.

    Rounding may misjudge a cycle that costs almost nothing, but cannot undo the round: all flow
    left on these arcs is a gain against the frozen tree, and the first of them always enters.
    """
    swaps = 0
    for arc in pushed:
        source_length, sink_length = find_cycle(tree, arc.source, arc.sink, source_path, sink_path)
        source_half, sink_half = source_path[:source_length], sink_path[:sink_length]
        cycle_cost = arc.cost + cost_along(tree, source_half)[0] + cost_along(tree, sink_half)[0]
        swaps += exchange(tree, arc, source_half, sink_half, cycle_cost < 0 or swaps == 0)
    return swaps


@inline
def exchange(tree: Tree, arc: Any, source_half: Indices, sink_half: Indices, forward: bool) -> bool:
    """Push round the cycle until an arc is empty. If that is a tree arc, swap it with `arc`."""
    parity = LOWERED if forward else RAISED
    source_room, source_place = bottleneck(tree, source_half, parity)
    sink_room, sink_place = bottleneck(tree, sink_half, parity)
    room = min(source_room, sink_room)
    amount = room if forward else -min(room, arc.flow)
    if amount != 0:
        push(tree, source_half, amount)
        push(tree, sink_half, amount)
        arc.flow += amount
    if arc.flow == 0:
        return False

    if source_room <= sink_room:
        _swap(tree, arc, source_half, source_place, arc.sink, sink_half)
    else:
        _swap(tree, arc, sink_half, sink_place, arc.source, source_half)
    return True


@inline
def _swap(
    tree: Tree, arc: Any, half: Indices, cut: int, new_parent: int, other_half: Indices
) -> None:
    """Cut the subtree of `half[cut]` loose and hang it from `new_parent` by `arc`."""
    moved = tree[half[cut]].size
    lower, upper = half[cut], tree[half[cut]].parent
    arc.source, arc.sink = (lower, upper) if tree[lower].node < tree[upper].node else (upper, lower)
    for x in half[cut + 1 :]:
        tree[x].size -= moved
    for x in other_half:
        tree[x].size += moved

    # The stem up to the cut turns upside down: each entry takes over the arc below it.
    parent, size, flow, cost = new_parent, moved, arc.flow, arc.cost
    for x in half[: cut + 1]:
        entry = tree[x]
        entry.parent, parent = parent, x
        entry.size, size = size, u32(moved - entry.size)
        entry.flow, flow = flow, entry.flow
        entry.cost, cost = cost, entry.cost
    arc.cost = cost
