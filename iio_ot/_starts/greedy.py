"""A first tree: ship as much as possible along arcs in a given order.

Each shipment uses up one of its two ends, which then hangs from the other. Perturbed masses
never use up both, except in the very last shipment, so the result is a spanning tree.
"""

import numpy as np

from iio_ot._engine.pricing import reduced_cost
from iio_ot._engine.records import Arcs, Tree
from iio_ot._jit import allocating, helper, inline, kernel, rare_kernel
from iio_ot._jit.arrays import Floats, Ints, empty, filled, i64
from iio_ot._jit.lanes import float_bits

# Arcs are ordered by exponent and three bits of mantissa, over 32 octaves or, if few, fewer.
CLASSES = 256
CLASS_SHIFT = 49


@helper
def plant(tree: Tree) -> None:
    """Make every node a tree of its own, at the position of its number."""
    for node in range(len(tree)):
        entry = tree[node]
        entry.node = entry.parent = node
        entry.size, entry.flow, entry.cost = 1, 0, 0.0


@inline
def ship(tree: Tree, left: Ints, source: int, sink: int) -> None:
    """Ship between two nodes that both have mass `left`."""
    child, parent = (source, sink) if left[source] < left[sink] else (sink, source)
    tree[child].parent = parent
    tree[child].flow = left[child]
    tree[parent].size += tree[child].size
    left[parent] -= left[child]
    left[child] = 0


@kernel
def greedy_tree(masses: Ints, m: int, arcs: Arcs, u: Floats, v: Floats, tree: Tree) -> None:
    """Ship along `arcs`, least reduced cost first, and the rest by the north-west corner rule.

    The caller fills in the costs of the tree's arcs.
    """
    left = masses.copy()
    plant(tree)
    for k in _order_by_reduced_cost(arcs, u, v):
        source, sink = i64(arcs[k].row), m + arcs[k].column
        if left[source] > 0 and left[sink] > 0:
            ship(tree, left, source, sink)

    order = empty(len(tree), np.int64)
    for node in range(len(tree)):
        order[node] = node
    ship_in_order(tree, left, m, order)


@rare_kernel
def northwest_tree(masses: Ints, m: int, order: Ints, tree: Tree) -> None:
    """The north-west corner rule. `order` lists the sources, then the sinks."""
    plant(tree)
    ship_in_order(tree, masses.copy(), m, order)


@helper
def ship_in_order(tree: Tree, left: Ints, m: int, order: Ints) -> None:
    i, j = 0, m
    while i < m and j < len(tree):
        if left[order[i]] == 0:
            i += 1
        elif left[order[j]] == 0:
            j += 1
        else:
            ship(tree, left, order[i], order[j])


@allocating
def _order_by_reduced_cost(arcs: Arcs, u: Floats, v: Floats) -> Ints:
    keys = empty(len(arcs), np.int64)
    largest = 0
    for k in range(len(arcs)):
        keys[k] = max(0, float_bits(reduced_cost(arcs[k], u, v)))
        largest = max(largest, keys[k])

    classes = min(CLASSES, len(arcs))
    starts = filled(classes + 1, 0)
    for k in range(len(arcs)):
        keys[k] = max(0, classes - 1 - ((largest - keys[k]) >> CLASS_SHIFT))
        starts[keys[k] + 1] += 1
    for rank in range(classes):
        starts[rank + 1] += starts[rank]

    order = empty(len(arcs), np.int64)
    for k in range(len(arcs)):
        order[starts[keys[k]]] = k
        starts[keys[k]] += 1
    return order
