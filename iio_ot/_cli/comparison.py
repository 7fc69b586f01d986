"""The files of ``iio-ot distance``, read and ready to solve: all on one grid, or all as points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import iio_ot
from iio_ot._api.calls import Call, grid_call, sample_call
from iio_ot._errors import FileError, describe_shape
from iio_ot._files.cloud import read_positions, read_samples
from iio_ot._files.histogram import read_cells
from iio_ot._files.reading import Reading, check_same_order, check_same_place
from iio_ot._files.resize import shrink
from iio_ot._files.table import Layout
from iio_ot._frontends.base import DOUBLES
from iio_ot._inputs.arrays import MOST_BINS
from iio_ot._inputs.options import as_distance_options
from iio_ot._parallel.workers import Workers, progress_bar
from iio_ot._problem import pipeline
from iio_ot._problem.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# By the number of dimensions: a value of --resize that is solved in seconds.
_QUICK_SIDE = {1: 1_000_000, 2: 256, 3: 32}


# Sides of a cell that differ by less than this factor are equal.
_EVEN = 1.001


@dataclass
class Grids:
    """Histograms of one shape, whose cells are `spacing` apart: on all axes, or on each."""

    readings: list[Reading]
    spacing: float | list[float]

    @property
    def dimensions(self) -> int:
        return self.readings[0].masses.ndim

    def facts(self) -> dict[str, object]:
        return {"shape": self.readings[0].masses.shape, "spacing": self.spacing}

    def call(self, p: float) -> Call:
        A, B = _masses(self.readings)
        return grid_call(A, B, ("euclidean", p, None), self.spacing, None, None)

    def draw(self, solution: iio_ot.Solution) -> "Figure":
        A, B = _masses(self.readings)
        return iio_ot.plot.flow(A, B, solution)


@dataclass
class Points:
    """Weighted points in one space."""

    readings: list[Reading]

    @property
    def dimensions(self) -> int:
        return self._points[0].shape[1]

    @property
    def _points(self) -> list[Any]:
        return [reading.points for reading in self.readings]

    def facts(self) -> dict[str, object]:
        return {"points": list(map(len, self._points)), "dimensions": self.dimensions}

    def call(self, p: float) -> Call:
        (X_a, X_b), (a, b) = self._points, _masses(self.readings)
        return sample_call(X_a, X_b, a, b, ("euclidean", p, None), None)

    def draw(self, solution: iio_ot.Solution) -> "Figure":
        X_a, X_b = self._points
        return iio_ot.plot.matching(X_a, X_b, solution)


Comparison = Grids | Points


def solve_pair(
    comparison: Comparison, p: float, tolerance: float
) -> tuple[iio_ot.Solution, float, float]:
    """The solution for two files, their distance, and a lower bound on that.

    At a high `p` the cost would not fit in a double, so the solution has units of its own.
    """
    result = _solve(comparison, p, tolerance)
    bound = result.geometry.root(max(result.lower_bound, 0.0))
    return iio_ot.Solution(result, DOUBLES, result.value), result.distance, bound


def solve_all(comparison: Comparison, p: float, tolerance: float, jobs: int) -> NDArray[np.float64]:
    """The distance between each two files."""
    pairs = list(combinations(range(len(comparison.readings)), 2))

    def distance(i: int, j: int) -> tuple[int, int, float]:
        two = replace(comparison, readings=[comparison.readings[k] for k in (i, j)])
        return i, j, _solve(two, p, tolerance).distance

    paths = [reading.path for reading in comparison.readings]
    tasks = ((f"{paths[i]} to {paths[j]}", (i, j)) for i, j in pairs)
    distances = np.zeros((len(paths), len(paths)))

    def take(result: tuple[int, int, float]) -> None:
        i, j, value = result
        distances[i, j] = distances[j, i] = value
        advance(1)

    with progress_bar(len(pairs)) as advance:
        Workers(jobs).run(distance, tasks, take)
    return distances


def _solve(two: Comparison, p: float, tolerance: float) -> Result:
    return pipeline.solve(two.call(float(p)).problem, as_distance_options(tolerance, p))


def read_grids(
    files: Sequence[Path], layout: Layout, resize: int | None, steps: list[float] | None
) -> Grids:
    """Insist on one shape: a different one is the only sign of a file cut between two rows."""
    readings: list[Reading] = []
    shape, spacing = None, 1.0
    for file in files:
        reading = read_cells(file, layout)
        masses = reading.masses
        if (shape := shape or masses.shape) != masses.shape:
            raise ValueError(_why_shapes_differ(files[0], shape, file, masses.shape))
        if resize:  # at once, so that only one file is ever held whole
            masses, spacing = shrink(masses, resize)
        if (count := np.count_nonzero(masses)) > MOST_BINS:
            problem = (
                f"{count:,} of its {describe_shape(masses.shape)} cells have mass, which is more "
                f"than the limit of {MOST_BINS:,}; "
                f"shrink them, as with --resize {_QUICK_SIDE[masses.ndim]}"
            )
            raise FileError(file, problem)
        advice = reading.advice or (None if steps else _doubt_steps(reading, readings))
        readings.append(reading._replace(masses=masses, advice=advice))
        check_same_order(readings[0], reading)
        check_same_place(next((x for x in readings if x.place), reading), reading)
    if steps is None or len(steps) == 1:
        return Grids(readings, spacing * (steps or [1.0])[0])
    if len(steps) != (axes := readings[0].masses.ndim):
        raise ValueError(f"--spacing has {len(steps)} numbers, but {files[0]} has {axes} axes")
    return Grids(readings, [spacing * step for step in steps])


def _doubt_steps(reading: Reading, earlier: list[Reading]) -> str | None:
    steps = reading.steps
    if not steps or max(steps) <= min(steps) * _EVEN or any(x.steps == steps for x in earlier):
        return None
    return (
        f"{reading.path}: its cells are read as 1 apart on every axis, but the file gives them "
        f"unequal sides; to use those, pass --spacing {','.join(f'{x:.6g}' for x in steps)}"
    )


def read_points(files: Sequence[Path], layout: Layout) -> Points:
    read = read_positions if layout.positions else read_samples
    first, *others = (read(file, layout) for file in files)
    readings = [first, *(reading.with_columns_of(first) for reading in others)]
    widths = [reading.points.shape[1] for reading in readings if reading.points is not None]
    for reading, width in zip(readings, widths, strict=True):
        if width != widths[0]:
            raise ValueError(
                f"{files[0]} has points in {widths[0]}-D but {reading.path} in {width}-D; "
                "give both the same columns"
            )
        if (count := np.count_nonzero(reading.masses)) > MOST_BINS:
            problem = f"{count:,} points are more than the limit of {MOST_BINS:,}"
            raise FileError(reading.path, f"{problem}; bin them, and pass --positions")
        check_same_order(readings[0], reading)
    return Points(readings)


def _why_shapes_differ(
    one: Path, shape: tuple[int, ...], other: Path, other_shape: tuple[int, ...]
) -> str:
    remedy = "look for missing rows, or save both in one size"
    if len(shape) == len(other_shape) == 1:
        remedy = "look for missing rows, or pass --samples if they are samples"
    elif shape[1:] == other_shape[1:] == (2,):
        remedy = "look for missing rows, or pass --positions or --samples if they are points"
    found = f"{one} has {describe_shape(shape)} cells but {other} has {describe_shape(other_shape)}"
    return f"{found}; {remedy}"


def _masses(readings: list[Reading]) -> list[NDArray[np.float64]]:
    return [reading.masses for reading in readings]
