"""Putting the points of a line in order."""

import numpy as np

from iio_ot._jit.arrays import Floats, Ints

# From this many points, tagging them and sorting beats `argsort`: 100,000 take half its time.
TAGGED_POINTS = 2000


def in_order(positions: Floats) -> tuple[Floats, Ints]:
    """The positions sorted, and where each came from."""
    if len(positions) < TAGGED_POINTS:
        order = positions.argsort()
        return positions[order], order
    if _is_sorted(positions):
        return positions, np.arange(len(positions))
    # NumPy sorts values far faster than places, so each value takes its place as its last bits.
    tag = (1 << len(positions).bit_length()) - 1
    order = positions.view(np.int64) & ~tag
    order |= np.arange(len(positions))
    order.view(np.float64).sort()
    order &= tag
    ordered = positions[order]
    if _is_sorted(ordered):
        return ordered, order
    closer = ordered.argsort(kind="stable")  # some differ only in those bits
    return ordered[closer], order[closer]


def _is_sorted(positions: Floats) -> bool:
    return bool((positions[:-1] <= positions[1:]).all())
