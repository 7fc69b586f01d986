"""`solve_sample`: transport between clouds of points."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from iio_ot._api.answer import Answer
from iio_ot._api.gradients import weight_gradients
from iio_ot._api.problem import Problem
from iio_ot._api.solution import Solution
from iio_ot._costs.points.metrics import SQEUCLIDEAN, distance_slopes
from iio_ot._costs.points.source import point_costs
from iio_ot._errors import InputError
from iio_ot._frontends.base import Frontend, Slope
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.mass import Balanced, Mass, balance
from iio_ot._inputs.options import as_metric, as_potentials, as_run, as_thread_count
from iio_ot._inputs.points import as_points
from iio_ot._inputs.weights import as_weights
from iio_ot._jit.arrays import FloatTable
from iio_ot._search.run import Progress, Start

# Coordinates of about this size, or its inverse, can be squared and summed as they are.
SAFE_COORDINATE = 2.0**100


class Clouds(NamedTuple):
    """Two checked clouds in the same space."""

    x: FloatTable
    y: FloatTable
    metric: int

    def problem(self, weights: Balanced, threads: int) -> Problem:
        x, y, metric = self
        size = max(np.abs(x).max(), np.abs(y).max())
        unit = 1.0
        if size > SAFE_COORDINATE or 0 < size < 1 / SAFE_COORDINATE:
            unit = math.ldexp(1.0, math.frexp(size)[1] - 1)
        cost_scale = unit * unit if metric == SQEUCLIDEAN else unit
        if not 0 < cost_scale < math.inf:
            raise InputError(
                f"Squared distances between coordinates of size {size:.3g} do not fit in a "
                "double. Rescale X_a and X_b."
            )
        return Problem(
            point_costs(x / unit, y / unit, metric, threads), weights, threads, cost_scale
        )

    def slopes(self, answer: Answer, X_a: Any, X_b: Any) -> list[Slope]:
        steps = self.x[answer.rows] - self.y[answer.columns]
        pulls = distance_slopes(self.metric, steps) * answer.flows[:, None]
        in_x, in_y = np.zeros_like(self.x), np.zeros_like(self.y)
        np.add.at(in_x, answer.rows, pulls)
        np.subtract.at(in_y, answer.columns, pulls)
        return [Slope(X_a, in_x), Slope(X_b, in_y)]


def as_clouds(X_a: Any, X_b: Any, metric: str, frontend: Frontend) -> Clouds:
    x, y = as_points("X_a", frontend.to_numpy(X_a)), as_points("X_b", frontend.to_numpy(X_b))
    if x.shape[1] != y.shape[1]:
        raise InputError(
            "X_a and X_b must have the same number of dimensions (columns), "
            f"but have {x.shape[1]} and {y.shape[1]}."
        )
    return Clouds(x, y, as_metric(metric))


def solve_sample(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    *,
    mass: Mass = "check",
    start: Start = "auto",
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
        metric: "sqeuclidean", "euclidean", "cityblock" or "chebyshev".

    The other arguments are those of `solve`.
    """
    run = as_run(start, max_rounds, time_limit, progress)
    frontend = frontend_for(a, b, X_a, X_b)
    clouds = as_clouds(X_a, X_b, metric, frontend)
    supply = as_weights("a", a, len(clouds.x), "points of X_a", frontend)
    demand = as_weights("b", b, len(clouds.y), "points of X_b", frontend)
    problem = clouds.problem(balance(supply, demand, mass), as_thread_count("threads", threads))
    answer = Answer.to(problem, run, as_potentials(potentials_init, problem.shape, frontend))

    def slopes() -> list[Slope]:
        in_a, in_b = weight_gradients(answer, supply, demand, mass)
        return [Slope(a, in_a), Slope(b, in_b), *clouds.slopes(answer, X_a, X_b)]

    return Solution(answer, frontend, frontend.value(answer.value, slopes))
