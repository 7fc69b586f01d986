"""A histogram on a grid, from a file of any supported kind."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from iio_ot._errors import FileError, describe_shape
from iio_ot._files.doubts import POSITIONS_ADVICE, doubt_positions, refuse_axes
from iio_ot._files.kinds import Kind, kind_of
from iio_ot._files.npy import read_npy
from iio_ot._files.numbers import is_number
from iio_ot._files.reading import Reading
from iio_ot._files.table import Layout, read_table

NOT_A_MASS = "is not a mass; masses are finite and not negative"

_MOST_DIMENSIONS = 3


def read_histogram(path: Path, layout: Layout | None = None) -> NDArray[np.float64]:
    """Read non-negative finite masses, not all zero. A single row or column comes back 1-D."""
    return read_cells(path, layout or Layout()).masses


def read_cells(path: Path, layout: Layout) -> Reading:
    """The masses of `read_histogram`, with what else the file tells."""
    raw = path.read_bytes()
    kind = kind_of(path, raw)
    if kind is Kind.TEXT:
        reading = _table_cells(path, raw, layout)
    elif kind is Kind.NPY:
        reading = _array_cells(path, read_npy(path, raw), layout)
    else:
        from iio_ot._files.image import read_image  # only pictures should load Pillow

        reading = read_image(path, raw)

    masses = np.atleast_1d(reading.masses.squeeze())
    if masses.ndim > _MOST_DIMENSIONS:
        problem = f"the array has {masses.ndim} dimensions; save a histogram of 1, 2 or 3"
        raise FileError(path, problem)
    check_masses(path, masses)
    return reading._replace(masses=masses)


def check_masses(path: Path, masses: NDArray[np.float64]) -> None:
    for index in np.argwhere(~np.isfinite(masses) | (masses < 0))[:1]:
        found = f"the value at {index.tolist()} is {masses[tuple(index)]}"
        raise FileError(path, f"{found}; masses are finite and not negative")
    if not masses.any():
        raise FileError(path, "there is no mass to move; every value is zero, black or transparent")


def _table_cells(path: Path, raw: bytes, layout: Layout) -> Reading:
    table = read_table(path, raw, layout, NOT_A_MASS)
    advice = doubt_positions(table, layout) if layout.suspect_axes else None
    table.refuse_cells(table.values < 0, f"{NOT_A_MASS} (for samples, pass --samples)")
    if layout.suspect_axes:
        refuse_axes(table, layout)
    only_count = layout.positions is False and all(map(is_number, table.labels))
    labels = [] if only_count else table.labels
    return Reading(path, table.values, None, table.names, labels, advice)


def _array_cells(path: Path, array: NDArray[np.float64], layout: Layout) -> Reading:
    advice = None
    if array.ndim == 3 and array.shape[2] in (3, 4) and min(array.shape[:2]) > 4:
        advice = (
            f"{path}: {describe_shape(array.shape)} values are read as a volume; "
            "if they are a colour image, save it as PNG or TIFF"
        )
    elif array.ndim == 3 and array.shape[0] in (3, 4) and min(array.shape[1:]) > 4:
        advice = (
            f"{path}: {describe_shape(array.shape)} values are read as a volume; "
            "if they are the channels of a colour image, save it as PNG or TIFF"
        )
    is_pairs = array.ndim == 2 and array.shape[1] == 2 < len(array)
    if is_pairs and layout.positions is None and (array[1:, 0] > array[:-1, 0]).all():
        advice = f"{path}: {POSITIONS_ADVICE}"
    return Reading(path, array, advice=advice)
