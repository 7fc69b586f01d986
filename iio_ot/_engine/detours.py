"""Detours: carrying a push on past the arc that stopped it.

A push round a long cycle stops at the first arc that runs dry. Where costs have geometry, another
arc usually gets round that spot for next to nothing. The next round would find it, but late rounds
make a handful of pivots for the price of the whole tree. So their out phase goes on, while the cost
falls: with arcs close to each one that left (`nearby.py`), and then with arcs between clusters.
"""

from typing import Any

from iio_ot._engine.clusters import Clusters, form_clusters, is_out_of_date, price_links, split
from iio_ot._engine.nearby import WIDEST_BALL, Surroundings, connect, find_way_back, survey
from iio_ot._engine.out import exchange, out
from iio_ot._engine.paths import cost_along, find_cycle
from iio_ot._engine.records import Candidates, Tree
from iio_ot._engine.working_set import WorkingSet
from iio_ot._engine.workspace import Workspace
from iio_ot._jit import helper, rare_kernel
from iio_ot._jit.arrays import Floats, Indices

# A pivot made here saves its share of a round: the nodes over the round's pivots. This part of
# that share is the widest ball to search.
REACH = 0.125

# Clusters go stale as they split. They are given up after this many links a node have been priced.
LINKS_PER_NODE = 12

# Shifting a cluster takes as long as pricing this many links.
LINKS_PER_SHIFT = 12

# Shifts add up the tolerance of many arcs. A link must seem to gain this many tolerances.
MARGIN = 2.0**10

LONGEST_CHAIN = 2_500_000  # steps, so that Ctrl-C is seen


@rare_kernel
def out_with_detours(
    tree: Tree,
    working: WorkingSet,
    pushed: Candidates,
    potential: Floats,
    tolerance: float,
    room: Workspace,
    step_budget: int,
) -> tuple[int, int, int]:
    """The out phase of a frozen tree with this `potential`. Returns its swaps, detours and steps.

    Each detour is a pivot on a cycle that costs less than `-tolerance` for certain.
    """
    if len(pushed) == 0:
        return 0, 0, 0
    m, nodes = len(working.starts) - 1, len(tree)
    clusters = form_clusters(tree, working.arcs, m, potential, room.position)
    swaps = out(tree, pushed, room.source_path, room.sink_path)
    for left in pushed:
        split(clusters, left)

    around, reach = survey(tree), min(int(REACH * nodes / len(pushed)), WIDEST_BALL)
    steps = priced = 0
    for arc in pushed[::-1]:
        if steps < step_budget:
            steps += _follow(tree, working, arc, True, around, reach, clusters, tolerance, room)
    before = -1
    while before < around.added[0] and priced < LINKS_PER_NODE * nodes and steps < step_budget:
        count = price_links(tree, clusters, m, potential, MARGIN * tolerance, room)
        before = around.added[0]
        priced += len(clusters.links) + LINKS_PER_SHIFT * clusters.used[0]
        for arc in room.candidates[:count]:
            if steps < step_budget and not is_out_of_date(clusters, arc):
                steps += _follow(
                    tree, working, arc, False, around, reach, clusters, tolerance, room
                )
    return swaps, around.added[0], steps + priced // LINKS_PER_SHIFT


@helper
def _follow(
    tree: Tree,
    working: WorkingSet,
    arc: Any,
    has_left: bool,
    around: Surroundings,
    reach: int,
    clusters: Clusters,
    tolerance: float,
    room: Workspace,
) -> int:
    """Pivot on `arc` unless it has left, then round each arc that leaves. Returns the steps."""
    steps = 0
    while around.added[0] < len(tree) - 1 and steps < LONGEST_CHAIN:
        cost, source_length, sink_length = _price(tree, arc, room.source_path, room.sink_path)
        gain, steps = cost if has_left else -cost, steps + source_length + sink_length
        if not gain > tolerance:
            break
        if not has_left:
            connect(around, arc.source, arc.sink)
            source_half, sink_half = room.source_path[:source_length], room.sink_path[:sink_length]
            arc.flow = 0
            exchange(tree, arc, source_half, sink_half, True)
            split(clusters, arc)

        way, searched = find_way_back(tree, working, around, arc, gain, reach)
        has_left, steps = False, steps + searched
        if way < 0:
            break
        detour, m = working.arcs[way], len(working.starts) - 1
        arc.source, arc.sink = room.position[detour.row], room.position[m + detour.column]
        arc.cost = detour.cost
    return steps


@helper
def _price(
    tree: Tree, arc: Any, source_path: Indices, sink_path: Indices
) -> tuple[float, int, int]:
    """The cost of the arc's cycle, or 0 if rounding leaves its sign in doubt; and its lengths."""
    source_length, sink_length = find_cycle(tree, arc.source, arc.sink, source_path, sink_path)
    source_cost, source_scale = cost_along(tree, source_path[:source_length])
    sink_cost, sink_scale = cost_along(tree, sink_path[:sink_length])
    cost = arc.cost + source_cost + sink_cost
    doubt = 2.0**-52 * (source_length + sink_length) * (abs(arc.cost) + source_scale + sink_scale)
    return cost if abs(cost) > doubt else 0.0, source_length, sink_length
