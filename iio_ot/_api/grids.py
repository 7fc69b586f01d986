"""`solve_grid` and `wasserstein`: transport between histograms on regular grids."""

import math
from collections.abc import Callable
from types import EllipsisType
from typing import Any

import numpy as np

from iio_ot._api.clouds import Clouds
from iio_ot._api.distance import line_distance
from iio_ot._api.gradients import slack_slopes, weight_gradients
from iio_ot._api.solution import Solution
from iio_ot._costs.grid.cells import Grid
from iio_ot._costs.grid.source import grid_costs
from iio_ot._costs.points.spaces import NormedSpace
from iio_ot._costs.source import CostSource
from iio_ot._exact.line_cost import area_between
from iio_ot._exact.totals import LARGEST_TOTAL, summarise
from iio_ot._frontends.base import DOUBLES
from iio_ot._frontends.choice import frontend_for
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.arrays import MOST_BINS, as_doubles
from iio_ot._inputs.cells import as_grids, as_spacing
from iio_ot._inputs.mass import Mass, balance
from iio_ot._inputs.metrics import as_periods, on_torus
from iio_ot._inputs.options import (
    as_metric,
    as_potentials,
    as_power,
    as_run,
    as_thread_count,
    as_tolerance,
)
from iio_ot._jit.arrays import FloatTable
from iio_ot._search.options import Options, Progress, Start
from iio_ot._search.run import Run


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
    start: Start = "auto",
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
    run = as_run(start, max_rounds, time_limit, progress, tolerance)
    frontend = frontend_for(A, B, moved, penalty)
    first, second = as_grids({"A": A, "B": B}, frontend, channel_axis)
    clouds = grid_clouds(
        first.shape, second.shape, metric, spacing, as_power("power", power), period
    )
    # They are checked but not used: on a lattice, even exact ones are a worse start than none.
    as_potentials(potentials_init, clouds.shape, frontend)
    answer = clouds.answer(
        balance(first.weights, second.weights, mass, "A and B", moved, penalty),
        as_thread_count("threads", threads),
        run,
        None,
    )

    def slopes() -> list[Slope]:
        in_a, in_b = weight_gradients(answer, first.weights, second.weights, mass)
        in_cells = [Slope(A, first.slope(in_a)), Slope(B, second.slope(in_b))]
        return in_cells + slack_slopes(answer, moved, penalty)

    return Solution(answer, frontend, frontend.value(answer.value, slopes))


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
    power, quick = as_power("p", p), math.nan
    run = Run(Options(tolerance=as_tolerance(tolerance, power)))
    if power == 1 and period is None and (channel_axis is ... or channel_axis is None):
        quick = _area(A, B)
    if not math.isnan(quick):
        return quick * float(as_spacing(spacing, 1)[0])

    frontend = frontend_for(A, B)
    first, second = as_grids({"A": A, "B": B}, frontend, channel_axis)
    if len(first.shape) == 1 and period is None and frontend is DOUBLES:
        x, y = (np.arange(float(cells.shape[0])) for cells in (first, second))
        quick = line_distance(x, y, first.weights, second.weights, power)
    if not math.isnan(quick):
        return quick * float(as_spacing(spacing, 1)[0])

    clouds = grid_clouds(first.shape, second.shape, "euclidean", spacing, power, period)
    distance = clouds.distance(balance(first.weights, second.weights, "normalize"), run=run)

    def slopes() -> list[Slope]:
        in_a, in_b = weight_gradients(distance.answer, first.weights, second.weights, "normalize")
        in_a, in_b = distance.slope(in_a), distance.slope(in_b)
        return [Slope(A, first.slope(in_a)), Slope(B, second.slope(in_b))]

    return frontend.value(distance.value, slopes)


def grid_clouds(
    shape_a: tuple[int, ...],
    shape_b: tuple[int, ...],
    metric: str,
    spacing: Any,
    power: float,
    period: Any,
) -> Clouds:
    # In units of the finest step, equal spacings give whole coordinates and exact costs.
    code, steps = as_metric(metric), as_spacing(spacing, len(shape_a))
    step, periods = float(steps.min()), as_periods(period, len(shape_a))
    if periods is not None and (periods[periods < np.inf] % step).any():
        step = math.ldexp(0.5, math.frexp(step)[1])  # or whole lengths would not stay exact
    grids = {
        shape: Grid([np.arange(length) * (steps[axis] / step) for axis, length in enumerate(shape)])
        for shape in {shape_a, shape_b}
    }
    rows, columns = grids[shape_a], grids[shape_b]
    space: NormedSpace = _GridSpace(rows, columns, code, step)
    if periods is not None:
        with np.errstate(over="ignore", under="ignore"):
            x, y, periods = on_torus(space.x, space.y, np.maximum(periods / step, 1e-300))
        space = NormedSpace(x, y, code, step, periods)
    return Clouds(space, power, metric, ("spacing",))


class _GridSpace(NormedSpace):
    """Cells as points, but with the grids' own sources where those serve."""

    def __init__(self, rows: Grid, columns: Grid, metric: int, step: float) -> None:
        if len(rows.axes) == 1:
            super().__init__(rows.axes[0][:, None], columns.axes[0][:, None], metric, step)
        else:
            super().__init__(rows.points, columns.points, metric, step)
        self._grids = rows, columns

    def _plain_costs(self, metric: int, threads: int) -> FloatTable | CostSource:
        return grid_costs(*self._grids, metric, threads)


def _area(A: Any, B: Any) -> float:
    """The distance in bins at p = 1, or NaN for anything but plain histograms on one line.

    It reads the caller's arrays in place: the usual checks and copies would double its time.
    """
    if not (type(A) is type(B) is np.ndarray and A.ndim == 1 and A.shape == B.shape):
        return math.nan
    if A.dtype.kind not in "fiu" or B.dtype.kind not in "fiu" or len(A) > MOST_BINS:
        return math.nan
    a, b = as_doubles(A), as_doubles(B)
    (a_total, a_lowest, _), (b_total, b_lowest, _) = summarise(a), summarise(b)
    usable = a_lowest == b_lowest == 0 and a_total <= LARGEST_TOTAL and b_total <= LARGEST_TOTAL
    return area_between(a, b, a_total, b_total) if usable else math.nan
