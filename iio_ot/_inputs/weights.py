"""Checking weights."""

import math
from typing import Any, NamedTuple

import numpy as np

from iio_ot._errors import InputError
from iio_ot._exact.accuracy import EPSILON, LARGEST_TOTAL, summarise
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
from iio_ot._jit.arrays import Floats, Ints

# A histogram of this many bins, of which most are empty, keeps only the others.
COMPACT_SIZE = 4096

# An array with this many times the limit of bins is not compared with zero all at once.
VAST_FACTOR = 16


class Histogram(NamedTuple):
    """Checked weights for `size` bins, of which so many are `occupied`.

    `values` are those of all bins, or else of the increasing `bins`. `epsilon` is the precision
    that they came in: 0 for exact integers.
    """

    values: Floats
    total: float
    epsilon: float
    whole: bool
    occupied: int
    size: int
    bins: Ints | None
    name: str

    def dense(self) -> Floats:
        if self.bins is None:
            return self.values
        values = np.zeros(self.size)
        values[self.bins] = self.values
        return values

    def occupied_bins(self) -> Ints:
        places = self.values.nonzero()[0]
        return places if self.bins is None else self.bins[places]

    def at(self, bins: Ints) -> "Histogram":
        """On these bins alone, which hold all its weight."""
        if self.bins is None:
            values = self.values[bins]
        else:
            values, held = np.zeros(len(bins)), self.values > 0
            values[bins.searchsorted(self.bins[held])] = self.values[held]
        return Histogram(values, *self[1:5], len(bins), None, self.name)


def as_weights(
    name: str,
    value: Any,
    size: int,
    of_what: str,
    frontend: Frontend,
    most: int = MOST_BINS,
    as_counts: bool = False,
) -> Histogram:
    """One weight for each of `size` things. None and an empty array mean uniform.

    Those sum to 1, or are all 1 if wanted `as_counts`, which tie exactly.
    """
    if value is not None:
        array = as_real_array(name, frontend.to_numpy(value))
        if array.ndim == 2 and is_matrix_row(value):
            array = array.ravel()
        if array.shape == (size,):
            return as_histogram(name, array, frontend.epsilon(value), most=most)
        if array.shape != (0,):
            raise InputError(
                f"{name} has shape {array.shape}, but must be a 1-D array with one weight for each "
                f"of the {size} {of_what}."
            )
    things, _, owner = of_what.partition(" of ")
    check_bin_count(owner, size, things, most)
    values = np.empty(size)
    values.fill(1.0 if as_counts else 1 / (size or 1))
    if as_counts:
        return Histogram(values, float(size), 0.0, True, size, size, None, name)
    return from_doubles(name, values, EPSILON)


def is_matrix_row(value: Any) -> bool:
    """Whether it is one row of a sparse matrix or an `np.matrix`, which cannot be made 1-D."""
    is_matrix = isinstance(value, np.matrix) or is_sparse(value)
    return is_matrix and value.shape[0] == 1 < value.shape[-1]


def as_histogram(
    name: str, array: np.ndarray, epsilon: float = 0.0, advice: str = "", most: int = MOST_BINS
) -> Histogram:
    """A copy of weights of any shape, flattened. They may all be zero.

    `epsilon` is their precision if coarser than the dtype's. `advice` ends the error for a
    negative weight.
    """
    if array.dtype.kind == "f":
        epsilon = max(epsilon, float_epsilon(array.dtype))
    if array.size >= COMPACT_SIZE:
        _check_vast(name, array, most)
        is_occupied = array != 0
        count = np.count_nonzero(is_occupied)
        check_bin_count(name, count, "bins with weight", most)
        if 2 * count < array.size:
            bins = _places_of(is_occupied)
            values = (array.ravel() if array.flags.c_contiguous else array.flat)[bins]
            return from_doubles(name, values.astype(np.float64), epsilon, array.shape, bins, advice)
    values = np.array(array, np.float64, order="C").ravel()
    return from_doubles(name, values, epsilon, array.shape, None, advice)


def _check_vast(name: str, array: np.ndarray, most: int) -> None:
    """Count a part at a time, so that a refusal takes no time and no memory."""
    if array.size > VAST_FACTOR * most:
        count = 0
        for part in np.nditer(array, ["external_loop", "buffered"], buffersize=MOST_BINS):
            if (count := count + int(np.count_nonzero(part))) > most:
                raise InputError(
                    f"{name} has {array.size:,} bins, and more of them have weight than the limit "
                    f"of {most:,}. Merge some of them."
                )


def _places_of(flags: np.ndarray) -> Ints:
    """In C order. Scans come in Fortran order, and turning one takes longer than its solve."""
    if flags.flags.c_contiguous:
        return flags.ravel().nonzero()[0]
    indices = np.unravel_index(flags.T.ravel().nonzero()[0], flags.T.shape)
    return np.sort(np.ravel_multi_index(indices[::-1], flags.shape))


def from_doubles(
    name: str,
    values: Floats,
    epsilon: float,
    shape: tuple[int, ...] | None = None,
    bins: Ints | None = None,
    advice: str = "",
) -> Histogram:
    """`values` are the `bins` of an array of this `shape`, or else all of it."""
    total, lowest, whole, occupied = summarise(values)
    if not (lowest == 0 and total < 2.0**53):
        epsilon = epsilon or EPSILON * (not total < 2.0**53)
        is_finite = np.isfinite(values)
        bad = values.argmin() if is_finite.all() else is_finite.argmin()
        where = position(name, shape or values.shape, bad if bins is None else bins[bad])
        if not is_finite[bad]:
            raise InputError(f"{where} is {values[bad]}. Weights must be finite numbers.")
        if not abs(total) <= LARGEST_TOTAL:
            raise InputError(f"The total of {name} is beyond {LARGEST_TOTAL}. Scale {name} down.")
        if -lowest > 8 * epsilon * total:
            raise InputError(
                f"{where} is negative ({lowest}). Weights must be zero or more.{advice}"
            )
        values = np.maximum(values, 0.0)  # rounding noise
        total, lowest, whole, occupied = summarise(values)
        whole &= total < 2.0**53
    size = len(values) if bins is None or shape is None else math.prod(shape)
    return Histogram(values, total, epsilon, whole, occupied, size, bins, name)


def check_has_weight(weights: Histogram) -> None:
    if weights.total == 0:
        raise InputError(f"All weights of {weights.name} are zero. At least one must be positive.")


def before_cast(weights: Histogram) -> Histogram:
    """The weights with the precision of float32, if they were rounded to it and then widened.

    A round total shows no rounding: counts, halves and quarters fit float32 too, and are exact.
    """
    if weights.total % 2.0**-8 == 0 or not were_singles(weights.values):
        return weights
    return weights._replace(epsilon=max(weights.epsilon, float_epsilon(np.dtype(np.float32))))
