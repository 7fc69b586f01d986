"""How far rounding may have moved a total, or the cost of a tree. All routes judge by this."""

import math

import numpy as np

from iio_ot._engine.tree import POTENTIAL_SLACK, two_sum
from iio_ot._jit import lean_kernel, portable
from iio_ot._jit.arrays import ConstFloats

# What pricing may have missed, as a share of the plan's own cost: the sum of |c| x. It leaves room
# for rounding under the promise of 1e-11; a smaller share sends more problems to shifted costs.
COST_ACCURACY = 4e-12
LARGEST_TOTAL = 1e307  # so that sums over both sides cannot overflow
EPSILON = 2.0**-52

# Float totals this close are taken as equal, however they were summed.
CLOSE_TOTALS = 2.0**-40


@portable
def pricing_error(tolerance: float, mean_potentials: float) -> float:
    """The most that arcs which pricing takes for tight could gain, per unit of mass."""
    return tolerance + 2 * POTENTIAL_SLACK * mean_potentials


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
