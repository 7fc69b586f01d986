"""Making the totals of two sides equal, and reading an answer back in the caller's terms.

For partial transport the lighter side gets a last bin, its *slack*, which takes the surplus. With
less than that to move, or with a penalty, both sides get one. Single calls and the compiled loop
share these kernels.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.slack import Prices
from iio_ot._engine.records import Arcs
from iio_ot._engine.tree import two_sum
from iio_ot._exact.accuracy import CLOSE_TOTALS, EPSILON
from iio_ot._exact.plans import plan_cost
from iio_ot._jit import helper, lean_kernel, portable
from iio_ot._jit.arrays import ConstFloats, Floats, i64

# What to do about the totals. UNCHECKED is CHECK, but takes any difference for rounding.
CHECK, UNCHECKED, RESCALE, NORMALIZE, PARTIAL, MOVED, PENALTY = range(7)

# Penalties of more than this many times the plan's own cost could hide a cheaper plan.
DROWNING_RATIO = 2.0**12

# The shape with the slack, the rounding, the divisor, the three prices, and the surplus.
Balance = tuple[int, int, float, float, tuple[float, float, float], float]
_FREE = 0.0, 0.0, 0.0
_REFUSAL = 0, 0, 0.0, 0.0, _FREE, 0.0
# Two positive totals, whether all weights are whole, and how far rounding may have moved them.
Totals = tuple[float, float, bool, float]


class Balanced(NamedTuple):
    """Weights of equal totals, whose flows are to be divided by `divisor`.

    `rounding` is the relative error that their sums may carry: 0 for exact counts. Under a
    penalty, `surplus` is what the rows have more than the columns.
    """

    a: Floats
    b: Floats
    rounding: float
    divisor: float = 1.0
    prices: Prices = Prices()
    surplus: float = 0.0

    def turned(self) -> "Balanced":
        a, b, rounding, divisor, prices, surplus = self
        return Balanced(b, a, rounding, divisor, prices.turned(), -surplus)


@portable
def totals_agree(total: float, other: float, rounding: float) -> bool:
    close = rounding > 0 and abs(total - other) <= max(rounding, CLOSE_TOTALS) * total
    return total == other or close


@lean_kernel
def balance(
    a: ConstFloats, b: ConstFloats, totals: Totals, mass: int, amount: float, weights: Floats
) -> Balance:
    """Write supplies, then demands, or give the shape 0 x 0 if the totals do not suit `mass`.

    `amount` is the mass to move or the penalty.
    """
    total, other, whole, noise = totals
    m, n, most = len(a), len(b), min(total, other)
    counts = whole and max(total, other) < 2.0**53
    agree, rounding = totals_agree(total, other, noise), max(noise, 8 * EPSILON)
    if mass <= NORMALIZE:
        if mass == CHECK and not agree:
            return _REFUSAL
        wanted = 1.0 if mass == NORMALIZE and total != other else total
        _scale(a, total, wanted, weights)
        _scale(b, other, wanted, weights[m:])
        divisor = wanted if mass == NORMALIZE else 1.0
        return m, n, 0.0 if counts and total == other else rounding, divisor, _FREE, 0.0

    if mass == PENALTY:
        # Each slack can take all of the other side, and the free corner always has some left. The
        # surplus stays whatever the plan, and beside its penalty the other costs might not show. So
        # the heavier side keeps mass for nothing, and the lighter pays for both.
        surplus, spare = 0.0 if agree else _difference(a, b, 0.0), max(total, other)
        _scale(a, total, total, weights)
        _scale(b, other, total if agree else other, weights[m + 1 :])
        weights[m], weights[m + n + 1] = (total if agree else other) + spare, total + spare
        exact = counts and 3 * spare < 2.0**53 and (surplus != 0 or total == other)
        prices = amount * (1 - np.sign(surplus)), amount * (1 + np.sign(surplus)), 0.0
        return m + 1, n + 1, 0.0 if exact else rounding, 1.0, prices, surplus

    if mass == MOVED:
        if amount > most * (1 + max(rounding, CLOSE_TOTALS)):
            return _REFUSAL
        counts = counts and amount % 1 == 0 and total + other < 2.0**53
        if amount < most * (1 - (0.0 if counts else 4 * EPSILON)):
            # Each slack holds all that the other side does not move, and the corner is forbidden.
            # No bin can ship more than is moved, and the rest would drown that in rounding.
            for k in range(m + n):
                weights[k + (k >= m)] = min(a[k] if k < m else b[k - m], 2 * amount or np.inf)
            weights[m] = _difference(weights[m + 1 : m + n + 1], b[:0], amount)
            weights[m + n + 1] = _difference(weights[:m], b[:0], amount)
            return m + 1, n + 1, 0.0 if counts else rounding, 1.0, (0.0, 0.0, np.inf), 0.0

    surplus = _difference(a, b, 0.0)
    weights[m if surplus < 0 else m + n] = abs(surplus)
    m, n = m + (surplus < 0), n + (surplus >= 0)
    _scale(a, total, total, weights)
    _scale(b, other, other, weights[m:])
    return m, n, 0.0 if counts else rounding, 1.0, _FREE, 0.0


@helper
def _scale(weights: ConstFloats, total: float, wanted: float, scaled: Floats) -> None:
    """No bin with weight underflows to zero."""
    ratio = wanted / total
    if 1e-300 < ratio < np.inf:
        for k in range(len(weights)):
            scaled[k] = max(weights[k] * ratio, min(weights[k], 5e-324))
    else:
        for k in range(len(weights)):
            scaled[k] = max(weights[k] / total * wanted, min(weights[k], 5e-324))


@helper
def _difference(a: ConstFloats, b: ConstFloats, less: float) -> float:
    """The total of `a`, less that of `b` and `less`. It may cancel, so it has three doubles."""
    high, middle, low = -less, 0.0, 0.0
    for k in range(len(a) + len(b)):
        high, lost = two_sum(high, a[k] if k < len(a) else -b[k - len(a)])
        middle, lost = two_sum(middle, lost)
        low += lost
    return high + middle + low


@lean_kernel
def read_plan(
    arcs: Arcs, flows: Floats, m: int, n: int, terms: tuple[float, float, float, float]
) -> tuple[int, float, float, bool]:
    """Move the caller's m x n pairs to the front, and divide their flows. Costs are in `scale`s.

    Returns how many there are, the value, the mass that a penalty is paid for, and whether that
    penalty *drowns* the costs.
    """
    (divisor, surplus, penalty, scale), count, left, size = terms, i64(0), 0.0, 0.0
    for k in range(len(arcs)):
        from_row, to_column = arcs[k].row < m, arcs[k].column < n
        if from_row and to_column:
            size += abs(arcs[k].cost) * flows[k]
            arcs[count], flows[count], count = arcs[k], flows[k], count + 1
        elif from_row if surplus < 0 else to_column:  # the lighter side's flows round least
            left += flows[k]
    unmoved = abs(surplus) + 2 * left
    value = plan_cost(arcs[:count], flows[:count], divisor) * scale + penalty * unmoved
    for k in range(count if divisor != 1 else 0):
        flows[k] = max(flows[k] / divisor, 5e-324)
    return count, value, unmoved, count > 0 and penalty * left > DROWNING_RATIO * size * scale


@lean_kernel
def read_potentials(
    a: ConstFloats,
    b: ConstFloats,
    potential: ConstFloats,
    is_floating: bool,
    shift: float,
    centre: bool,
    u: Floats,
    v: Floats,
) -> None:
    """Fill the caller's `u` and `v` from the potentials of the balanced weights `a` and `b`.

    If the problem `is_floating`, `u` may rise by any constant that `v` falls by, and `centre` makes
    `a @ u == b @ v`. If not, the slack's potential is moved to 0, and `u` rises by `shift`.
    """
    m, n, row_rise, column_rise = len(u), len(v), shift, -shift
    if not is_floating:
        slack_row, slack_column = potential[len(a) - 1], potential[len(a) + len(b) - 1]
        row_rise += slack_column if len(b) > n else -slack_row
        column_rise += slack_row if len(a) > m else -slack_column
    elif centre:
        half = weighted_mean(b[:n], potential[len(a) :]) / 2 - weighted_mean(a[:m], potential) / 2
        row_rise, column_rise = (half, -half) if abs(half) < np.inf else (0.0, 0.0)
    for row in range(m):
        u[row] = potential[row] + row_rise
    for column, own in enumerate(potential[len(a) :][:n]):
        v[column] = own + column_rise


@lean_kernel
def weighted_mean(weights: ConstFloats, values: ConstFloats) -> float:
    total = mean = 0.0
    for weight in weights:
        total += weight
    for k in range(len(weights)):
        mean += weights[k] / total * values[k] if weights[k] else 0.0
    return mean


@lean_kernel
def weight_slopes(a: ConstFloats, b: ConstFloats, mass: int, u: Floats, v: Floats) -> float:
    """Turn potentials into the value's slopes in the caller's weights. Returns that in `moved`."""
    if mass in (PARTIAL, PENALTY):
        return 0.0
    total, sum_u, top_u = _survey(a, u)
    other, sum_v, top_v = _survey(b, v)
    # Each slope is `(potential - offset) / divisor`. Under CHECK they are POT's: the slopes along
    # changes that leave each total as it is.
    row_offset, column_offset = sum_u / len(u), sum_v / len(v)
    row_divisor = column_divisor = 1.0
    if mass == MOVED:
        row_offset, column_offset = top_u, top_v
    elif mass == RESCALE:
        column_offset, column_divisor = weighted_mean(b, v), other / total
        row_offset = -column_offset
    elif mass == NORMALIZE:
        row_offset, column_offset = weighted_mean(a, u), weighted_mean(b, v)
        row_divisor, column_divisor = total, other
    most = 0.0 if mass == MOVED else np.inf
    for row in range(len(u)):
        u[row] = min((u[row] - row_offset) / row_divisor, most)
    for column in range(len(v)):
        v[column] = min((v[column] - column_offset) / column_divisor, most)
    return top_u + top_v if total and other else 0.0


@helper
def _survey(weights: ConstFloats, potential: Floats) -> tuple[float, float, float]:
    """The total weight, the sum of the potentials, and that of the bin that keeps mass first."""
    total, potentials, top = 0.0, 0.0, -np.inf
    for k in range(len(weights)):
        total, potentials = total + weights[k], potentials + potential[k]
        top = max(top, potential[k] if weights[k] else -np.inf)
    return total, potentials, top
