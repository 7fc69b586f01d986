"""The flows of a tree under the true weights.

Float weights that are meant to balance rarely do. Two kinds of leftover are not shipped:

- A *crumb* is a flow that is only the rounding of its sum, such as what 0.1 + 0.2 - 0.3 leaves.
- A *residue* is the imbalance of a *block*: bins that barriers keep apart from the rest. A
  *barrier* is an arc that is forbidden, or far dearer than all that the plan really uses.
"""

import numpy as np

from iio_ot._engine.records import Tree
from iio_ot._engine.tree import two_sum
from iio_ot._jit import helper, inline, lean_kernel
from iio_ot._jit.arrays import Floats

# A crumb is below this share of the mass behind it ...
CRUMB = 2.0**-51
# ... and below this share of both its ends, which could not do without it otherwise.
CRUMB_OF_BIN = 2.0**-20

# Arcs beyond a gap of this factor in the costs are barriers, which keep blocks apart.
BARRIER_RATIO = 2.0**13

# Sums in two doubles cannot place a bin lighter than this share of the mass behind it.
LOST_IN_SUMS = 2.0**-64
UNKNOWN = -5e-324

# About the most that one of the engine's units is of the total.
UNIT_SHARE = 2.0**-48

SCRATCH_PER_NODE = 4


@lean_kernel
def true_flows(
    tree: Tree,
    m: int,
    costs: Floats,
    weights: Floats,
    original: Floats,
    rounding: float,
    flows: Floats,
    scratch: Floats,
) -> float:
    """Fill `flows` by position, and return the cost above which an arc is a barrier.

    `tree` is in preorder and rooted at its heaviest node.

    A flow is the net weight of its subtree, and can be negative where units were too coarse to
    tell. Rounding residues are not shipped. Crumbs are cut, and so is a flow over a barrier
    within `rounding` of the weight behind it; each piece then absorbs its residue in its bins, in
    proportion to their `original` weights: the caller's, of which `weights` may be a remainder.
    `rounding` is 0 for exact counts, which have no residue.
    """
    nodes = len(tree)
    high, low, mass, behind = scratch, scratch[nodes:], scratch[2 * nodes :], scratch[3 * nodes :]
    for x in range(nodes):
        node = tree[x].node
        high[x] = weights[node] if node < m else -weights[node]
        low[x], mass[x], behind[x] = 0.0, weights[node], original[node]

    ordinary = _dearest_ordinary(tree, costs, weights, behind, rounding)
    crumb = CRUMB if rounding > 0 else 0.0
    flows[0] = 0.0  # until the flows are known, 0 marks the arcs that are cut
    for x in range(nodes - 1, 0, -1):
        parent = tree[x].parent
        if costs[x] > ordinary:
            noise = rounding * behind[x]
        else:
            noise = min(crumb * mass[x], CRUMB_OF_BIN * _lighter_end(tree, weights, x))
        flows[x] = not abs(high[x] + low[x]) <= noise
        if flows[x]:
            high[parent], lost = two_sum(high[parent], high[x])
            low[parent] += low[x] + lost
            mass[parent] += mass[x]
            behind[parent] += behind[x]

    stretch = mass  # reused: the share by which each piece's sinks grow and its sources shrink
    for x in range(nodes):
        if not flows[x]:
            stretch[x] = (high[x] + low[x]) / behind[x]
        else:
            lost_in_sums = _lighter_end(tree, weights, x) < LOST_IN_SUMS * mass[x]
            stretch[x] = stretch[tree[x].parent]
            net = high[x] + (low[x] - stretch[x] * behind[x])
            flows[x] = UNKNOWN if lost_in_sums else net if tree[x].node < m else -net
    return ordinary


@inline
def _lighter_end(tree: Tree, weights: Floats, x: int) -> float:
    return min(weights[tree[x].node], weights[tree[tree[x].parent].node])


@helper
def _dearest_ordinary(
    tree: Tree, costs: Floats, weights: Floats, original: Floats, rounding: float
) -> float:
    """The last |cost| before the first wide gap that lies above every arc in certain use."""
    least, dearest = np.inf, 0.0
    for x in range(1, len(tree)):
        if 0 < abs(costs[x]) < np.inf:
            least, dearest = min(least, abs(costs[x])), max(dearest, abs(costs[x]))
    if dearest <= BARRIER_RATIO * least:
        return dearest

    residue = total = masses = 0.0
    for x in range(len(tree)):
        residue += rounding * original[x]
        total += weights[x] / 2
        masses += tree[x].flow
    # The residue of any block may pass through any bin, however light the subtree behind it.
    ordinary, doubt = least, max(residue, len(tree) * UNIT_SHARE * total)
    for x in range(1, len(tree)):
        if tree[x].flow / masses * total > doubt and costs[x] < np.inf:
            ordinary = max(ordinary, abs(costs[x]))

    reached = 0.0
    while reached < ordinary:
        reached = ordinary
        for x in range(1, len(tree)):
            if abs(costs[x]) / BARRIER_RATIO <= ordinary:
                ordinary = max(ordinary, abs(costs[x]))
    return ordinary
