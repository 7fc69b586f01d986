"""The inside phase: push along every candidate's path in the frozen tree."""

from iio_ot._engine.paths import LOWERED, bottleneck, find_cycle, push
from iio_ot._engine.records import Candidates, Tree
from iio_ot._engine.workspace import Workspace
from iio_ot._jit import inline, lean_kernel
from iio_ot._jit.arrays import Indices, u32


@lean_kernel
def inside(
    tree: Tree, candidates: Candidates, room: Workspace, step_budget: int
) -> tuple[int, int]:
    """Move the arcs that took flow to the front of `candidates`; return their number and the steps.

    Most candidates find an arc on their path already emptied. To see that without walking,
    `source_blocker[x]` holds the deepest entry above `x` that a source at `x` cannot push out of,
    and `sink_blocker` likewise. The root stands for none. `tree` must be in preorder.
    """
    source_blocker, sink_blocker = room.source_blocker, room.sink_blocker
    for x in range(len(tree)):
        source_blocker[x] = sink_blocker[x] = 0
    pushed = steps = 0
    for arc in candidates:
        source, sink = arc.source, arc.sink
        source_is_free = _holds(tree, source_blocker[source], sink)
        sink_is_free = _holds(tree, sink_blocker[sink], source)
        if not source_is_free & sink_is_free:
            continue

        lengths = find_cycle(tree, source, sink, room.source_path, room.sink_path)
        source_half, sink_half = room.source_path[: lengths[0]], room.sink_path[: lengths[1]]
        source_room, source_cut = bottleneck(tree, source_half, LOWERED)
        sink_room, sink_cut = bottleneck(tree, sink_half, LOWERED)
        amount = min(source_room, sink_room)
        if source_room == amount:
            _block_below(tree, source_blocker, source_half[source_cut])
        if sink_room == amount:
            _block_below(tree, sink_blocker, sink_half[sink_cut])

        if amount > 0:
            push(tree, source_half, amount)
            push(tree, sink_half, amount)
            arc.flow = amount
            candidates[pushed] = arc
            pushed += 1
        steps += len(source_half) + len(sink_half)
        if steps > step_budget:
            break
    return pushed, steps


@inline
def _holds(tree: Tree, top: int, x: int) -> bool:
    """Whether `x` is in the subtree of `top`. An `x` before `top` wraps round to a large number."""
    return u32(x - top) < tree[top].size


@inline
def _block_below(tree: Tree, blocker: Indices, top: int) -> None:
    """Shut in what lies below the emptied arc of `top`."""
    subtree = blocker[top : top + tree[top].size]
    for x in range(len(subtree)):
        subtree[x] = max(subtree[x], top)  # in preorder the deeper of two ancestors is the later
