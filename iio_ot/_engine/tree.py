"""The tree: its preorder layout, its potentials and its arcs."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from iio_ot._engine.records import Arcs, Tree
from iio_ot._jit import helper, inline, kernel, lean_kernel
from iio_ot._jit.arrays import Floats, Indices, array_type, u32

# Covers the rounding of a potential and of the subtraction that prices an arc with it.
POTENTIAL_SLACK = 2.0**-51

# Reduced costs above minus this share of the plan's mean |cost| are noise in the costs themselves.
COST_NOISE = 2.0**-44

# What the children of an entry need from it: its potential, in two doubles so that error does not
# grow with depth; its new place; and the next free place in its subtree.
LABEL = np.dtype([("high", "f8"), ("low", "f8"), ("place", "u4"), ("free", "u4")], align=True)
Labels = Annotated[NDArray[Any], array_type(LABEL)]


@inline
def two_sum(x: float, y: float) -> tuple[float, float]:
    """The rounded sum, and exactly what the rounding lost (Knuth)."""
    total = x + y
    part = total - x
    return total, (x - (total - part)) + (y - part)


@helper
def relabel(
    old: Tree,
    tree: Tree,
    tolerance: float,
    labels: Labels,
    lowered: Floats,
    position: Indices,
    stack: Indices,
) -> float:
    """Move `old`, whose entries may be in any order, into `tree` in preorder, and price the nodes.

    Afterwards the root is entry 0, and the subtree of entry `x` is `tree[x : x + tree[x].size]`.
    `lowered` holds each node's potential less its share of `tolerance` and its own rounding, so a
    reduced cost that looks negative really is, and one huge cost blunts nothing far from it.
    Returns the tolerance, with the error of the two-double sums added.
    """
    root = u32(0)
    while old[root].parent != root:
        root = old[root].parent
    tree[0] = old[root]
    tree[0].parent = old[root].size = 0  # a size of 0 marks an entry as moved
    top = labels[root]
    top.high, top.low, top.place, top.free = 0.0, 0.0, 0, 1
    slack = tolerance / 2
    lowered[tree[0].node], position[tree[0].node] = -slack, 0

    last = len(old) - 1
    coming = old[0].parent
    for start in range(len(old)):
        # Read a step ahead, so that no store waits for its address.
        x, parent, coming = u32(start), coming, old[u32(min(start + 1, last))].parent
        if old[x].size == 0:
            continue
        # A parent needs its place first. Only stems that the last round reversed climb here.
        depth = 0
        while parent > start and old[parent].size != 0:
            stack[depth] = x
            depth += 1
            x, parent = parent, old[parent].parent
        while True:
            slack = _move(old[x], labels[x], labels[parent], slack, tree, lowered, position)
            if depth == 0:
                break
            depth -= 1
            x, parent = stack[depth], x
    return 2 * slack


@inline
def _move(
    entry: Any, label: Any, above: Any, slack: float, tree: Tree, lowered: Floats, position: Indices
) -> float:
    node, size, flow, cost = entry.node, entry.size, entry.flow, entry.cost
    parent, place = above.place, above.free
    high, lost = two_sum(cost, -above.high)
    low = lost - above.low
    above.free, entry.size = place + size, 0
    label.high, label.low, label.place, label.free = high, low, place, place + 1

    moved = tree[place]
    moved.parent, moved.size, moved.flow, moved.cost, moved.node = parent, size, flow, cost, node
    slack += POTENTIAL_SLACK * abs(low)
    potential = high + low
    lowered[node], position[node] = potential - (POTENTIAL_SLACK * abs(potential) + slack), place
    return slack


@helper
def mean_cost(tree: Tree) -> float:
    """The mean |cost| of the tree's plan, per unit of mass."""
    spent = mass = 0.0
    for entry in tree:
        flow = entry.flow * 2.0**-64  # below 1, so that the product cannot overflow
        spent += flow * abs(entry.cost)
        mass += flow
    return spent / mass


@lean_kernel
def hang_from(tree: Tree, root: int) -> None:
    """Make position `root` the root, by turning the path above it upside down."""
    x, parent, size, flow, cost = u32(root), u32(root), u32(len(tree)), 0, 0.0
    while True:
        entry = tree[x]
        above = entry.parent
        entry.parent, parent = parent, x
        entry.size, size = size, u32(len(tree) - entry.size)
        entry.flow, flow = flow, entry.flow
        entry.cost, cost = cost, entry.cost
        if above == x:
            return
        x = above


@kernel
def list_arcs(tree: Tree, m: int, arcs: Arcs) -> None:
    """Write each entry's arc at its position. The root has none, and gets pair (0, 0)."""
    for x in range(len(tree)):
        node, parent = tree[x].node, tree[tree[x].parent].node
        arcs[x].row = min(node, parent) if node != parent else 0
        arcs[x].column = max(node, parent) - m if node != parent else 0
        arcs[x].cost = tree[x].cost
