"""Pricing the working set."""

from typing import Any

from iio_ot._engine.records import Arcs, Candidates
from iio_ot._engine.workspace import CLASSES, Workspace
from iio_ot._jit import helper, inline, lean_kernel
from iio_ot._jit.arrays import Floats, Indices, i64, u64
from iio_ot._jit.lanes import float_bits


@inline
def reduced_cost(arc: Any, u: Floats, v: Floats) -> float:
    """Every cost source prices in this order too, so that all agree on the sign."""
    return (arc.cost - v[arc.column]) - u[arc.row]


@helper
def find_candidates(arcs: Arcs, u: Floats, v: Floats, room: Workspace) -> int:
    """List the arcs of negative reduced cost in `room.candidates`; return how many."""
    source_position, sink_position, count = room.position, room.position[len(u) :], u64(0)
    for arc in arcs:
        reduced = reduced_cost(arc, u, v)
        if reduced < 0:
            found = room.unsorted[count]
            found.source, found.sink = source_position[arc.row], sink_position[arc.column]
            found.cost, found.flow = arc.cost, rank_of(reduced)
            count += u64(1)
    sort_candidates(room.unsorted[:count], room.class_starts, room.candidates)
    return i64(count)


@inline
def rank_of(reduced: float) -> int:
    """Its exponent and two bits of mantissa: four classes an octave."""
    return float_bits(-reduced) >> 50


@lean_kernel
def sort_candidates(unsorted: Candidates, starts: Indices, candidates: Candidates) -> None:
    """Order roughly, most negative first. Until it has a flow, a candidate keeps its rank there."""
    steepest = 0
    for found in unsorted:
        steepest = max(steepest, found.flow)
    for rank in range(CLASSES + 1):
        starts[rank] = 0
    for found in unsorted:
        found.flow = min(steepest - found.flow, CLASSES - 1)
        starts[u64(found.flow + 1)] += 1
    for rank in range(CLASSES):
        starts[rank + 1] += starts[rank]
    for found in unsorted:
        place = starts[u64(found.flow)]
        starts[u64(found.flow)] = place + 1
        candidates[place] = found
