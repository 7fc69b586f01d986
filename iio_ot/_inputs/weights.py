"""Checking weights."""

from typing import Any, NamedTuple

import numpy as np

from iio_ot._errors import InputError
from iio_ot._exact.totals import EPSILON, LARGEST_TOTAL, summarise
from iio_ot._frontends.base import Frontend
from iio_ot._inputs.arrays import as_real_array, check_bin_count, position
from iio_ot._jit.arrays import Floats

_EPSILON_BY_SIZE = {2: 2.0**-10, 4: 2.0**-23}


class Histogram(NamedTuple):
    """Checked weights. `epsilon` is the precision they came in: 0 for exact integers."""

    values: Floats
    total: float
    epsilon: float
    whole: bool


def uniform(size: int) -> Histogram:
    return as_histogram("weights", np.full(size, 1 / size))


def as_weights(name: str, value: Any, size: int, of_what: str, frontend: Frontend) -> Histogram:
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
