"""Checking histograms on grids: arrays, colour images and PIL's pictures."""

import math
import numbers
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from iio_ot._errors import InputError, warn_caller
from iio_ot._files.colour import MOST_CHANNELS, mass_slopes, pixel_masses
from iio_ot._frontends.base import Frontend
from iio_ot._inputs.arrays import (
    MOST_BINS,
    as_constant,
    as_real_array,
    check_bin_count,
    float_epsilon,
    position,
)
from iio_ot._inputs.labelled import labelled
from iio_ot._inputs.labels import align_cells
from iio_ot._inputs.weights import Histogram, as_histogram
from iio_ot._jit.arrays import Floats

_SAMPLES_ADVICE = " If these are samples and not a histogram, call wasserstein_distance."


class Cells(NamedTuple):
    """A checked histogram with a shape. That of a colour array keeps its channels, as last axis."""

    weights: Histogram
    shape: tuple[int, ...]
    channels: np.ndarray | None = None
    channel_axis: int = -1

    def slope(self, gradient: Floats) -> Floats:
        """A gradient in the weights, as one in the caller's array."""
        if self.channels is None:
            return gradient
        slopes = mass_slopes(self.channels) * gradient.reshape(*self.shape, 1)
        return np.ascontiguousarray(np.moveaxis(slopes, -1, self.channel_axis))


def as_grids(histograms: Mapping[str, Any], frontend: Frontend, channel_axis: Any) -> list[Cells]:
    """Named histograms in one space. A `channel_axis` of `...` means that the caller named none."""
    bare = {**histograms, **align_cells(histograms)}
    grids = {name: as_bins(name, item, frontend, channel_axis) for name, item in bare.items()}
    shapes = {name: cells.shape for name, cells in grids.items()}
    first = next(iter(shapes), "")
    for name, shape in shapes.items():
        if not 1 <= len(shape) <= 3:
            raise InputError(
                f"{name} has shape {shape}, but must be a histogram of 1, 2 or 3 dimensions. Name "
                "an axis of colours with channel_axis, or pass the cells as points to solve_sample."
            )
        if len(shape) != len(shapes[first]):
            raise InputError(
                f"{first} and {name} must have the same number of dimensions, but have shapes "
                f"{shapes[first]} and {shape}. Name an axis of colours with channel_axis."
            )
    doubts = (_doubt(name, histograms[name], cells, channel_axis) for name, cells in grids.items())
    if doubt := next(filter(None, doubts), None):
        warn_caller(doubt)
    return list(grids.values())


def as_bins(name: str, value: Any, frontend: Frontend, channel_axis: Any) -> Cells:
    """One histogram of any number of dimensions."""
    if is_picture(value):
        return _picture_cells(name, value)
    array = as_real_array(name, frontend.to_numpy(value))
    if array.ndim == 0 or array.size == 0:
        raise InputError(f"{name} has shape {array.shape}, but needs one or more bins.")
    epsilon = frontend.epsilon(value)
    if channel_axis is not ... and channel_axis is not None:
        return _colour_cells(name, array, channel_axis, epsilon)
    axis = _likely_colours(array.shape) if array.size > MOST_BINS else None
    if channel_axis is ... and axis is not None:
        advice = f"bins with weight unless channel_axis={axis} makes it a colour image"
        check_bin_count(name, np.count_nonzero(array), advice)
    return Cells(as_histogram(name, array, epsilon, _SAMPLES_ADVICE), array.shape)


def is_picture(value: Any) -> bool:
    pillow = sys.modules.get("PIL.Image")  # if nobody has imported it, this is none of its own
    return pillow is not None and isinstance(value, pillow.Image)


def _doubt(name: str, value: Any, cells: Cells, channel_axis: Any) -> str | None:
    """What else the caller may have meant by a histogram."""
    if channel_axis is ... and (axis := _likely_colours(cells.shape)) is not None:
        return (
            f"{name} has shape {cells.shape} and is read as a volume. Pass channel_axis={axis} if "
            "it is an RGB or RGBA image, or channel_axis=None if it is a volume."
        )
    if len(cells.shape) == 2 and 2 in cells.shape and _is_pair_of_vectors(value):
        table = cells.weights.dense().reshape(cells.shape)
        first = table[0] if isinstance(value, tuple) else table[:, 0]
        if len(first) > 2 and (np.diff(first) > 0).all():
            return (
                f"{name} is read as an image of shape {cells.shape}. If it holds positions and "
                f"their weights, pass those to wasserstein_distance; if not, pass np.array({name})."
            )
    return None


