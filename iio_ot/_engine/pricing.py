"""Pricing the working set."""

from typing import Any

from iio_ot._engine.records import Arcs, Candidates
from iio_ot._jit import helper, inline
from iio_ot._jit.arrays import Floats, Indices
from iio_ot._jit.casts import i64, u64
from iio_ot._jit.lanes import float_bits

# Candidates are ordered by exponent and two bits of mantissa: four classes an octave.
CLASSES = 64
CLASS_SHIFT = 50


@inline
def reduced_cost(arc: Any, u: Floats, v: Floats) -> float:
    """Every cost source prices in this order too, so that all agree on the sign."""
    return (arc.cost - v[arc.column]) - u[arc.row]


@helper
def find_candidates(
    arcs: Arcs,
    u: Floats,
    v: Floats,
    position: Indices,
    unsorted: Candidates,
    starts: Indices,
    candidates: Candidates,
) -> int:
    """List the arcs of negative reduced cost, roughly most negative first; return how many."""
    sink_position = position[len(u) :]
    count, steepest = u64(0), 0
    for arc in arcs:
        reduced = reduced_cost(arc, u, v)
        if reduced < 0:
            # Until the inside phase gives it a flow, a candidate keeps its class there.
            found, rank = unsorted[count], float_bits(-reduced) >> CLASS_SHIFT
            found.source, found.sink = position[arc.row], sink_position[arc.column]
            found.cost, found.flow = arc.cost, rank
            steepest = max(steepest, rank)
            count += u64(1)

    for rank in range(CLASSES + 1):
        starts[rank] = 0
    for found in unsorted[:count]:
        found.flow = min(steepest - found.flow, CLASSES - 1)
        starts[u64(found.flow + 1)] += 1
    for rank in range(CLASSES):
        starts[rank + 1] += starts[rank]
    for found in unsorted[:count]:
        place = starts[u64(found.flow)]
        starts[u64(found.flow)] = place + 1
        candidates[place] = found
    return i64(count)
