"""Checking clouds of points."""

from typing import Any

import numpy as np

from iio_ot._errors import InputError
from iio_ot._inputs.arrays import MOST_BINS, as_doubles, as_real_array, check_bin_count, position
from iio_ot._jit.arrays import FloatTable


def as_points(name: str, value: Any, most: int = MOST_BINS) -> FloatTable:
    array = as_real_array(name, value)
    if array.ndim not in (1, 2) or array.size == 0:
        raise InputError(
            f"{name} has shape {array.shape}, but must have a row of coordinates for each point, "
            "and at least one point."
        )
    check_bin_count(name, len(array), "points", most)
    points = as_doubles(array).reshape(len(array), -1)
    if np.count_nonzero(finite := np.isfinite(points)) < points.size:
        bad = finite.argmin()
        where = position(name, array.shape, bad)
        raise InputError(f"{where} is {points.flat[bad]}. Coordinates must be finite numbers.")
    return points
