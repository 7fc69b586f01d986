"""`wasserstein_distance` and `wasserstein`: the distance between two samples, or two histograms."""

import math
from types import EllipsisType
from typing import Any

import numpy as np

from iio_ot._api.calls import grid_call, sample_call
from iio_ot._api.columns import along_axis, row_distances
from iio_ot._errors import InputError
from iio_ot._exact.accuracy import LARGEST_TOTAL, summarise
from iio_ot._inputs.arrays import MOST_BINS, as_doubles, check_choice
from iio_ot._inputs.cells import as_steps
from iio_ot._inputs.labels import align_samples
from iio_ot._inputs.options import as_distance_options, as_power
from iio_ot._inputs.times import as_offsets, as_spans, as_times
from iio_ot._line.cost import area_between

_NAMES = "u_weights", "v_weights", "u_values", "v_values"


def wasserstein_distance(
    u_values: Any,
    v_values: Any,
    u_weights: Any = None,
    v_weights: Any = None,
    *,
    p: float = 1,
    metric: Any = "euclidean",
    period: Any = None,
    tolerance: float = 0,
    axis: int | None = None,
    nan_policy: str = "raise",
) -> Any:
    """The Wasserstein distance between two sets of samples; for histograms, see `wasserstein`.

    Replaces `scipy.stats.wasserstein_distance` and `wasserstein_distance_nd`. For histograms with
    uneven bins, pass the bins' centres as values and their counts as weights.

    Args:
        u_values: The first samples: numbers, or points with a row each.
        v_values: The second samples, in as many dimensions.
        u_weights: A weight for each of `u_values`, scaled to a total of 1. None means uniform.
        v_weights: Likewise for `v_values`.
        p: The order, 1 or more. The result is the p-th root of the least mean of `metric ** p`.
        metric: The ground distance: a name or a function, as in `solve_sample`.
        period: The length after which coordinates repeat, such as 360 for degrees: one for all
            axes, or one for each with None for an open axis.
        tolerance: The result may be above the true distance by at most this share of itself.
        axis: Samples on a line lie along this axis, and the others broadcast. The result then has a
            distance for each place on those others, such as each column of a table.
        nan_policy: What a NaN, masked or null sample does: "raise" an error, "omit" the sample, or
            "propagate" and make the distance NaN.

    Returns:
        A float, or a scalar that is differentiable in values and weights if any is a tensor.
        Dates or time spans give a `timedelta64`.
    """
    power = as_power("p", p)
    options = as_distance_options(tolerance, power)
    arrays, unit = [u_values, v_values, u_weights, v_weights], None
    if not all(x is None or (type(x) is np.ndarray and x.dtype.kind in "fiu") for x in arrays):
        arrays = align_samples(arrays, axis)
        times = as_times(arrays[0]), as_times(arrays[1])
        if times[0] is not None or times[1] is not None:
            if metric not in ("euclidean", "cityblock", "chebyshev"):
                raise InputError(f"Times are compared by their difference, not by {metric=}.")
            arrays[0], arrays[1], period, unit = as_offsets(_NAMES[2:], *times, period)
    ground = metric, power, period
    check_choice("nan_policy", nan_policy, ("raise", "omit", "propagate"))
    if axis is not None:
        found = along_axis(
            arrays,
            axis,
            lambda rows, shape: row_distances(rows, shape, ground, nan_policy, options),
        )
    elif nan_policy != "raise":
        found = row_distances(arrays, None, ground, nan_policy, options)
    else:
        u, v, a, b = arrays
        found = sample_call(u, v, a, b, ground, None, _NAMES).distance(options)
    return found if unit is None else as_spans(found, unit)


def wasserstein(
    A: Any,
    B: Any,
    p: float = 1,
    *,
    spacing: Any = 1.0,
    channel_axis: int | EllipsisType | None = ...,
    period: Any = None,
    tolerance: float = 0,
) -> Any:
    """The Wasserstein distance between two histograms; for samples, see `wasserstein_distance`.

    `A` and `B` hold the weights of the cells of a grid, and each is scaled to a total of 1. The
    ground distance is Euclidean. `p` is any order from 1 up: 1 gives the Earth Mover's Distance.
    With a `tolerance`, the result is above the true distance by at most that share of itself. The
    other arguments are those of `solve_grid`.

    Returns:
        A float, or a differentiable scalar if the histograms are tensors.
    """
    power = as_power("p", p)
    options = as_distance_options(tolerance, power)
    if power == 1 and period is None and (channel_axis is ... or channel_axis is None):
        area = _area(A, B)
        if not math.isnan(area):
            return area * as_steps(spacing, None, A.shape)[0]
    return grid_call(A, B, ("euclidean", power, period), spacing, channel_axis, None).distance(
        options
    )


def _area(A: Any, B: Any) -> float:
    """The distance in bins at p = 1, or NaN for anything but plain histograms on one line.

    It reads the caller's arrays in place: the usual checks and copies would double its time.
    """
    if not (type(A) is type(B) is np.ndarray and A.ndim == 1 and A.shape == B.shape):
        return math.nan
    if A.dtype.kind not in "fiu" or B.dtype.kind not in "fiu" or len(A) > MOST_BINS:
        return math.nan
    a, b = as_doubles(A), as_doubles(B)
    (a_total, a_lowest, *_), (b_total, b_lowest, *_) = summarise(a), summarise(b)
    usable = a_lowest == b_lowest == 0 and a_total <= LARGEST_TOTAL and b_total <= LARGEST_TOTAL
    return area_between(a, b, a_total, b_total) if usable else math.nan
