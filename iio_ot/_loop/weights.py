"""Balancing the weights of one problem as `_inputs/mass.py` does, in the ordinary cases alone."""

from iio_ot._engine.tree import two_sum
from iio_ot._exact.totals import CLOSE_TOTALS, EPSILON, LARGEST_TOTAL, sum_rounding, summarise
from iio_ot._jit import helper, inline
from iio_ot._jit.arrays import ConstFloats, Floats
from iio_ot._loop.records import BALANCED, CHECK, NORMALIZE, PARTIAL

LEAST_TOTAL = 1 / LARGEST_TOTAL  # so that its inverse is a double


@inline
def balance(
    a: ConstFloats, b: ConstFloats, mass: int, epsilon: float, weights: Floats
) -> tuple[int, int, float, float]:
    """Write supplies, then demands. Returns how many of each, their rounding, and the divisor.

    For partial transport one side gets a last bin for the surplus. A refusal has no supplies.
    """
    m, n = len(a), len(b)
    if mass == BALANCED:
        _scale(a, 1.0, weights)
        _scale(b, 1.0, weights[m:])
        return m if summarise(a)[0] >= LEAST_TOTAL else 0, n, epsilon, 1.0

    (total, lowest, whole), (other, other_lowest, other_whole) = summarise(a), summarise(b)
    usable = min(total, other) >= LEAST_TOTAL and total <= LARGEST_TOTAL and other <= LARGEST_TOTAL
    rounding = sum_rounding(epsilon, m + n)
    if mass == CHECK and total != other:
        usable &= rounding > 0 and abs(total - other) <= max(rounding, CLOSE_TOTALS) * total
    small = max(total, other) < 2.0**53
    if not (usable and lowest == other_lowest == 0 and (small or rounding > 0)):
        return 0, 0, 0.0, 0.0
    counts = whole and other_whole and small and (total == other or mass == PARTIAL)
    rounding = 0.0 if counts else max(rounding, 8 * EPSILON)

    ratio = other_ratio = divisor = 1.0
    if mass == PARTIAL:
        surplus = _surplus(a, b)
        weights[m + n if surplus >= 0 else m] = abs(surplus)
        m, n = m + (surplus < 0), n + (surplus >= 0)
    elif mass != NORMALIZE:
        other_ratio = total / other
    elif total == other:
        divisor = total
    else:
        ratio, other_ratio = 1 / total, 1 / other
    usable = _scale(a, ratio, weights) & _scale(b, other_ratio, weights[m:])
    return m if usable else 0, n, rounding, divisor


@inline
def _scale(weights: ConstFloats, ratio: float, scaled: Floats) -> bool:
    """False if the ratio is extreme, or a bin underflows."""
    lost = False
    for k in range(len(weights)):
        scaled[k] = weights[k] * ratio
        lost |= (scaled[k] == 0) & (weights[k] > 0)
    return 1e-300 < ratio < 1e300 and not lost


@helper
def _surplus(a: ConstFloats, b: ConstFloats) -> float:
    """The difference of the totals, from sums in three doubles, as they may cancel."""
    high = middle = low = 0.0
    for k in range(len(a) + len(b)):
        high, lost = two_sum(high, a[k] if k < len(a) else -b[k - len(a)])
        middle, lost = two_sum(middle, lost)
        low += lost
    return high + middle + low
