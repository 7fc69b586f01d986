"""The total of some weights, and how far rounding may have moved it."""

import math

import numpy as np

from iio_ot._engine.tree import two_sum
from iio_ot._jit import lean_kernel, portable
from iio_ot._jit.arrays import ConstFloats

LARGEST_TOTAL = 1e307  # so that sums over both sides cannot overflow
EPSILON = 2.0**-52

# Float totals this close are taken as equal, however they were summed.
CLOSE_TOTALS = 2.0**-40


@portable
def sum_rounding(epsilon: float, bins: int) -> float:
    """How far a total may be off after being summed and divided by in the caller's precision."""
    return min(epsilon * (8 + 2 * math.sqrt(bins)), 2.0**-7)


@lean_kernel
def summarise(values: ConstFloats) -> tuple[float, float, bool, int]:
    """The total to the last bit, the least value, whether all are whole, and the non-zeros."""
    total = error = lowest = 0.0
    whole, count = True, 0
    for value in values:
        total, lost = two_sum(total, value)
        error += lost
        lowest = min(lowest, value)
        whole &= value == np.floor(value)
        count += value != 0
    return total + error, lowest, whole, count
