"""Pricing the working set."""

import numpy as np

from iio_ot._engine.records import Arcs, Candidates
from iio_ot._jit import helper, inline
from iio_ot._jit.arrays import Floats, Indices
from iio_ot._jit.lanes import float_bits

# Candidates are ordered by exponent and two bits of mantissa: four classes an octave.
CLASSES = 64
CLASS_SHIFT = 50


@inline
def reduced_cost(arc: np.record, u: Floats, v: Floats) -> float:
    """Every cost source prices in this order too, so that all agree on the sign."""
    return (arc.cost - v[arc.column]) - u[arc.row]


@helper
def find_candidates(
    arcs: Arcs,
    u: Floats,
    v: Floats,
    position: Indices,
    found: Indices,
    starts: Indices,
    candidates: Candidates,
) -> int:
    """List the arcs of negative reduced cost, roughly most negative first; return how many."""
    count = np.uint64(0)
    for k in range(len(arcs)):
        found[count] = k  # kept only if it counts: cheaper than a branch that is hard to predict
        count += np.uint64(arcs[k].cost - v[arcs[k].column] < u[arcs[k].row])

    steepest = 0
    for k in found[:count]:
        steepest = max(steepest, float_bits(-reduced_cost(arcs[k], u, v)))
    for rank in range(CLASSES + 1):
        starts[rank] = 0
    for k in found[:count]:
        starts[_class_of(reduced_cost(arcs[k], u, v), steepest) + 1] += 1
    for rank in range(CLASSES):
        starts[rank + 1] += starts[rank]

    for k in found[:count]:
        reduced = reduced_cost(arcs[k], u, v)
        rank = _class_of(reduced, steepest)
        candidate = candidates[starts[rank]]
        starts[rank] += 1
        candidate.source = position[arcs[k].row]
        candidate.sink = position[len(u) + arcs[k].column]
        candidate.cost = arcs[k].cost
        candidate.reduced = reduced
    return np.int64(count)


@inline
def _class_of(reduced: float, steepest: int) -> int:
    return min((steepest - float_bits(-reduced)) >> CLASS_SHIFT, CLASSES - 1)
