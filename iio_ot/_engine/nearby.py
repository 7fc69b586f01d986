"""Searching the tree round the two ends of an arc for a second arc that runs back between them.

A *ball* lists the entries within a few steps of one end, breadth first, with potentials worked
out from that end. They are exact for the tree as it is now, so a search needs no relabelling.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iio_ot._engine.records import NONE, Tree
from iio_ot._engine.working_set import WorkingSet
from iio_ot._jit import allocating, helper, inline
from iio_ot._jit.arrays import Floats, Indices, Ints, array_type, empty, filled, i64, u32, u64

# A ball starts with this many nodes, and doubles until it holds a good arc.
FIRST_BALL = 4

# It stops doubling at this size.
WIDEST_BALL = 128

# A node with many neighbours may carry a ball past its size, but not past this.
BALL_ROOM = 512

# An arc is good if going by it keeps this share of the gain.
GOOD_SHARE = 0.8

ARCS_PER_STEP = 8  # priced in the time of one step through the tree

# Each entry lists all that have been its neighbours, so nothing is ever taken off a list.
CONTACT = np.dtype([("entry", "u4"), ("next", "u4")], align=True)
VISIT = np.dtype([("entry", "u4"), ("came_from", "u4"), ("potential", "f8")], align=True)
Ball = Annotated[NDArray[Any], array_type(VISIT)]


class Surroundings(NamedTuple):
    first: Indices  # by position: the head of its list of contacts
    contacts: Annotated[NDArray[Any], array_type(CONTACT)]
    source_ball: Ball
    sink_ball: Ball
    potential: Floats  # by node, within the source's ball; -inf elsewhere
    added: Ints  # one count: the arcs that have been connected since the survey


@allocating
def survey(tree: Tree) -> Surroundings:
    """List the contacts of a tree rooted at 0, with room for as many again."""
    around = Surroundings(
        filled(len(tree), NONE),
        empty(4 * len(tree), CONTACT),
        empty(BALL_ROOM, VISIT),
        empty(BALL_ROOM, VISIT),
        filled(len(tree), -np.inf),
        filled(1, 0),
    )
    for x in range(len(tree) - 1, 0, -1):
        _list_contacts(around, x, u32(x), tree[x].parent)
    return around


@inline
def connect(around: Surroundings, x: int, y: int) -> None:
    _list_contacts(around, len(around.first) + around.added[0], x, y)
    around.added[0] += 1


@inline
def _list_contacts(around: Surroundings, number: int, x: int, y: int) -> None:
    one, other = around.contacts[u64(2 * number)], around.contacts[u64(2 * number + 1)]
    one.entry, one.next, around.first[x] = y, around.first[x], 2 * number
    other.entry, other.next, around.first[y] = x, around.first[y], 2 * number + 1


@helper
def find_way_back(
    tree: Tree, working: WorkingSet, around: Surroundings, arc: Any, gain: float, reach: int
) -> tuple[int, int]:
    """The cheapest arc from near the sink of `arc` to near its source, or -1; and the steps taken.

    `gain` is the reduced cost of `arc`. The arc found has a negative one.
    """
    m, starts = len(working.starts) - 1, working.starts
    source_ball, sink_ball, v = around.source_ball, around.sink_ball, around.potential[m:]
    _begin(source_ball, arc.source, arc.sink, arc.cost - gain)
    _begin(sink_ball, arc.sink, arc.source, 0.0)
    source_done = sink_done = marked = priced = i64(0)
    source_size = sink_size = i64(1)
    best, lowest, size = -1, 0.0, i64(FIRST_BALL)
    while size <= reach and not lowest < -GOOD_SHARE * gain:
        source_done, source_size = _grow(tree, around, source_ball, source_done, source_size, size)
        sink_done, sink_size = _grow(tree, around, sink_ball, sink_done, sink_size, size)
        for visit in source_ball[marked:source_size]:
            around.potential[tree[visit.entry].node] = visit.potential
        marked, size = source_size, 2 * size
        for visit in sink_ball[1:sink_size]:
            row, u = tree[visit.entry].node, visit.potential
            if row < m:
                priced += starts[row + 1] - starts[row]
                for k in range(u64(starts[row]), u64(starts[row + 1])):
                    reduced = (working.arcs[k].cost - u) - v[working.arcs[k].column]
                    best = i64(k) if reduced < lowest else best
                    lowest = min(lowest, reduced)

    for visit in source_ball[:marked]:
        around.potential[tree[visit.entry].node] = -np.inf
    return best, source_size + sink_size + priced // ARCS_PER_STEP


@inline
def _begin(ball: Ball, entry: int, other_end: int, potential: float) -> None:
    ball[0].entry, ball[0].came_from, ball[0].potential = entry, other_end, potential


@inline
def _grow(
    tree: Tree, around: Surroundings, ball: Ball, done: int, size: int, wanted: int
) -> tuple[int, int]:
    """Add the neighbours of the visits from `done` on, until the ball has the size `wanted`."""
    while done < size < wanted:
        visit = ball[u64(done)]
        x, came_from, potential = visit.entry, visit.came_from, visit.potential
        done += 1
        parent, contact = tree[x].parent, around.first[x]
        if parent != came_from and parent != x:
            new, size = ball[u64(size)], size + 1
            new.entry, new.came_from, new.potential = parent, x, tree[x].cost - potential
        while contact != NONE and size < len(ball):
            y, contact = around.contacts[contact].entry, around.contacts[contact].next
            new = ball[u64(size)]
            new.entry, new.came_from, new.potential = y, x, tree[y].cost - potential
            size += (tree[y].parent == x) & (y != came_from)
    return done, size
