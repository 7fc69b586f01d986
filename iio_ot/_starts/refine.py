"""From the optimal tree of a coarser problem to a good tree of this one.

A coarse node is a *group* of nodes, and a coarse arc a *block* of arcs. `members` has a row for
each group, padded with -1. `blocks` lists the arcs of the block of every coarse entry but the
root, last entry first, and `ends` says where each block ends.
"""

import numpy as np

from iio_ot._engine.pricing import reduced_cost
from iio_ot._engine.records import Arcs, Tree
from iio_ot._jit import helper, kernel
from iio_ot._jit.arrays import Floats, Ints, IntTable, filled, i64
from iio_ot._starts.greedy import plant, ship


@kernel
def list_blocks(coarse: Tree, members: IntTable, m: int, blocks: Arcs, ends: Ints) -> None:
    """Fill in the ends of the blocks' arcs. The caller fills in their costs."""
    count = 0
    for block in range(len(ends)):
        entry = coarse[len(coarse) - 1 - block]
        parent = coarse[entry.parent].node
        for source in members[min(entry.node, parent)]:
            for sink in members[max(entry.node, parent)]:
                if source >= 0 and sink >= 0:
                    blocks[count].row, blocks[count].column = source, sink - m
                    count += 1
        ends[block] = count


@kernel
def extend_potentials(
    blocks: Arcs, ends: Ints, share: Floats, coarse_u: Floats, u: Floats, v: Floats
) -> None:
    """Estimate `u` and `v` by a c-transform within the blocks.

    For each row, `share` is its part of its group's mass and `coarse_u` its group's potential.
    """
    mean = filled(len(v), 0.0)
    for column in range(len(v)):
        v[column] = np.inf
    start = 0
    for end in ends:
        for arc in blocks[start:end]:
            mean[arc.column] = 0.0
        for arc in blocks[start:end]:
            mean[arc.column] += share[arc.row] * (arc.cost - coarse_u[arc.row])
        for arc in blocks[start:end]:
            v[arc.column] = min(v[arc.column], mean[arc.column])
        start = end

    for row in range(len(u)):
        u[row] = np.inf
    for arc in blocks:
        u[arc.row] = min(u[arc.row], arc.cost - v[arc.column])


@kernel
def refine_tree(masses: Ints, blocks: Arcs, ends: Ints, u: Floats, v: Floats, tree: Tree) -> None:
    """Spread each coarse flow greedily over its block.

    Blocks come leaves first, so a block's flow is all that its lower group has left, and filling
    the block as far as it goes ships exactly that.
    """
    left = masses.copy()
    plant(tree)
    start = 0
    for end in ends:
        while _ship_cheapest(tree, left, blocks[start:end], u, v):
            pass
        start = end


@helper
def _ship_cheapest(tree: Tree, left: Ints, block: Arcs, u: Floats, v: Floats) -> bool:
    best, lowest = -1, np.inf
    for k in range(len(block)):
        if left[block[k].row] > 0 and left[len(u) + block[k].column] > 0:
            reduced = reduced_cost(block[k], u, v)
            if reduced < lowest or best < 0:
                best, lowest = k, reduced
    if best >= 0:
        ship(tree, left, i64(block[best].row), len(u) + block[best].column)
    return best >= 0
