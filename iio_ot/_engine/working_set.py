"""Keeping the working set short."""

import numpy as np

from iio_ot._engine.pricing import reduced_cost
from iio_ot._engine.records import Arcs
from iio_ot._jit import kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Floats
from iio_ot._jit.lanes import float_bits

# One class for every double's exponent and first bit of mantissa.
CLASS_SHIFT = 51
CLASSES = 1 << (63 - CLASS_SHIFT)


@kernel
def keep_tightest(arcs: Arcs, u: Floats, v: Floats, wanted: int) -> int:
    """Move about `wanted` arcs of least reduced cost to the front, and return their number."""
    classes = empty(len(arcs), np.uint16)
    sizes = filled(CLASSES, 0)
    for k in range(len(arcs)):
        classes[k] = max(0, float_bits(reduced_cost(arcs[k], u, v))) >> CLASS_SHIFT
        sizes[classes[k]] += 1

    last = 0
    while last < CLASSES - 1 and sizes[last] < wanted:
        wanted -= sizes[last]
        last += 1

    kept = 0
    for k in range(len(arcs)):
        arcs[kept] = arcs[k]
        kept += classes[k] <= last
    return kept
