"""Checking weights."""

from typing import Any, NamedTuple

import numpy as np

from iio_ot._errors import InputError
from iio_ot._exact.totals import LARGEST_TOTAL, summarise
from iio_ot._frontends.base import Frontend
from iio_ot._inputs.arrays import (
    MOST_BINS,
    as_real_array,
    check_bin_count,
    float_epsilon,
    is_sparse,
    position,
    were_singles,
)
from iio_ot._jit.arrays import Floats


class Histogram(NamedTuple):
    """Checked weights. `epsilon` is the precision they came in: 0 for exact integers."""

    values: Floats
    total: float
    epsilon: float
    whole: bool


def uniform(size: int) -> Histogram:
    return as_histogram("weights", np.full(size, 1 / size), most=size)


def as_weights(name: str, value: Any, size: int, of_what: str, frontend: Frontend) -> Histogram:
    """One weight for each of `size` things. None and an empty array mean uniform.

    The caller has checked that there are not too many.
    """
    if value is None:
        return uniform(size)
    array = as_real_array(name, frontend.to_numpy(value))
    if array.ndim == 2 and is_matrix_row(value):
        array = array.ravel()
    if array.shape == (0,):
        return uniform(size)
    if array.shape != (size,):
        raise InputError(
            f"{name} has shape {array.shape}, but must be a 1-D array with one weight for each of "
            f"the {size} {of_what}."
        )
    return as_histogram(name, array, frontend.epsilon(value), most=size)


def is_matrix_row(value: Any) -> bool:
    """Whether it is one row of a sparse matrix or an `np.matrix`, which cannot be made 1-D."""
    is_matrix = isinstance(value, np.matrix) or is_sparse(value)
    return is_matrix and value.shape[0] == 1 < value.shape[-1]


def as_histogram(
    name: str, array: np.ndarray, epsilon: float = 0.0, advice: str = "", most: int = MOST_BINS
) -> Histogram:
    """Weights of any shape, flattened.

    `epsilon` is their precision if coarser than the dtype's. `advice` ends the error for a
    negative weight.
    """
    check_bin_count(name, array.size, "bins", most)
    values = np.array(array, np.float64, order="C").ravel()  # a copy: the caller may reuse theirs
    total, lowest, whole = summarise(values)
    if array.dtype.kind == "f" or not total < 2.0**53:
        epsilon = max(epsilon, float_epsilon(array.dtype))

    if not abs(total) <= LARGEST_TOTAL:
        bad = np.flatnonzero(~np.isfinite(values))
        if len(bad) == 0:
            raise InputError(f"The total of {name} is beyond {LARGEST_TOTAL}. Scale {name} down.")
        where = position(name, array.shape, bad[0])
        raise InputError(f"{where} is {values[bad[0]]}. Weights must be finite numbers.")
    if lowest < 0:
        if -lowest > 8 * epsilon * total:
            where = position(name, array.shape, values.argmin())
            raise InputError(
                f"{where} is negative ({lowest}). Weights must be zero or more.{advice}"
            )
        values = np.maximum(values, 0.0)  # rounding noise
        total, lowest, whole = summarise(values)
    if total == 0:
        raise InputError(f"All weights of {name} are zero. At least one must be positive.")
    return Histogram(values, total, epsilon, whole and total < 2.0**53)


def before_cast(weights: Histogram) -> Histogram:
    """The weights with the precision of float32, if they were rounded to it and then widened.

    A round total shows no rounding: counts, halves and quarters fit float32 too, and are exact.
    """
    if weights.total % 2.0**-8 == 0 or not were_singles(weights.values):
        return weights
    return weights._replace(epsilon=max(weights.epsilon, float_epsilon(np.dtype(np.float32))))
