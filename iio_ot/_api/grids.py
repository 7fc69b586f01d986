"""`solve_grid` and `wasserstein`: transport between histograms on regular grids."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from iio_ot._api.answer import Answer
from iio_ot._api.gradients import weight_gradients
from iio_ot._api.problem import Problem
from iio_ot._api.solution import Solution
from iio_ot._costs.grid.cells import Grid
from iio_ot._costs.grid.source import grid_costs
from iio_ot._costs.points.metrics import SQEUCLIDEAN
from iio_ot._errors import InputError
from iio_ot._frontends.base import Slope
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.cells import as_cells, as_spacing
from iio_ot._inputs.mass import Mass, balance
from iio_ot._inputs.options import as_metric, as_potentials, as_run, as_thread_count
from iio_ot._search.run import Progress, Start


def solve_grid(
    A: Any,
    B: Any,
    metric: str = "sqeuclidean",
    *,
    spacing: Any = 1.0,
    mass: Mass = "check",
    start: Start = "auto",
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

    The other arguments are those of `solve`. The plan and potentials number cells in C order.
    """
    run = as_run(start, max_rounds, time_limit, progress)
    frontend, code = frontend_for(A, B), as_metric(metric)
    (supply, shape_a), (demand, shape_b) = as_cells("A", A, frontend), as_cells("B", B, frontend)
    if len(shape_a) != len(shape_b):
        raise InputError(
            f"A and B must have the same number of dimensions, but have shapes {shape_a} and "
            f"{shape_b}."
        )
    # In units of the finest step, equal spacings give whole coordinates and exact costs.
    steps = as_spacing(spacing, len(shape_a))
    unit = float(steps.min())
    grids = {
        shape: Grid([np.arange(length) * (steps[axis] / unit) for axis, length in enumerate(shape)])
        for shape in {shape_a, shape_b}
    }
    thread_count = as_thread_count("threads", threads)
    problem = Problem(
        grid_costs(grids[shape_a], grids[shape_b], code, thread_count),
        balance(supply, demand, mass, "A and B"),
        thread_count,
        unit * unit if code == SQEUCLIDEAN else unit,
    )
    answer = Answer.to(problem, run, as_potentials(potentials_init, problem.shape, frontend))

    def slopes() -> list[Slope]:
        in_a, in_b = weight_gradients(answer, supply, demand, mass)
        return [Slope(A, in_a), Slope(B, in_b)]

    return Solution(answer, frontend, frontend.value(answer.value, slopes))


def wasserstein(A: Any, B: Any, p: int = 1, *, spacing: Any = 1.0) -> Any:
    """The Wasserstein distance between two histograms, each scaled to a total of 1.

    The ground distance is Euclidean. `p=1` gives the Earth Mover's Distance, and `p=2` gives W2.
    The result is a float, or a differentiable scalar if the histograms are tensors.
    """
    if isinstance(p, np.ndarray) or p not in (1, 2):
        raise InputError(f"p must be 1 or 2, not {p!r}. For other costs, pass a matrix to solve.")
    metric = "euclidean" if p == 1 else "sqeuclidean"
    value = solve_grid(A, B, metric, spacing=spacing, mass="normalize").value
    if p == 1 or value == 0:  # the root has no slope at 0
        return value
    return math.sqrt(value) if isinstance(value, float) else value**0.5
