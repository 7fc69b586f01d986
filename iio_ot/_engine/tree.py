"""Laying the tree out in preorder, and its potentials."""

import numpy as np

from iio_ot._engine.records import Arcs, Tree
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.arrays import Floats, Indices

UNPLACED = np.uint32(2**32 - 1)

# Covers the rounding of a potential and of the subtraction that prices an arc with it.
POTENTIAL_SLACK = 2.0**-51

# Reduced costs above minus this share of the plan's mean |cost| are noise in the costs themselves.
COST_NOISE = 2.0**-44


@helper
def lay_out(old: Tree, tree: Tree, moved_to: Indices, next_free: Indices, stack: Indices) -> None:
    """Copy `old`, whose entries may be in any order, into `tree` in preorder.

    Afterwards the root is entry 0, and the subtree of entry `x` is `tree[x : x + tree[x].size]`.
    """
    for x in range(len(old)):
        moved_to[x] = UNPLACED
    root = np.uint32(0)
    while old[root].parent != root:
        root = old[root].parent
    tree[0] = old[root]
    tree[0].parent = 0
    moved_to[root] = 0
    next_free[0] = 1

    for start in range(len(old)):
        x = np.uint32(start)
        if moved_to[x] != UNPLACED:
            continue
        # A parent needs its place first. Only stems that the last round reversed climb here.
        depth = 0
        while moved_to[old[x].parent] == UNPLACED:
            stack[depth] = x
            depth += 1
            x = old[x].parent
        while True:
            parent = moved_to[old[x].parent]
            place = next_free[parent]
            next_free[parent] = place + old[x].size
            next_free[place] = place + 1
            moved_to[x] = place
            tree[place] = old[x]
            tree[place].parent = parent
            if depth == 0:
                break
            depth -= 1
            x = stack[depth]


@inline
def two_sum(x: float, y: float) -> tuple[float, float]:
    """The rounded sum, and exactly what the rounding lost (Knuth)."""
    total = x + y
    part = total - x
    return total, (x - (total - part)) + (y - part)


@helper
def compute_potentials(
    tree: Tree, high: Floats, low: Floats, potential: Floats, position: Indices
) -> float:
    """Fill `potential` and `position` by node, and return the tolerance to price with.

    Potentials are summed in two doubles, `high + low`, so that error does not grow with depth.
    """
    high[0] = low[0] = potential[tree[0].node] = 0.0
    position[tree[0].node] = 0
    spent = mass = drift = 0.0
    for x in range(1, len(tree)):
        entry = tree[np.uint32(x)]
        upper, lost = two_sum(entry.cost, -high[entry.parent])
        lower = lost - low[entry.parent]
        high[np.uint32(x)], low[np.uint32(x)] = upper, lower
        potential[entry.node] = upper + lower
        position[entry.node] = x
        flow = entry.flow * 2.0**-64  # below 1, so that the product cannot overflow
        spent += flow * abs(entry.cost)
        mass += flow
        drift += abs(lower)
    return COST_NOISE * spent / mass + POTENTIAL_SLACK * drift


@helper
def lower_potentials(potential: Floats, m: int, tolerance: float, lowered: Floats) -> None:
    """Fold the tolerance into the potentials: with these, a negative reduced cost is really so.

    Each node gives way in proportion to its own potential, so one huge cost blunts nothing else.
    """
    for node in range(len(potential)):
        slack = POTENTIAL_SLACK * abs(potential[node]) + (tolerance if node < m else 0.0)
        lowered[node] = potential[node] - slack


@kernel
def hang_from(tree: Tree, root: int) -> None:
    """Make position `root` the root, by turning the path above it upside down."""
    x, parent, size, flow, cost = np.uint32(root), np.uint32(root), np.uint32(len(tree)), 0, 0.0
    while True:
        entry = tree[x]
        above = entry.parent
        entry.parent, parent = parent, x
        entry.size, size = size, np.uint32(len(tree) - entry.size)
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
