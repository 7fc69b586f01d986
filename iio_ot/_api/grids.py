"""`solve_grid` and `wasserstein`: transport between histograms on regular grids."""

import math
from collections.abc import Callable
from types import EllipsisType
from typing import Any

import numpy as np

from iio_ot._api.calls import grid_call
from iio_ot._api.solution import Solution, solution_of
from iio_ot._exact.totals import LARGEST_TOTAL, summarise
from iio_ot._inputs.arrays import MOST_BINS, as_doubles
from iio_ot._inputs.cells import as_steps
from iio_ot._inputs.mass import Mass
from iio_ot._inputs.options import (
    as_distance_options,
    as_power,
    check_grid_metric,
)
from iio_ot._line.cost import area_between
from iio_ot._search.options import Progress, Start


def solve_grid(
    A: Any,
    B: Any,
    metric: str = "sqeuclidean",
    *,
    spacing: Any = 1.0,
    power: float = 1,
    period: Any = None,
    channel_axis: int | EllipsisType | None = ...,
    mass: Mass = "check",
    moved: Any = None,
    penalty: Any = None,
    start: Start | Solution = "auto",
    tolerance: float = 0,
    max_rounds: int | None = None,
    time_limit: float | None = None,
    threads: int | str = 1,
    potentials_init: tuple[Any, Any] | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Solution:
    """Find the cheapest plan between two histograms, in memory linear in their cells.

    Args:
        A: The source weights, in 1, 2 or 3 dimensions. A cell lies at its index times `spacing`.
        B: The target weights, in as many dimensions as `A` but of any shape.
        metric: "sqeuclidean", "euclidean", "cityblock" or "chebyshev".
        spacing: The distance between neighbouring cells: one number, or one for each axis.
        power: The cost of a pair is its metric to this power, which is 1 or more.
        period: The length after which the grid repeats, in the units of `spacing`: one for all
            axes, or one for each with None for an open axis.
        channel_axis: The axis of grey, RGB or RGBA values, if any. A pixel's mass is then its
            brightness times its opacity.

    The other arguments are those of `solve`. The plan and potentials number cells in C order.
    """
    check_grid_metric(metric)
    options = start, tolerance, max_rounds, time_limit, threads, progress
    ground = metric, as_power("power", power), period
    call = grid_call(A, B, ground, spacing, channel_axis, (mass, moved, penalty))
    return solution_of(call, options, potentials_init)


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
