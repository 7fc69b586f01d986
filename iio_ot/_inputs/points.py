"""Checking clouds of points."""

from typing import Any

import numpy as np

from iio_ot._errors import InputError
from iio_ot._inputs.arrays import as_real_array, position


def as_cloud(name: str, value: Any, may_be_empty: bool = False) -> np.ndarray:
    """An array with a point at each index of its first axis. Nothing is copied, or read yet."""
    array = as_real_array(name, value)
    if array.ndim not in (1, 2) or (array.size == 0 and not (may_be_empty and len(array) == 0)):
        raise InputError(
            f"{name} has shape {array.shape}, but must have a row of coordinates for each point, "
            "and at least one point."
        )
    return array


def as_points(
    name: str, cloud: np.ndarray, copy: bool = False, singles: bool = False
) -> np.ndarray:
    """Finite coordinates in C order, a row a point: doubles, unless `singles` may stay so."""
    dtype = np.float32 if singles and cloud.dtype == np.float32 else np.float64
    if copy or cloud.dtype != dtype or not cloud.flags.carray:
        cloud = np.array(cloud, dtype, order="C")
    if np.count_nonzero(finite := np.isfinite(cloud)) < cloud.size:
        bad = finite.argmin()
        where = position(name, cloud.shape, bad)
        raise InputError(f"{where} is {cloud.flat[bad]}. Coordinates must be finite numbers.")
    return cloud if cloud.ndim == 2 else cloud[:, None]


def check_same_dimensions(names: tuple[str, str], first: np.ndarray, second: np.ndarray) -> None:
    if first.shape[1] != second.shape[1] and len(first) and len(second):
        raise InputError(
            f"{' and '.join(names)} must have the same number of dimensions (columns), "
            f"but have {first.shape[1]} and {second.shape[1]}."
        )
