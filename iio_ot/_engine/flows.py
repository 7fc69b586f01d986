"""The flows of a tree under the true weights."""

import numpy as np

from iio_ot._engine.records import Tree
from iio_ot._engine.tree import two_sum
from iio_ot._jit import helper, kernel
from iio_ot._jit.arrays import Floats

# A flow is a crumb, left by the rounding of weights that would otherwise balance, if it is below
# this share of the mass behind it ...
CRUMB = 2.0**-51
# ... and below this share of both its ends, which could not do without it otherwise.
CRUMB_OF_BIN = 2.0**-20

# An arc this many times dearer than the plan's mean keeps two blocks apart.
BARRIER_RATIO = 2.0**13


@kernel
def true_flows(
    tree: Tree, m: int, costs: Floats, weights: Floats, heft: Floats, rounding: float, flows: Floats
) -> None:
    """Fill `flows` by position. `tree` is in preorder and rooted at its heaviest node.

    A flow is the net weight of its subtree, and can be negative where units were too coarse to
    tell. Rounding residues are not shipped. Crumbs are cut, and so is a flow over a barrier
    within `rounding` of the `heft` behind it; each piece then absorbs its residue in its sinks,
    in proportion to their heft. `heft` is the caller's weights, of which `weights` may be a
    remainder. `rounding` is 0 for exact counts, which have no residue.
    """
    nodes = len(tree)
    high, low = np.empty(nodes), np.zeros(nodes)
    mass, all_heft, sink_heft = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    for x in range(nodes):
        node = tree[x].node
        high[x] = weights[node] if node < m else -weights[node]
        mass[x], all_heft[x] = weights[node], heft[node]
        sink_heft[x] = 0.0 if node < m else heft[node]

    barrier_cost = BARRIER_RATIO * _mean_cost(tree, costs, rounding)
    crumb = CRUMB if rounding > 0 else 0.0
    cut = np.ones(nodes, np.bool_)
    for x in range(nodes - 1, 0, -1):
        parent = tree[x].parent
        if costs[x] > barrier_cost:
            noise = rounding * all_heft[x]
        else:
            lighter_end = min(weights[tree[x].node], weights[tree[parent].node])
            noise = min(crumb * mass[x], CRUMB_OF_BIN * lighter_end)
        cut[x] = abs(high[x] + low[x]) <= noise
        if not cut[x]:
            high[parent], lost = two_sum(high[parent], high[x])
            low[parent] += low[x] + lost
            mass[parent] += mass[x]
            all_heft[parent] += all_heft[x]
            sink_heft[parent] += sink_heft[x]

    stretch = mass  # reused: by how much of their heft the sinks of each piece grow
    for x in range(nodes):
        if cut[x]:
            stretch[x] = (high[x] + low[x]) / sink_heft[x] if sink_heft[x] > 0 else 0.0
            flows[x] = 0.0
        else:
            stretch[x] = stretch[tree[x].parent]
            net = high[x] + (low[x] - stretch[x] * sink_heft[x])
            flows[x] = net if tree[x].node < m else -net


@helper
def _mean_cost(tree: Tree, costs: Floats, rounding: float) -> float:
    """The mean |cost| of the allowed arcs whose flow is beyond doubt."""
    total = 0.0
    for entry in tree:
        total += entry.flow
    spent = 0.0
    for x in range(1, len(tree)):
        share = tree[x].flow / total
        if share > max(2 * rounding, len(tree) * 2.0**-48) and costs[x] < np.inf:
            spent += share * abs(costs[x])
    return min(spent, 2.0**1000)
