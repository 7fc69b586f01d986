"""Detours: carrying a push on past the arc that stopped it.

A push round a long cycle stops at the first arc that runs dry. Where costs have geometry, an arc
close by usually gets round that spot for next to nothing. The next round would find it, but late
rounds make a handful of pivots for the price of the whole tree. So the out phase is followed by a
search round each arc that left, then round the arc that left for that one, while the cost falls.
"""

from typing import Any

from iio_ot._engine.nearby import FIRST_BALL, WIDEST_BALL, connect, find_way_back, survey
from iio_ot._engine.out import exchange
from iio_ot._engine.paths import cost_along, find_cycle
from iio_ot._engine.records import Candidates, Tree
from iio_ot._engine.working_set import WorkingSet
from iio_ot._engine.workspace import Workspace
from iio_ot._jit import helper, rare_kernel
from iio_ot._jit.arrays import Indices

# A pivot made here saves its share of a round: the nodes over the round's pivots. In such shares,
# the widest ball to search, and the steps that one success pays for.
REACH, REWARD = 0.25, 4

# Searches end when they have spent what successes paid, and this many steps a node besides.
FIRST_CREDIT = 0.125


@helper
def are_worth_trying(nodes: int, pivots: int) -> bool:
    return REACH * nodes >= FIRST_BALL * pivots


@rare_kernel
def take_detours(
    tree: Tree,
    working: WorkingSet,
    left: Candidates,
    tolerance: float,
    room: Workspace,
    step_budget: int,
) -> tuple[int, int]:
    """Follow up the arcs that `left` a tree rooted at 0. Returns the pivots and the steps.

    Each pivot is on a cycle that costs less than `-tolerance` for certain.
    """
    m, nodes = len(working.starts) - 1, len(tree)
    around, share = survey(tree, nodes), nodes // max(len(left), 1)
    reach, credit = min(int(REACH * share), WIDEST_BALL), FIRST_CREDIT * nodes + REWARD * share
    pivots = steps = 0
    for k in range(len(left) - 1, -1, -1):
        arc = left[k]
        gain, _, _ = _price(tree, arc, room.source_path, room.sink_path)
        while gain > tolerance and credit > 0 and steps < step_budget and pivots < nodes:
            way, searched = find_way_back(tree, working, around, arc, gain, reach)
            credit, steps = credit - searched, steps + searched
            if way < 0:
                break
            detour = working.arcs[way]
            source, sink = room.position[detour.row], room.position[m + detour.column]
            arc.source, arc.sink, arc.cost, arc.flow = source, sink, detour.cost, 0
            cost, source_length, sink_length = _price(tree, arc, room.source_path, room.sink_path)
            if not cost < -tolerance:
                break
            source_half, sink_half = room.source_path[:source_length], room.sink_path[:sink_length]
            exchange(tree, arc, source_half, sink_half, True)
            connect(around, nodes + pivots, source, sink)
            gain, credit = -cost, credit + REWARD * share
            pivots, steps = pivots + 1, steps + source_length + sink_length
    return pivots, steps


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
