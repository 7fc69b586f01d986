"""The inside phase: push along every candidate's path in the frozen tree."""

from iio_ot._engine.paths import LOWERED, bottleneck, push
from iio_ot._engine.records import Candidates, Tree
from iio_ot._jit import helper, inline
from iio_ot._jit.arrays import Indices
from iio_ot._jit.casts import i64, u32, u64


@helper
def inside(
    tree: Tree,
    candidates: Candidates,
    barriers: tuple[Indices, Indices],
    paths: tuple[Indices, Indices],
    step_budget: int,
) -> tuple[int, int]:
    """Move the arcs that took flow to the front of `candidates`; return their number and the steps.

    Most candidates find an arc on their path already emptied. To see that without walking,
    `source_barrier[x]` holds the deepest emptied entry above `x` that a push from a source at `x`
    would have to lower, and `sink_barrier` likewise. The root stands for none.
    """
    (source_barrier, sink_barrier), (source_path, sink_path) = barriers, paths
    for x in range(len(tree)):
        source_barrier[x] = sink_barrier[x] = 0
    pushed = steps = 0
    for k in range(len(candidates)):
        source, sink = candidates[k].source, candidates[k].sink
        if not _holds(tree, source_barrier[source], sink):
            continue
        if not _holds(tree, sink_barrier[sink], source):
            continue

        source_half = source_path[: _climb(tree, source, sink, source_path)]
        sink_half = sink_path[: _climb(tree, sink, source, sink_path)]
        source_room, source_place = bottleneck(tree, source_half, LOWERED)
        sink_room, sink_place = bottleneck(tree, sink_half, LOWERED)
        amount = min(source_room, sink_room)
        if source_room == amount:
            _raise_barrier(tree, source_barrier, source_half[source_place])
        if sink_room == amount:
            _raise_barrier(tree, sink_barrier, sink_half[sink_place])

        if amount > 0:
            push(tree, source_half, amount)
            push(tree, sink_half, amount)
            candidates[pushed] = candidates[k]
            candidates[pushed].flow = amount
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
def _climb(tree: Tree, x: int, other: int, path: Indices) -> int:
    length = u64(0)
    while not _holds(tree, x, other):
        path[length] = x
        length += u64(1)
        x = tree[x].parent
    return i64(length)


@inline
def _raise_barrier(tree: Tree, barrier: Indices, emptied: int) -> None:
    # In preorder the deeper of two ancestors is the later one.
    subtree = barrier[emptied : emptied + tree[emptied].size]
    for x in range(len(subtree)):
        subtree[x] = max(subtree[x], emptied)
