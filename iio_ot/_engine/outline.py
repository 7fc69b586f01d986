"""Relabelling and pricing on the tree of clusters."""

from iio_ot._engine.clusters import CLUSTERS, LINKS, Clusters
from iio_ot._engine.pricing import rank_of, sort_candidates
from iio_ot._engine.records import Arcs, Tree
from iio_ot._engine.tree import POTENTIAL_SLACK
from iio_ot._engine.workspace import Workspace
from iio_ot._jit import helper
from iio_ot._jit.arrays import Floats, Indices
from iio_ot._jit.casts import u32


@helper
def relabel_clusters(
    tree: Tree,
    m: int,
    potential: Floats,
    clusters: Clusters,
    offset: Floats,
    place: Indices,
    room: Workspace,
) -> float:
    """Find each cluster's `offset` and `place` in preorder, and put their sizes in `room.spare`.

    Returns a bound on the rounding of the offsets.
    """
    count, records = clusters.counts[CLUSTERS], clusters.records
    waiting, size, order, free = (
        room.source_barrier,
        room.sink_barrier,
        room.source_path,
        room.sink_path,
    )
    for cluster in range(count):
        waiting[cluster], size[cluster] = 0, 1
    for cluster in range(1, count):
        record = records[cluster]
        top = tree[record.top]
        if (
            record.split | records[record.parent].split
            or top.parent != record.above
            or top.cost != record.cost
        ):
            _reattach(tree, m, potential, clusters, cluster)
        waiting[record.parent] += 1

    # Children before parents. The root of the tree never moves, so cluster 0 comes last.
    ready = 0
    for cluster in range(count):
        records[cluster].split = False
        order[u32(ready)] = cluster
        ready += waiting[cluster] == 0
    for k in range(count - 1):
        cluster = order[k]
        parent = records[cluster].parent
        size[parent] += size[cluster]
        waiting[parent] -= 1
        order[u32(ready)] = parent
        ready += waiting[parent] == 0

    offset[0], place[0], free[0], room.spare[0].size = 0.0, 0, 1, count
    rounding = 0.0
    for k in range(count - 2, -1, -1):
        cluster = order[k]
        record = records[cluster]
        own = place[cluster] = free[record.parent]
        free[record.parent], free[cluster] = own + size[cluster], own + 1
        room.spare[own].size = size[cluster]
        offset[cluster] = offset[record.parent] + record.step
        rounding += abs(offset[cluster]) + record.scale
    return 2 * POTENTIAL_SLACK * rounding


@helper
def _reattach(tree: Tree, m: int, potential: Floats, clusters: Clusters, cluster: int) -> None:
    record = clusters.records[cluster]
    x = record.top
    while clusters.cluster_of[tree[tree[x].parent].node] == cluster:
        x = tree[x].parent
    node, parent = tree[x].node, tree[tree[x].parent].node
    record.top, record.above, record.cost = x, tree[x].parent, tree[x].cost
    reduced = (tree[x].cost - potential[parent]) - potential[node]
    record.parent, record.step = clusters.cluster_of[parent], reduced if node < m else -reduced
    record.scale = abs(potential[parent]) + abs(potential[node])


@helper
def find_linked_candidates(
    m: int,
    arcs: Arcs,
    potential: Floats,
    clusters: Clusters,
    offset: Floats,
    tolerance: float,
    room: Workspace,
) -> int:
    """List the arcs behind the links of negative reduced cost; return how many."""
    count = 0
    for k, link in enumerate(clusters.links[: clusters.counts[LINKS]]):
        reduced = link.cost + (offset[link.column] - offset[link.row])
        if reduced < -tolerance:
            arc, found = arcs[clusters.origin[k]], room.unsorted[count]
            found.source, found.sink = clusters.position[arc.row], clusters.position[m + arc.column]
            found.cost, found.flow = arc.cost, rank_of(reduced)
            scale = abs(potential[arc.row]) + abs(potential[m + arc.column])
            count += reduced < -tolerance - 2 * POTENTIAL_SLACK * scale
    sort_candidates(room.unsorted[:count], room.class_starts, room.candidates)
    return count
