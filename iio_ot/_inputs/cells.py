"""Checking histograms on grids."""

from typing import Any

import numpy as np

from iio_ot._errors import InputError
from iio_ot._frontends.base import Frontend
from iio_ot._inputs.arrays import as_real_array
from iio_ot._inputs.weights import Histogram, as_histogram
from iio_ot._jit.arrays import Floats


def as_cells(name: str, value: Any, frontend: Frontend) -> tuple[Histogram, tuple[int, ...]]:
    array = as_real_array(name, frontend.to_numpy(value))
    if not 1 <= array.ndim <= 3 or array.size == 0:
        raise InputError(
            f"{name} has shape {array.shape}, but must be a histogram of 1, 2 or 3 dimensions with "
            "at least one cell. For more dimensions, pass the cells as points to solve_sample."
        )
    return as_histogram(name, array, frontend.epsilon(value)), array.shape


def as_spacing(spacing: Any, dimensions: int) -> Floats:
    steps = as_real_array("spacing", spacing).astype(np.float64)
    if steps.shape not in ((), (dimensions,)) or not ((steps >= 1e-150) & (steps <= 1e150)).all():
        raise InputError(
            f"spacing must be a positive number, or one for each of the {dimensions} axes, between "
            f"1e-150 and 1e150; not {spacing!r}."
        )
    if steps.max() > 1e50 * steps.min():
        raise InputError(f"spacing must not differ by more than 1e50 between axes: {spacing!r}.")
    return np.broadcast_to(steps, dimensions)
