"""Checking weights, and making their totals equal."""

import math
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import numpy as np

from iio_ot._api.arrays import as_real_array, check_bin_count, check_choice, position
from iio_ot._engine.tree import two_sum
from iio_ot._errors import InputError
from iio_ot._jit import kernel, portable
from iio_ot._jit.arrays import ConstFloats, Floats

if TYPE_CHECKING:
    from iio_ot._api.frontends import Frontend

Mass = Literal["check", "rescale", "normalize", "partial"]
MASS_MODES = get_args(Mass)

LARGEST_TOTAL = 1e307  # so that sums over both sides cannot overflow
EPSILON = 2.0**-52
_EPSILON_BY_SIZE = {2: 2.0**-10, 4: 2.0**-23}

# Float totals this close are taken as equal, however they were summed.
CLOSE_TOTALS = 2.0**-40


class Histogram(NamedTuple):
    """Checked weights. `epsilon` is the precision they came in: 0 for exact integers."""

    values: Floats
    total: float
    epsilon: float
    whole: bool


class Balanced(NamedTuple):
    """Weights of equal totals, whose flows are to be divided by `divisor`.

    `rounding` is the relative error that their sums may carry: 0 for exact counts. For partial
    transport the lighter side has one more bin, which takes the surplus.
    """

    a: Floats
    b: Floats
    rounding: float
    divisor: float = 1.0


def uniform(size: int) -> Histogram:
    return as_histogram("weights", np.full(size, 1 / size))


def as_weights(name: str, value: Any, size: int, of_what: str, frontend: "Frontend") -> Histogram:
    """One weight for each of `size` things. None and an empty array mean uniform."""
    if value is None:
        return uniform(size)
    array = as_real_array(name, frontend.to_numpy(value))
    if array.shape == (0,):
        return uniform(size)
    if array.shape != (size,):
        raise InputError(
            f"{name} has shape {array.shape}, but must be a 1-D array with one weight for each of "
            f"the {size} {of_what}."
        )
    return as_histogram(name, array, frontend.epsilon(value))


def as_histogram(name: str, array: np.ndarray, epsilon: float = 0.0) -> Histogram:
    """Weights of any shape, flattened. `epsilon` is their precision if coarser than the dtype's."""
    check_bin_count(name, array.size, "bins")
    values = np.array(array, np.float64, order="C").ravel()  # a copy: the caller may reuse theirs
    total, lowest, whole = summarise(values)
    if array.dtype.kind == "f" or not total < 2.0**53:
        epsilon = max(epsilon, _EPSILON_BY_SIZE.get(array.itemsize, EPSILON))

    if not abs(total) <= LARGEST_TOTAL:
        bad = np.flatnonzero(~np.isfinite(values))
        if len(bad) == 0:
            raise InputError(f"The total of {name} is beyond {LARGEST_TOTAL}. Scale {name} down.")
        where = position(name, array.shape, bad[0])
        raise InputError(f"{where} is {values[bad[0]]}. Weights must be finite numbers.")
    if lowest < 0:
        if -lowest > 8 * epsilon * total:
            where = position(name, array.shape, values.argmin())
            raise InputError(f"{where} is negative ({lowest}). Weights must be zero or more.")
        values = np.maximum(values, 0.0)  # rounding noise
        total, lowest, whole = summarise(values)
    if total == 0:
        raise InputError(f"All weights of {name} are zero. At least one must be positive.")
    return Histogram(values, total, epsilon, whole and total < 2.0**53)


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


@portable
def sum_rounding(epsilon: float, bins: int) -> float:
    """How far a total may be off after being summed and divided by in the caller's precision."""
    return min(epsilon * (8 + 2 * math.sqrt(bins)), 2.0**-7)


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


@kernel
def summarise(values: ConstFloats) -> tuple[float, float, bool]:
    """The total to the last bit, the least value, and whether all are whole numbers."""
    total = error = lowest = 0.0
    whole = True
    for value in values:
        total, lost = two_sum(total, value)
        error += lost
        lowest = min(lowest, value)
        whole &= value == np.floor(value)
    return total + error, lowest, whole
