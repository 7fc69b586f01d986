"""From any feasible plan to a tree that is no dearer, and as near optimal as can be guessed."""

import numpy as np

from iio_ot._engine.masses import perturbation_bits, perturbed_sink
from iio_ot._engine.out import out
from iio_ot._engine.pricing import reduced_cost
from iio_ot._engine.records import CANDIDATE, NONE, Arcs, Tree
from iio_ot._engine.working_set import index_arcs
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.arrays import Floats, Indices, Ints, empty, filled, i64


@kernel
def span_plan(masses: Ints, arcs: Arcs, flows: Ints, u: Floats, v: Floats, tree: Tree) -> None:
    """Build `tree` from `flows` in whole units. The caller fills in its costs again.

    Arcs with flow join the nodes into pieces. The perturbation has to travel from each piece to
    one sink, so pieces are linked along shortest paths to it, by reduced cost (Dijkstra). Arcs
    with flow that would close a cycle go through an out phase.
    """
    m, nodes = len(u), len(tree)
    shift = perturbation_bits(m)
    starts, by_column = empty(len(v) + 1, np.uint32), empty(len(arcs), np.uint32)
    index_arcs(arcs, False, starts, by_column)

    # Each node's arcs with flow, as linked lists. Half 2k is the source's end of arc k.
    first, following = filled(nodes, NONE), empty(2 * len(arcs), np.uint32)
    for k in range(len(arcs)):
        if flows[k] > 0:
            source, sink = arcs[k].row, m + arcs[k].column
            following[2 * k], first[source] = first[source], 2 * k
            following[2 * k + 1], first[sink] = first[sink], 2 * k + 1

    for node in range(nodes):
        tree[node].node, tree[node].parent, tree[node].size = node, NONE, 1
    order, via = empty(nodes, np.uint32), empty(nodes, np.uint32)
    keys, heap = empty(len(arcs) + 1, np.float64), empty(len(arcs) + 1, np.uint32)
    nearest = filled(m, np.inf)
    spare = empty(len(arcs), CANDIDATE)
    root = m + perturbed_sink(masses[m:], m)
    _attach(tree, root, root, 0, 0.0)
    order[0], via[root] = root, NONE
    placed, visited, waiting, spares, stray, distance = 1, 0, i64(0), 0, 0, 0.0
    while visited < nodes:
        if visited == placed:
            node, parent, cost = -1, root, 0.0
            while waiting > 0 and node < 0:
                distance, arc = keys[0], arcs[heap[0]]
                waiting = _pop(keys, heap, waiting)
                if tree[arc.row].parent == NONE:
                    node, parent, cost = arc.row, m + arc.column, arc.cost
            if node < 0:  # no arc leads on, so any will have to do
                while tree[stray].parent != NONE:
                    stray += 1
                node = stray
            _attach(tree, node, parent, 0, cost)
            order[placed], via[node] = node, NONE
            placed += 1

        node = order[visited]
        visited += 1
        half = first[node]
        while half != NONE:
            k = half >> 1
            other = m + arcs[k].column if node < m else arcs[k].row
            if tree[other].parent == NONE:
                _attach(tree, other, node, flows[k] << shift, arcs[k].cost)
                order[placed], via[other] = other, k
                placed += 1
            elif node < m and via[node] != k and via[other] != k:
                extra = spare[spares]
                extra.source, extra.sink = node, other
                extra.flow, extra.cost = flows[k] << shift, arcs[k].cost
                spares += 1
            half = following[half]
        if node >= m:
            for k in by_column[starts[node - m] : starts[node - m + 1]]:
                key, row = distance + reduced_cost(arcs[k], u, v), arcs[k].row
                if key < nearest[row] and tree[row].parent == NONE:
                    nearest[row] = key
                    waiting = _push(keys, heap, waiting, key, k)

    _add_perturbation(tree, m, order, via)
    out(tree, spare[:spares], order, via)


@inline
def _attach(tree: Tree, node: int, parent: int, flow: int, cost: float) -> None:
    tree[node].parent, tree[node].flow, tree[node].cost = parent, flow, cost


@helper
def _add_perturbation(tree: Tree, m: int, order: Indices, sources_below: Indices) -> None:
    """Send one from every source to the root, and count the subtrees on the way."""
    for node in range(len(tree)):
        sources_below[node] = node < m
    for place in range(len(tree) - 1, 0, -1):
        node = order[place]
        entry, extra = tree[node], i64(sources_below[node])
        entry.flow += extra if node < m else -extra
        sources_below[entry.parent] += sources_below[node]
        tree[entry.parent].size += entry.size


@inline
def _push(keys: Floats, heap: Indices, count: int, key: float, item: int) -> int:
    place = count
    while place > 0 and keys[(place - 1) >> 1] > key:
        above = (place - 1) >> 1
        keys[place], heap[place] = keys[above], heap[above]
        place = above
    keys[place], heap[place] = key, item
    return count + 1


@inline
def _pop(keys: Floats, heap: Indices, count: int) -> int:
    count -= 1
    key, item, place = keys[count], heap[count], 0
    while 2 * place + 1 < count:
        below = 2 * place + 1
        below += keys[below + 1] < keys[below]  # may pick the old last item, which is no lower
        if not keys[below] < key:
            break
        keys[place], heap[place] = keys[below], heap[below]
        place = below
    keys[place], heap[place] = key, item
    return count
