"""From a call's arguments to its problem, and from the result to a value with gradients."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from iio_ot._frontends.base import Frontend
from iio_ot._frontends.choice import frontend_for
from iio_ot._frontends.slopes import Bend, Slope
from iio_ot._inputs.arrays import MOST_BINS
from iio_ot._inputs.cells import as_grids, as_steps
from iio_ot._inputs.labels import align_coordinates, align_to_costs, align_to_points
from iio_ot._inputs.mass import as_terms
from iio_ot._inputs.matrices import as_costs, as_matrix_of_costs
from iio_ot._inputs.metrics import as_metric, describe, doubt_angles
from iio_ot._inputs.points import as_cloud, as_points, check_same_dimensions
from iio_ot._inputs.weights import as_weights
from iio_ot._problem import pipeline
from iio_ot._problem.cells import Cells
from iio_ot._problem.geometry import Matrix
from iio_ot._problem.points import Points, Pulls
from iio_ot._problem.problem import Problem
from iio_ot._problem.result import Result
from iio_ot._search.options import Options

# The limit on points is the engine's. A line's only has to keep their numbers within 32 bits.
MOST_ON_A_LINE = 2**30

SAMPLE_NAMES = "a", "b", "X_a", "X_b"

Chooser = Callable[..., Frontend]


class Call(NamedTuple):
    """A problem, and the caller's own objects that its value has gradients in.

    `weights` are the two sides' and the amount of the terms. `costs` is `M`, two clouds, or
    nothing. `grids` turn gradients in the cells of a grid into those in the caller's array.
    """

    problem: Problem
    frontend: Frontend
    weights: tuple[Any, Any, Any]
    costs: tuple[Any, ...] = ()
    grids: Any = None

    def value(self, result: Result) -> Any:
        return self.frontend.value(result.value, lambda: self._slopes(result, 1.0))

    def distance(self, options: Options) -> Any:
        """The root of the cost. At 0 it has no gradient, and gets one of zeros."""
        if not self.frontend.tracks_any():
            return self.frontend.value(pipeline.distance(self.problem, options), list)
        result = pipeline.solve(self.problem, options)
        distance, order = result.distance, result.geometry.order
        rate = distance and distance / order / result.value
        return self.frontend.value(distance, lambda: self._slopes(result, rate))

    def _slopes(self, result: Result, rate: float) -> list[Slope]:
        slopes: list[Slope] = []
        tracks = self.frontend.tracks
        if any(map(tracks, self.weights)):
            in_a, in_b, in_amount = result.weight_slopes()
            if self.grids is not None:
                in_a, in_b = self.grids[0].slope(in_a), self.grids[1].slope(in_b)
            gradients = in_a * rate, in_b * rate, np.array(in_amount)
            slopes += map(Slope, self.weights, gradients)
        if len(self.costs) == 1:
            slopes.append(Slope(self.costs[0], result.flows, result.pairs))
        elif any(map(tracks, self.costs)):
            geometry = self.problem.geometry
            assert isinstance(geometry, Points)
            gradients, refusal = point_slopes(
                result.pulls(), result.pairs, geometry.shape, geometry
            )
            find = partial(result.curvature, gradients)
            slopes += (
                Slope(self.costs[side], gradients[side], refusal=refusal, bend=Bend(side, find))
                for side in (0, 1)
            )
        return slopes


def point_slopes(
    pulls: Pulls | None, ends: tuple[Any, Any], sizes: tuple[int, int], points: Points
) -> tuple[Any, str | None]:
    """The sum of the pulls on each point of either side, and why there is none if there is none."""
    dimensions, sums = points.dimensions, []
    for side, size in enumerate(sizes):
        places = ends[side].astype(np.int64)[:, None] * dimensions + np.arange(dimensions)
        own = np.zeros(places.size) if pulls is None else pulls[side].ravel()
        total = np.bincount(places.ravel(), own, size * dimensions)
        sums.append(total.astype(np.float64, copy=False).reshape(size, dimensions))
    if pulls is not None:
        return sums, None
    return sums, (
        f"There is no gradient in the points under {describe(points.metric.function)}. Detach "
        f"{points.metric.subject}, or compute the cost matrix yourself and call emd2."
    )


def unknown_bend(points: Points) -> Bend | None:
    """For a gradient in the points of many problems."""
    return None if points.is_flat else Bend(0, lambda: None)


def matrix_call(
    M: Any,
    a: Any,
    b: Any,
    mass: Any,
    moved: Any,
    penalty: Any,
    choose: Chooser = frontend_for,
    b_name: str = "b",
) -> Call:
    a, b = align_to_costs(a, b, M)
    frontend, terms = choose(a, b, M, moved, penalty), as_terms(mass, moved, penalty)
    matrix = as_matrix_of_costs(frontend.to_numpy(M), terms.is_partial)
    supply = as_weights("a", a, matrix.shape[0], "rows of M", frontend)
    demand = as_weights(b_name, b, matrix.shape[1], "columns of M", frontend)
    problem = Problem(Matrix(as_costs(matrix)), supply, demand, terms)
    return Call(problem, frontend, (a, b, penalty if moved is None else moved), (M,))


def sample_call(
    X_a: Any,
    X_b: Any,
    a: Any,
    b: Any,
    metric: tuple[Any, float, Any],
    terms: tuple[Any, Any, Any] | None,
    names: tuple[str, str, str, str] = SAMPLE_NAMES,
    choose: Chooser = frontend_for,
) -> Call:
    """`metric` comes with its power and its period, and `mass` with `moved` and `penalty`.

    No `terms` mean a distance: both sides are scaled to 1, and the cost's root is wanted.
    """
    (mass, moved, penalty), is_rooted = terms or ("normalize", None, None), not terms
    cloud_names = names[2:]
    if not type(X_a) is type(X_b) is np.ndarray:  # which have no labels to follow
        a = align_to_points(names[0], a, names[2], X_a)
        b = align_to_points(names[1], b, names[3], X_b)
        X_b = align_coordinates(names[3], X_b, names[2], X_a)
    frontend, checked = choose(a, b, X_a, X_b, moved, penalty), as_terms(mass, moved, penalty)
    x = as_cloud(names[2], frontend.to_numpy(X_a), checked.is_partial)
    y = as_cloud(names[3], frontend.to_numpy(X_b), checked.is_partial)
    model = x if len(x) else y
    dimensions = model.shape[1] if model.ndim == 2 else 1
    own = as_metric(*metric, dimensions, cloud_names, is_rooted)
    most = (
        MOST_ON_A_LINE
        if is_rooted and dimensions == 1 and own.periods is None and own.code
        else MOST_BINS
    )
    things = "samples" if is_rooted else "points"
    supply = as_weights(names[0], a, len(x), f"{things} of {names[2]}", frontend, most, is_rooted)
    demand = as_weights(names[1], b, len(y), f"{things} of {names[3]}", frontend, most, is_rooted)
    # A solution keeps copies, since the caller may reuse theirs.
    x = as_points(names[2], x, not is_rooted, dimensions > 1)
    y = as_points(names[3], y, not is_rooted, dimensions > 1)
    check_same_dimensions(cloud_names, x, y)
    if not (len(x) and len(y)):
        x, y = x.reshape(len(x), dimensions), y.reshape(len(y), dimensions)
    if own.code is None and not doubt_angles(names[2], x, own):
        doubt_angles(names[3], y, own)
    problem = Problem(Points(x, y, own), supply, demand, checked)
    return Call(problem, frontend, (a, b, penalty if moved is None else moved), (X_a, X_b))


def grid_call(
    A: Any,
    B: Any,
    metric: tuple[Any, float, Any],
    spacing: Any,
    channel_axis: Any,
    terms: tuple[Any, Any, Any] | None,
) -> Call:
    """See `sample_call`."""
    mass, moved, penalty = terms or ("normalize", None, None)
    frontend = frontend_for(A, B, moved, penalty)
    grids = first, second = as_grids({"A": A, "B": B}, frontend, channel_axis)
    cells = as_cells((first.shape, second.shape), metric, spacing, not terms)
    problem = Problem(cells, first.weights, second.weights, as_terms(mass, moved, penalty))
    return Call(problem, frontend, (A, B, penalty if moved is None else moved), (), grids)


def as_cells(
    shapes: tuple[tuple[int, ...], tuple[int, ...]],
    metric: tuple[Any, float, Any],
    spacing: Any,
    is_rooted: bool,
) -> Cells:
    own = as_metric(*metric, len(shapes[0]), ("spacing", "spacing"), is_rooted)
    step, steps, periods = as_steps(spacing, own.periods, tuple(map(max, *shapes)))
    return Cells(shapes, steps, own if step == 1 else own._replace(step=step, periods=periods))
