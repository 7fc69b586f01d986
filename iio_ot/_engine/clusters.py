"""Pricing by clusters, for the long tail of rounds that change little.

Late rounds make a few dozen pivots, yet relabel every node and price every arc. So the tree is cut
into small connected *clusters*. While none of a cluster's own arcs leaves the tree, its potentials
move as one: up by an *offset* at its sources, and down by it at its sinks. Then only the tree of
clusters needs relabelling (`outline.py`), and of all arcs from one cluster to another only the
cheapest needs pricing: their *link*. An arc that leaves the tree splits its cluster in two.

Entries keep their positions throughout, and `potential` stays as it was at the cutting.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iio_ot._engine.pricing import reduced_cost
from iio_ot._engine.records import ARC, Arcs, Candidates, Tree
from iio_ot._jit import helper, kernel
from iio_ot._jit.arrays import Floats, Indices, Ints, array_type
from iio_ot._jit.casts import i64, u32, u64

CLUSTER = np.dtype(
    [
        ("start", "u4"),  # its run of `members`
        ("stop", "u4"),
        ("top", "u4"),  # the member whose parent is outside
        ("above", "u4"),  # that parent, and its cluster
        ("parent", "u4"),
        ("split", "u4"),  # whether the last round split or made it
        ("cost", "f8"),  # of the arc from `top` to `above`
        ("scale", "f8"),  # of the potentials at its ends
        ("step", "f8"),  # its offset less its parent's
    ],
    align=True,
)

# One end's view of an arc of the working set.
NEIGHBOUR = np.dtype([("node", "u4"), ("arc", "u4"), ("reduced", "f8")], align=True)
Neighbours = Annotated[NDArray[Any], array_type(NEIGHBOUR)]

CLUSTERS, LINKS = 0, 1


class Clusters(NamedTuple):
    counts: Ints  # of CLUSTERS and of LINKS
    records: Annotated[NDArray[Any], array_type(CLUSTER)]
    cluster_of: Indices  # by node
    position: Indices  # by node
    members: Indices  # positions, in increasing order within a cluster
    first_parent: Indices  # each entry's parent and size at the cutting
    first_size: Indices
    links: Arcs  # from cluster to cluster, costing the reduced cost at the cutting
    origin: Indices  # each link's place in the working set
    neighbour_starts: Indices  # by node
    neighbours: Neighbours
    best: Neighbours  # by cluster, while linking; otherwise `reduced` is inf
    scratch: Indices


def new_clusters(nodes: int, arcs: int) -> Clusters:
    def indices(size: int) -> Indices:
        return np.empty(size, np.uint32)

    return Clusters(
        np.zeros(2, np.int64),
        np.empty(nodes, CLUSTER),
        indices(nodes),
        indices(nodes),
        indices(nodes),
        indices(nodes),
        indices(nodes),
        np.empty(arcs + 1, ARC),
        indices(arcs + 1),
        indices(nodes + 1),
        np.empty(2 * arcs, NEIGHBOUR),
        np.empty(nodes, NEIGHBOUR),
        indices(nodes + 1),
    )


@kernel
def cut_into_clusters(tree: Tree, m: int, least_size: int, clusters: Clusters) -> None:
    """`tree` is in preorder, and `list_neighbours` has been given its potentials."""
    records, cluster_of, sizes = clusters.records, clusters.cluster_of, clusters.first_size
    for x in range(len(tree)):
        sizes[x] = 1
    for x in range(len(tree) - 1, 0, -1):
        if sizes[x] < least_size:
            sizes[tree[x].parent] += sizes[x]

    count = start = 0
    for x in range(len(tree)):
        if x == 0 or sizes[x] >= least_size:
            cluster, new = u32(count), records[count]
            new.start, new.stop, new.top, new.parent, new.split = start, start, x, 0, True
            clusters.best[count].reduced = np.inf
            count, start = count + 1, start + sizes[x]
        else:
            cluster = cluster_of[tree[tree[x].parent].node]
        cluster_of[tree[x].node], clusters.position[tree[x].node] = cluster, x
        clusters.first_parent[x], sizes[x] = tree[x].parent, tree[x].size
        clusters.members[records[cluster].stop] = x
        records[cluster].stop += 1

    clusters.counts[CLUSTERS], clusters.counts[LINKS] = count, 0
    for cluster in range(count):
        _add_links(tree, m, clusters, cluster, True)


@kernel
def split_clusters(tree: Tree, m: int, clusters: Clusters, left: Candidates) -> int:
    """Split the clusters that lost one of the arcs `left`, and relink them. Returns the work."""
    records, counts, links = clusters.records, clusters.counts, clusters.links
    for arc in left:
        upper, lower = min(arc.source, arc.sink), max(arc.source, arc.sink)
        cluster = clusters.cluster_of[tree[lower].node]
        if (
            clusters.first_parent[lower] == upper
            and cluster == clusters.cluster_of[tree[upper].node]
        ):
            _split(tree, clusters, cluster, lower)

    k, count = 0, counts[LINKS]
    while k < count:
        if records[links[k].row].split | records[links[k].column].split:
            count -= 1
            links[k], clusters.origin[k] = links[count], clusters.origin[count]
        else:
            k += 1
    counts[LINKS] = count

    work = 0
    for cluster in range(counts[CLUSTERS]):
        if records[cluster].split:
            work += _add_links(tree, m, clusters, cluster, True)
            work += _add_links(tree, m, clusters, cluster, False)
    return work


@helper
def _split(tree: Tree, clusters: Clusters, cluster: int, top: int) -> None:
    """Make a new cluster of the members that were below `top` at the cutting."""
    count = clusters.counts[CLUSTERS]
    old, new, members = clusters.records[cluster], clusters.records[count], clusters.members
    clusters.counts[CLUSTERS] = count + 1
    clusters.best[count].reduced = np.inf
    below, kept, moved = clusters.scratch, i64(old.start), 0
    for x in members[old.start : old.stop]:
        if u32(x - top) < clusters.first_size[top]:
            below[moved], moved = x, moved + 1
            clusters.cluster_of[tree[x].node] = count
        else:
            members[kept], kept = x, kept + 1
    for k in range(moved):
        members[kept + k] = below[k]
    new.start, new.stop, new.top, new.parent, new.split = kept, old.stop, top, cluster, True
    old.stop, old.top, old.split = kept, members[old.start], True


@kernel
def list_neighbours(m: int, arcs: Arcs, potential: Floats, clusters: Clusters) -> None:
    starts, u, v = clusters.neighbour_starts, potential[:m], potential[m:]
    for node in range(len(starts)):
        starts[node] = 0
    for arc in arcs:
        source, sink = arc.row, u32(m + arc.column)
        starts[source], starts[sink] = starts[source] + 1, starts[sink] + 1
    for node in range(1, len(starts)):
        starts[node] += starts[node - 1]
    for k, arc in enumerate(arcs):
        reduced, source, sink = reduced_cost(arc, u, v), arc.row, u32(m + arc.column)
        at_source, at_sink = u32(starts[source] - 1), u32(starts[sink] - 1)
        starts[source], starts[sink] = at_source, at_sink
        one, other = clusters.neighbours[at_source], clusters.neighbours[at_sink]
        one.node, one.arc, one.reduced = sink, k, reduced
        other.node, other.arc, other.reduced = source, k, reduced


@kernel
def _add_links(tree: Tree, m: int, clusters: Clusters, cluster: int, out: bool) -> int:
    """Add the links out of a cluster, or those into it from the clusters that were not split."""
    starts, best, met = clusters.neighbour_starts, clusters.best, clusters.scratch
    record, count, work = clusters.records[cluster], u64(0), 0
    for x in clusters.members[record.start : record.stop]:
        node = tree[x].node
        if (node < m) == out:
            work += starts[node + 1] - starts[node]
            for neighbour in clusters.neighbours[starts[node] : starts[node + 1]]:
                far = clusters.cluster_of[neighbour.node]
                lowest, arc = best[far].reduced, best[far].arc
                best[far].reduced = neighbour.reduced if neighbour.reduced < lowest else lowest
                best[far].arc = neighbour.arc if neighbour.reduced < lowest else arc
                met[count] = far
                count += u64((lowest == np.inf) & (neighbour.reduced < np.inf))

    links = clusters.counts[LINKS]
    for far in met[:count]:
        link = clusters.links[links]
        link.row, link.column = (cluster, far) if out else (far, cluster)
        link.cost, clusters.origin[links] = best[far].reduced, best[far].arc
        best[far].reduced = np.inf
        links += out or not clusters.records[far].split
    clusters.counts[LINKS] = links
    return work
