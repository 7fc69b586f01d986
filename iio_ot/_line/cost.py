"""The cost of the monotone plan on a line, without the plan.

These sums take no care of light bins, crumbs or residues. Each bounds what those could change,
and gives NaN if that could show. `plan.py` then has to find the plan.
"""

import math

import numpy as np

from iio_ot._costs.sorting import by_position
from iio_ot._engine.tree import two_sum
from iio_ot._exact.accuracy import COST_ACCURACY
from iio_ot._exact.flows import BARRIER_RATIO, CRUMB
from iio_ot._jit import helper, kernel, portable
from iio_ot._jit.arrays import ConstFloats, Floats, FloatTable, Ints, i64, u64
from iio_ot._jit.lanes import maximum, total
from iio_ot._jit.vectors import DOUBLES, load, splat

# A mean cost below this may have lost digits to underflow.
LEAST_MEAN_COST = 2.0**-900

# The mass of either side, in the units that sums are taken in, unless both are small counts.
UNITS = 2.0**61

# Positive terms are summed in runs of this length, so that rounding cannot add up over millions.
RUN = 1024

Pair = tuple[float, float]


@kernel
def area_between(a: ConstFloats, b: ConstFloats, a_total: float, b_total: float) -> float:
    """The distance at p = 1 between two histograms on the same bins, or NaN. It is in bins.

    No pair costs more than the line's length, so beside a large enough area none is a barrier.
    """
    per_a, per_b = 1 / a_total, 1 / b_total
    area = high = low = 0.0
    for start in range(0, len(a) - 1, RUN):
        run = 0.0
        for k in range(u64(start), u64(min(start + RUN, len(a) - 1))):
            high, lost = two_sum(high, a[k] * per_a - b[k] * per_b)
            low += lost
            run += abs(high + low)
        area += run
    return area if len(a) / BARRIER_RATIO <= area < np.inf else np.nan


@portable
def line_distance(
    x: ConstFloats,
    y: ConstFloats,
    a: ConstFloats,
    b: ConstFloats,
    totals: Pair,
    rounding: float,
    power: float,
) -> float:
    """The distance between points with weights, or NaN. `rounding` is 0 for counts."""
    (xs, supply), (ys, demand) = by_position(x, a), by_position(y, b)
    return _sorted_distance(xs, ys, supply, demand, totals, rounding, power)


@kernel
def _sorted_distance(
    x: ConstFloats,
    y: ConstFloats,
    a: Floats,
    b: Floats,
    totals: Pair,
    rounding: float,
    power: float,
) -> float:
    """It overwrites the weights with their running sums, which spares it touching fresh memory."""
    a_total, b_total = totals
    exact = rounding == 0 and a_total * b_total < 2.0**53
    a_ends, b_ends = a.view(np.int64), b.view(np.int64)
    a_scale, b_scale = (b_total, a_total) if exact else (UNITS / a_total, UNITS / b_total)
    span = max(x[-1], y[-1]) - min(x[0], y[0])
    if not (max(a_scale, b_scale) < np.inf and 1e-300 < span < 1e300):
        return np.nan
    _accumulate(a, a_scale, a_ends)
    _accumulate(b, b_scale, b_ends)
    total, mismatch = min(a_ends[-1], b_ends[-1]), abs(a_ends[-1] - b_ends[-1])
    a_ends[-1] = b_ends[-1] = 2**63 - 1
    per_span = math.ldexp(1.0, -math.frexp(span)[1])

    # Moving the end of a bin by some mass changes the cost by that times the step in the costs.
    spent = spent_low = steps = last_cost = dearest_slight = 0.0
    slight, last_i, last_j = max(rounding, CRUMB) * total, u64(len(a) - 1), u64(len(b) - 1)
    i, j, shipped = u64(0), u64(0), i64(0)
    while True:
        cost = abs(x[i] - y[j]) * per_span
        if power != 1:
            cost = cost * cost if power == 2 else cost**power
        reached = min(a_ends[i], b_ends[j], total)
        flow, shipped = float(reached - shipped), reached
        spent, lost = two_sum(spent, cost * flow)
        spent_low, steps, last_cost = spent_low + lost, steps + abs(cost - last_cost), cost
        dearest_slight = max(dearest_slight, cost * (0 < flow <= slight))
        if i == last_i and j == last_j:
            break
        i, j = i + u64(a_ends[i] <= b_ends[j]), j + u64(b_ends[j] <= a_ends[i])

    spent += spent_low
    doubt = 0.0 if exact else (mismatch + 4) * steps
    is_sure = doubt <= COST_ACCURACY * spent and dearest_slight <= BARRIER_RATIO * spent / total
    if not (is_sure and spent / total >= LEAST_MEAN_COST):
        return np.nan
    return (math.sqrt(spent / total) if power == 2 else (spent / total) ** (1 / power)) / per_span


@helper
def _accumulate(weights: ConstFloats, scale: float, ends: Ints) -> None:
    """The running sums of the scaled weights, each to within a unit."""
    whole, fraction = 0, 0.0
    for k in range(len(weights)):
        units = weights[k] * scale
        whole, fraction = whole + i64(units), fraction + (units - i64(units))
        ends[k] = whole + i64(fraction)


@kernel
def running_sums(weights: Floats, bins: Ints, starts: Ints, sizes: Ints, sums: FloatTable) -> None:
    """Fill a row of zeros for each histogram with its share up to each bin, to the last bit."""
    for k, row in enumerate(sums):
        for place in range(starts[k], starts[k] + sizes[k]):
            row[bins[place]] = weights[place]
        high = low = 0.0
        for place in range(len(row)):
            high, lost = two_sum(high, row[place])
            low += lost
            row[place] = high + low
        for place in range(len(row)):
            row[place] /= high + low


@kernel
def areas_between(
    rows: FloatTable, columns: FloatTable, gaps: Floats, i: Ints, j: Ints, areas: Floats
) -> None:
    """`area_between` from `running_sums`, for these pairs. Bins lie `gaps` apart."""
    whole, least = len(gaps) // DOUBLES * DOUBLES, 0.0
    for gap in gaps:
        least += gap / BARRIER_RATIO
    for k in range(len(areas)):
        one, other, area = rows[u64(i[k])], columns[u64(j[k])], 0.0
        for first in range(0, whole, RUN):
            lanes = splat(0.0)
            for start in range(first, min(first + RUN, whole), DOUBLES):
                step = load(one, start) - load(other, start)
                lanes = lanes + maximum(step, 0.0 - step) * load(gaps, start)
            area += total(lanes)
        for place in range(u64(whole), u64(len(gaps))):
            area += abs(one[place] - other[place]) * gaps[place]
        areas[k] = area if max(least, 1e-290) <= area < np.inf else np.nan
