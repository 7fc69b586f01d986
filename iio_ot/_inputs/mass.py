"""Making the totals of two sides equal, as `mass=` asks."""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np

from iio_ot._errors import InputError
from iio_ot._exact.totals import CLOSE_TOTALS, EPSILON, sum_rounding
from iio_ot._inputs.arrays import check_choice
from iio_ot._inputs.weights import Histogram
from iio_ot._jit.arrays import Floats

Mass = Literal["check", "rescale", "normalize", "partial"]
MASS_MODES = get_args(Mass)


class Balanced(NamedTuple):
    """Weights of equal totals, whose flows are to be divided by `divisor`.

    `rounding` is the relative error that their sums may carry: 0 for exact counts. For partial
    transport the lighter side has one more bin, which takes the surplus.
    """

    a: Floats
    b: Floats
    rounding: float
    divisor: float = 1.0


def totals_agree(a: Histogram, b: Histogram) -> bool:
    """Whether the totals differ by no more than rounding."""
    if a.total == b.total:
        return True
    rounding = _rounding(a, b)
    return rounding > 0 and abs(a.total - b.total) <= max(rounding, CLOSE_TOTALS) * a.total


def balance(a: Histogram, b: Histogram, mass: str, names: str = "a and b") -> Balanced:
    check_choice("mass", mass, MASS_MODES)
    if mass == "check" and not totals_agree(a, b):
        raise InputError(
            f"{names} must have the same sum, but their totals are {a.total!r} and {b.total!r}. "
            'Pass mass="rescale" to scale the second to the first, mass="normalize" to scale both '
            'to 1, or mass="partial" to move the smaller total.'
        )
    counts = a.whole and b.whole
    rounding = max(_rounding(a, b), 8 * EPSILON)
    if mass == "partial":
        surplus = math.fsum(np.concatenate([a.values, -b.values]))
        if surplus >= 0:
            return Balanced(a.values, np.append(b.values, surplus), 0.0 if counts else rounding)
        return Balanced(np.append(a.values, -surplus), b.values, 0.0 if counts else rounding)

    divisor = a.total if mass == "normalize" else 1.0
    if a.total == b.total:
        return Balanced(a.values, b.values, 0.0 if counts else rounding, divisor)
    if mass == "normalize":
        return Balanced(_scaled(a, 1.0), _scaled(b, 1.0), rounding)
    return Balanced(a.values, _scaled(b, a.total), rounding)


def _rounding(a: Histogram, b: Histogram) -> float:
    return sum_rounding(max(a.epsilon, b.epsilon), len(a.values) + len(b.values))


def _scaled(weights: Histogram, total: float) -> Floats:
    ratio = total / weights.total
    with np.errstate(under="ignore"):
        if 1e-300 < ratio < math.inf:
            scaled = weights.values * ratio
        else:
            scaled = weights.values / weights.total * total
    if ratio > 0.5:
        return scaled
    return np.maximum(scaled, np.minimum(weights.values, math.ulp(0.0)))  # no bin underflows