def _is_pair_of_vectors(value: Any) -> bool:
    """Such as the values and counts from `np.unique`, or a data frame of two named columns."""
    if isinstance(value, tuple):
        return len(value) == 2 and all(isinstance(part, np.ndarray) for part in value)
    table = labelled(value)
    names = table.axes[-1].values if table else ()
    return len(names) == 2 and all(isinstance(name, str) for name in names)


def _likely_colours(shape: tuple[int, ...]) -> int | None:
    """The axis that may hold RGB or RGBA: the last, or the first as in PyTorch."""
    return next((axis for axis in (-1, 0) if len(shape) == 3 and shape[axis] in (3, 4)), None)


def _picture_cells(name: str, picture: Any) -> Cells:
    from iio_ot._files.image import picture_masses  # these load Pillow
    from iio_ot._files.pillow import has_frames

    if has_frames(picture):
        warn_caller(
            f"{name} has several frames, and only the current one is read. Pass {name}.copy() for "
            "that frame, or an array of all frames for a volume."
        )
    try:
        masses = picture_masses(picture)
    except (OSError, ValueError) as error:
        raise InputError(f"{name} is a picture that cannot be read: {error}") from None
    return Cells(as_histogram(name, masses), masses.shape)


def _colour_cells(name: str, array: np.ndarray, axis: Any, epsilon: float) -> Cells:
    is_whole = isinstance(axis, numbers.Integral) and not isinstance(axis, bool)
    if not (is_whole and -array.ndim <= axis < array.ndim):
        raise InputError(
            f"channel_axis must be None or an axis of {name}, whose shape is {array.shape}; "
            f"not {axis!r}."
        )
    if array.ndim == 1 or array.shape[axis] > MOST_CHANNELS:
        raise InputError(
            f"{name} has shape {array.shape}, so channel_axis={axis} does not hold the grey, RGB "
            "or RGBA values of its pixels. Name that axis, or pass None if there is none."
        )
    channels = np.moveaxis(array, axis, -1)
    epsilon = max(epsilon, float_epsilon(array.dtype))
    # Other channels could hide a bad one from the check of the masses.
    usable = np.isfinite(array)
    usable &= array >= -8 * epsilon * float(array.max(initial=0, where=usable))
    for bad in np.flatnonzero(~usable)[:1]:
        raise InputError(
            f"{position(name, array.shape, bad)} is {array.flat[bad]}. Colours and alpha must be "
            "finite and not negative."
        )
    masses = pixel_masses(channels)
    return Cells(as_histogram(name, masses, epsilon), masses.shape, channels, axis)


def as_steps(
    spacing: Any, periods: Floats | None, shape: tuple[int, ...]
) -> tuple[float, tuple[float, ...], Floats | None]:
    """A unit, and the spacing and the periods in that unit.

    It is the finest step, so that equal spacings give whole coordinates and exact costs.
    """
    if type(spacing) in (int, float) and 1e-150 <= spacing <= 1e150 and periods is None:
        return float(spacing), (1.0,) * len(shape), None
    steps = _as_spacing(spacing, len(shape))
    unit = float(steps.min())
    if periods is not None:
        for axis in np.flatnonzero(periods < (np.array(shape) - 1) * steps * (1 - 2.0**-20))[:1]:
            warn_caller(
                f"period is {periods[axis]:g}, but {shape[axis]} cells at a spacing of "
                f"{steps[axis]:g} are longer, so they wind round more than once. If they make one "
                f"turn, pass spacing={periods[axis] / shape[axis]:.6g}, or period / {shape[axis]}."
            )
        if (periods[periods < np.inf] % unit).any():
            unit = math.ldexp(0.5, math.frexp(unit)[1])  # or whole lengths would not stay exact
        with np.errstate(over="ignore", under="ignore"):
            periods = np.maximum(periods / unit, 1e-300)
    return unit, tuple((steps / unit).tolist()), periods


def _as_spacing(spacing: Any, dimensions: int) -> Floats:
    steps = as_constant("spacing", spacing)
    if steps.shape not in ((), (dimensions,)) or not ((steps >= 1e-150) & (steps <= 1e150)).all():
        raise InputError(
            f"spacing must be a positive number, or one for each of the {dimensions} axes, between "
            f"1e-150 and 1e150; not {spacing!r}."
        )
    if steps.max() > 1e50 * steps.min():
        raise InputError(f"spacing must not differ by more than 1e50 between axes: {spacing!r}.")
    return np.broadcast_to(steps, dimensions)
