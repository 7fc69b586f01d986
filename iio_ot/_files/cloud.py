"""Points from a table or an array: samples, or positions with their weights. A row is a point."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from iio_ot._errors import FileError, describe_shape
from iio_ot._files.doubts import doubt_header, refuse_axes
from iio_ot._files.histogram import NOT_A_MASS, check_masses
from iio_ot._files.kinds import Kind, kind_of
from iio_ot._files.npy import read_npy
from iio_ot._files.reading import Reading
from iio_ot._files.table import Layout, Table, read_table
from iio_ot._files.words import AMOUNT_NAME, WEIGHT_NAME

# A wider table is an image or a row of positions more often than it is points.
_MOST_COORDINATES = 3


def read_samples(path: Path, layout: Layout) -> Reading:
    """Points of equal weight. A single row with no header holds samples on a line."""
    points, table = _read_rows(path, layout, "--samples")
    names = table.names if table else []
    if table and len(points) == 1 and not names:
        points = points.T
    advice = doubt_header(table, layout) if table else None
    if len(names) > 1 and WEIGHT_NAME.fullmatch(names[-1]) and names[-1].lower() != "weight":
        advice = f"{path}: {names[-1]!r} is read as a coordinate; for weights, pass --positions"
    return Reading(path, np.ones(len(points)), points, names, advice=advice)


def read_positions(path: Path, layout: Layout) -> Reading:
    """Points whose last column is their weight."""
    values, table = _read_rows(path, layout, "--positions")
    names = table.names if table else []
    if problem := _why_no_positions(values, names):
        raise FileError(path, f"{problem}; --positions needs a row for each position, weight last")
    if table:
        is_weight = np.arange(values.shape[1]) == values.shape[1] - 1
        table.refuse_cells(is_weight & (values < 0), NOT_A_MASS)
    check_masses(path, values[:, -1])
    advice = doubt_header(table, layout) if table else None
    return Reading(path, values[:, -1], values[:, :-1], names[:-1], advice=advice)


def _read_rows(path: Path, layout: Layout, option: str) -> tuple[NDArray[np.float64], Table | None]:
    raw = path.read_bytes()
    kind = kind_of(path, raw)
    if kind is Kind.TEXT:
        table = read_table(path, raw, layout, "is not finite; correct it, or remove its row")
        refuse_axes(table, layout)
        return table.values, table
    if kind is not Kind.NPY:
        raise FileError(path, f"a picture is a histogram, and holds no points; leave out {option}")
    array = read_npy(path, raw)
    if array.ndim not in (1, 2) or array.size == 0:
        problem = f"the array's shape is ({describe_shape(array.shape)}); save a row for each point"
        raise FileError(path, problem)
    for index in np.argwhere(~np.isfinite(array))[:1]:
        found = f"the value at {index.tolist()} is {array[tuple(index)]}"
        raise FileError(path, f"{found}; correct it, or remove its row")
    return array.reshape(len(array), -1), None


def _why_no_positions(values: NDArray[np.float64], names: list[str]) -> str | None:
    count, width = values.shape
    if not 2 <= width <= _MOST_COORDINATES + 1:
        return f"found {width} column{'s' * (width > 1)} of numbers"
    misplaced = next(filter(WEIGHT_NAME.fullmatch, names[:-1]), None)
    if misplaced and not (width == 2 and AMOUNT_NAME.fullmatch(names[-1])):  # intensity, count
        return f"{misplaced!r} would be a coordinate (if it is one, give it another name)"
    if width > 2 and count == 2 and not names:
        return "two rows with no header may be positions above their weights"
    if width == 3 and count > 1 and (values[1:, 0] == values[:-1, 1]).all():
        return "the first two columns are the edges of bins, and not their centres"
    return None
