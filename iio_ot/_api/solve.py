"""`solve`, `solve_sample` and `solve_grid`: one problem, on a matrix, two clouds or two grids."""

from collections.abc import Callable
from types import EllipsisType
from typing import Any

from iio_ot._api.calls import grid_call, matrix_call, sample_call
from iio_ot._api.solution import Solution, solution_of
from iio_ot._inputs.mass import Mass
from iio_ot._inputs.options import as_power, check_grid_metric
from iio_ot._search.options import Progress, Start


def solve(
    M: Any,
    a: Any = None,
    b: Any = None,
    *,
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
    """Find the cheapest plan that moves the weights `a` onto the weights `b`.

    Args:
        M: The m x n costs, dense or sparse. `inf`, or an absent entry, forbids a pair.
        a: The m row weights. None means uniform.
        b: The n column weights. None means uniform.
        mass: What to do about unequal totals. "check" accepts only rounding, "rescale" scales `b`
            to `a`'s total, "normalize" scales both to 1, and "partial" moves the smaller total.
        moved: With "partial", move exactly this much, at least cost.
        penalty: With "partial", move any amount, and pay this for each unit left on either side.
        start: How to find the first plan: "auto", "coarse", "greedy", "northwest", or from the
            `Solution` of a similar problem of the same shape. It changes the time, never the cost.
        tolerance: Stop once the value is proved to be within this share of itself from the
            optimum. The default, 0, is exact.
        max_rounds: Stop with a feasible plan after this many rounds on the full problem.
        time_limit: Stop with a feasible plan after about this many seconds.
        threads: How many threads share the passes over the costs, or "max".
        potentials_init: The potentials `(u, v)` of a similar problem, as it returned them.
        progress: Called with a `Progress` after every round on the full problem.

    Raises:
        ValueError: An argument is unusable.
        InfeasibleError: The allowed pairs cannot carry the weights.
    """
    options = start, tolerance, max_rounds, time_limit, threads, progress
    return solution_of(matrix_call(M, a, b, mass, moved, penalty), options, potentials_init)


def solve_sample(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: Any = "sqeuclidean",
    *,
    power: float = 1,
    period: Any = None,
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
    """Find the cheapest plan between two weighted clouds, in memory linear in their size.

    Args:
        X_a: The m source points, a row each. A 1-D array holds points on a line.
        X_b: The n target points.
        a: The weights of `X_a`. None means uniform.
        b: The weights of `X_b`. None means uniform.
        metric: "sqeuclidean", "euclidean", "cityblock", "chebyshev", "cosine", "haversine"
            (latitude and longitude in radians), another name that SciPy's `cdist` knows, or a
            function from two blocks of points, as NumPy arrays, to the matrix of their costs.
        power: The cost of a pair is its metric to this power, which is 1 or more.
        period: The length after which coordinates repeat: one for all axes, or one for each with
            None for an open axis. It works with the first four metrics.

    The other arguments are those of `solve`.
    """
    options = start, tolerance, max_rounds, time_limit, threads, progress
    ground = metric, as_power("power", power), period
    call = sample_call(X_a, X_b, a, b, ground, (mass, moved, penalty))
    return solution_of(call, options, potentials_init)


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
