"""Pricing a large tree as a small one.

A *cluster* is a connected piece of the frozen tree. Until one of its arcs leaves, which splits it,
pivots move all its potentials by one *shift*. So of the arcs from one cluster to another only the
tightest, their *link*, is worth pricing, and that takes the shifts alone.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iio_ot._engine.pricing import rank_of, reduced_cost, sort_candidates
from iio_ot._engine.records import NONE, Arcs, Tree
from iio_ot._engine.workspace import Workspace
from iio_ot._jit import allocating, helper, inline
from iio_ot._jit.arrays import Floats, Indices, Ints, array_type, empty, filled, i64, u32, u64
from iio_ot._jit.lanes import float_bits

# Smaller clusters and more links miss fewer candidates, and take longer to price. On images and
# volumes, half or twice either figure does as well.
CLUSTER_SIZE, LINKS_PER_CLUSTER = 64, 8

# `top` is the member nearest the root. The subtree below it would be `size` long from `place` in
# preorder. `next` is the cluster above until this one has a place, and then its first free place.
CLUSTER = np.dtype(
    [("top", "u4"), ("size", "u4"), ("place", "u4"), ("next", "u4"), ("shift", "f8")], align=True
)
LINK = np.dtype([("source", "u4"), ("sink", "u4"), ("cost", "f8"), ("reduced", "f8")], align=True)
RANGE = np.dtype([("place", "u4"), ("size", "u4")], align=True)
NO_LINK = 2**63 - 1


class Clusters(NamedTuple):
    of: Indices  # by position
    frozen_size: Indices  # by position
    frozen_parent: Indices
    records: Annotated[NDArray[Any], array_type(CLUSTER)]
    links: Annotated[NDArray[Any], array_type(LINK)]
    cuts: Annotated[NDArray[Any], array_type(RANGE)]  # what has moved since the last pricing
    used: Ints  # of the records, and of the cuts


@allocating
def form_clusters(tree: Tree, arcs: Arcs, m: int, potential: Floats, position: Indices) -> Clusters:
    """Cut a tree in preorder wherever the size of a subtree passes a multiple of CLUSTER_SIZE."""
    nodes, count = len(tree), 0
    of, by_node, records = empty(nodes, np.uint32), empty(nodes, np.uint32), empty(nodes, CLUSTER)
    sizes, parents = empty(nodes, np.uint32), empty(nodes, np.uint32)
    for x, entry in enumerate(tree):
        sizes[x], parents[x] = entry.size, entry.parent
        if x == 0 or 0 < entry.size // CLUSTER_SIZE < sizes[entry.parent] // CLUSTER_SIZE:
            of[x], records[count].top, count = count, x, count + 1
        else:
            of[x] = of[entry.parent]
        by_node[entry.node] = of[x]

    # A slot holds the leading bits of a reduced cost, in the order of integers, then its arc.
    u, v, by_column = potential[:m], potential[m:], by_node[m:]
    slots = filled(count * LINKS_PER_CLUSTER, NO_LINK)
    for k, arc in enumerate(arcs):
        start, end = by_node[arc.row], by_column[arc.column]
        bits = float_bits(reduced_cost(arc, u, v))
        key = NO_LINK if start == end else (bits ^ (bits >> 63) & NO_LINK) >> 32 << 32 | k
        slot = u64(start * LINKS_PER_CLUSTER + (end * 40503 >> 8) % LINKS_PER_CLUSTER)
        slots[slot] = min(slots[slot], key)
    links, linked = empty(len(slots), LINK), 0
    for key in slots:
        if key != NO_LINK:
            arc, link, linked = arcs[u32(key)], links[linked], linked + 1
            link.source, link.sink = position[arc.row], position[m + arc.column]
            link.cost, link.reduced = arc.cost, reduced_cost(arc, u, v)

    used = filled(2, 0)
    used[0] = count
    return Clusters(of, sizes, parents, records, links[:linked], empty(2 * nodes, RANGE), used)


@helper
def split(clusters: Clusters, left: Any) -> None:
    """Take note of an arc that has left the tree."""
    of, sizes, parents, records, _, cuts, used = clusters
    x, parent = max(left.source, left.sink), min(left.source, left.sink)
    old, new, cut = of[x], used[0], cuts[used[1]]
    cut.place, cut.size = records[old].place, records[old].size
    used[1] += used[1] == 0 or cuts[used[1] - 1].place != cut.place
    if old == of[parent] and parents[x] == parent:
        records[new], used[0] = records[old], new + 1
        records[new].top, records[old].top, end = x, parent, x + sizes[x]
        while x < end:
            if of[x] == old:
                of[x], x = new, u32(x + 1)
            else:
                x = u32(x + sizes[x])


@helper
def price_links(
    tree: Tree, clusters: Clusters, m: int, potential: Floats, margin: float, room: Workspace
) -> int:
    """List the links that seem to gain more than `margin` in `room.candidates`; return how many."""
    of, records, count = clusters.of, clusters.records, u64(0)
    _find_shifts(tree, of, records[: clusters.used[0]], m, potential, room.sink_path)
    for link in clusters.links:
        reduced = link.reduced - records[of[link.source]].shift + records[of[link.sink]].shift
        if reduced < -margin:
            found, count = room.unsorted[count], count + u64(1)
            found.source, found.sink = link.source, link.sink
            found.cost, found.flow = link.cost, rank_of(reduced)
    sort_candidates(room.unsorted[:count], room.class_starts, room.candidates)
    clusters.used[1] = 0
    return i64(count)


@inline
def is_out_of_date(clusters: Clusters, arc: Any) -> bool:
    """Whether a pivot since the last pricing seems to have moved one end and not the other."""
    source = clusters.records[clusters.of[arc.source]].place
    sink = clusters.records[clusters.of[arc.sink]].place
    for cut in clusters.cuts[: clusters.used[1]]:
        if (u32(source - cut.place) < cut.size) != (u32(sink - cut.place) < cut.size):
            return True
    return False


@helper
def _find_shifts(
    tree: Tree, of: Indices, records: Any, m: int, potential: Floats, stack: Indices
) -> None:
    """A shift is what a cluster's sources have gained on `potential`, and its sinks lost."""
    for k, own in enumerate(records):
        x, parent = own.top, tree[own.top].parent
        while parent != x and of[parent] == k:
            x, parent = parent, tree[parent].parent
        step = tree[x].cost - potential[tree[x].node] - potential[tree[parent].node]
        own.top, own.size, own.place, own.next = x, tree[x].size, NONE, of[parent]
        own.shift = step if tree[x].node < m else -step
    root = records[of[0]]
    root.place, root.next, root.shift = 0, 1, 0.0

    for first in range(len(records)):
        k, depth = u32(first), 0
        while records[k].place == NONE:
            stack[depth], k, depth = k, records[k].next, depth + 1
        for below in stack[:depth][::-1]:
            own, above, k = records[below], records[k], below
            own.place, own.next, own.shift = above.next, above.next + 1, own.shift + above.shift
            above.next += own.size
