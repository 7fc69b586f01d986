"""`solve_sample`: transport between clouds of points."""

from collections.abc import Callable
from typing import Any

from iio_ot._api.calls import sample_call
from iio_ot._api.solution import Solution, solution_of
from iio_ot._inputs.mass import Mass
from iio_ot._inputs.options import as_power
from iio_ot._search.options import Progress, Start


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
