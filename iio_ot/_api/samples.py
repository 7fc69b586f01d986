"""`solve_sample`: transport between clouds of points."""

from collections.abc import Callable
from typing import Any

from iio_ot._api.clouds import Clouds
from iio_ot._api.gradients import slack_slopes, weight_gradients
from iio_ot._api.solution import Solution
from iio_ot._errors import InputError
from iio_ot._frontends.base import Frontend
from iio_ot._frontends.choice import frontend_for
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.arrays import MOST_BINS
from iio_ot._inputs.labels import align_coordinates, align_to_points
from iio_ot._inputs.mass import Mass, balance
from iio_ot._inputs.metrics import as_space, in_single_precision
from iio_ot._inputs.options import as_potentials, as_power, as_run, as_thread_count
from iio_ot._inputs.points import as_points
from iio_ot._inputs.weights import as_weights
from iio_ot._jit.arrays import FloatTable
from iio_ot._search.options import Progress, Start


def as_clouds(
    X_a: Any,
    X_b: Any,
    metric: Any,
    frontend: Frontend,
    power: float = 1.0,
    period: Any = None,
    names: tuple[str, str] = ("X_a", "X_b"),
) -> Clouds:
    X_a, X_b = frontend.to_numpy(X_a), frontend.to_numpy(X_b)
    if power == 1 and period is None and (space := in_single_precision(X_a, X_b, metric)):
        return Clouds(space, 1.0, metric, names)
    x, y = as_point_pair(X_a, X_b, frontend, names)
    return Clouds(as_space(x, y, metric, period, names), float(power), metric, names)


def as_point_pair(
    X_a: Any, X_b: Any, frontend: Frontend, names: tuple[str, str], most: int = MOST_BINS
) -> tuple[FloatTable, FloatTable]:
    X_b = align_coordinates(names[1], X_b, names[0], X_a)
    x = as_points(names[0], frontend.to_numpy(X_a), most)
    y = as_points(names[1], frontend.to_numpy(X_b), most)
    if x.shape[1] != y.shape[1]:
        raise InputError(
            f"{' and '.join(names)} must have the same number of dimensions (columns), "
            f"but have {x.shape[1]} and {y.shape[1]}."
        )
    return x, y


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
    start: Start = "auto",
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
    run = as_run(start, max_rounds, time_limit, progress, tolerance)
    a, b = align_to_points("a", a, "X_a", X_a), align_to_points("b", b, "X_b", X_b)
    frontend = frontend_for(a, b, X_a, X_b, moved, penalty)
    clouds = as_clouds(X_a, X_b, metric, frontend, as_power("power", power), period)
    supply = as_weights("a", a, clouds.shape[0], "points of X_a", frontend)
    demand = as_weights("b", b, clouds.shape[1], "points of X_b", frontend)
    answer = clouds.answer(
        balance(supply, demand, mass, moved=moved, penalty=penalty),
        as_thread_count("threads", threads),
        run,
        as_potentials(potentials_init, clouds.shape, frontend),
    )

    def slopes() -> list[Slope]:
        in_a, in_b = weight_gradients(answer, supply, demand, mass)
        others = clouds.slopes(answer, X_a, X_b) + slack_slopes(answer, moved, penalty)
        return [Slope(a, in_a), Slope(b, in_b), *others]

    return Solution(answer, frontend, frontend.value(answer.value, slopes))
