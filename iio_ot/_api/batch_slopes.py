"""The slopes of a batch's values in the caller's arrays, be they shared, stacked or listed."""

import numpy as np

from iio_ot._api.batch_answer import BatchAnswer
from iio_ot._api.batch_problems import MatrixProblems, SampleProblems
from iio_ot._costs.points.metrics import distance_slopes
from iio_ot._frontends.base import Frontend, Slope
from iio_ot._inputs.stacks import Stack
from iio_ot._jit.arrays import Floats, FloatTable, Ints


def matrix_slopes(problems: MatrixProblems, answer: BatchAnswer, frontend: Frontend) -> list[Slope]:
    costs, slopes = problems.costs, _weight_slopes(answer, frontend)
    problem, rows, columns, flows = answer.nonzeros
    if not costs.listed:
        pairs = (rows, columns) if costs.count is None else (problem, rows, columns)
        return [*slopes, Slope(costs.source, flows, pairs, problem)]
    edges = np.searchsorted(problem, np.arange(len(problems) + 1)).tolist()
    for k, own in enumerate(map(slice, edges, edges[1:])):
        slopes.append(Slope(costs.source[k], flows[own], (rows[own], columns[own]), k))
    return slopes


def sample_slopes(problems: SampleProblems, answer: BatchAnswer, frontend: Frontend) -> list[Slope]:
    slopes = _weight_slopes(answer, frontend)
    if not (problems.x.is_tracked(frontend) or problems.y.is_tracked(frontend)):
        return slopes
    (x, y), (problem, rows, columns, flows) = problems.points, answer.nonzeros
    steps = x[problems.records["x"][problem] + rows] - y[problems.records["y"][problem] + columns]
    pulls = distance_slopes(problems.metric, steps) * flows[:, None]
    m, n = problems.a.sizes, problems.b.sizes
    slopes += _whole(problems.x, _add_up(pulls, problem, rows, m), m)
    return slopes + _whole(problems.y, -_add_up(pulls, problem, columns, n), n)


def _weight_slopes(answer: BatchAnswer, frontend: Frontend) -> list[Slope]:
    a, b = answer.problems.a, answer.problems.b
    if not (a.stack.is_tracked(frontend) or b.stack.is_tracked(frontend)):
        return []
    in_a, in_b = answer.weight_gradients()
    return _whole(a.stack, in_a, a.sizes) + _whole(b.stack, in_b, b.sizes)


def _add_up(pulls: FloatTable, problem: Ints, points: Ints, sizes: Ints) -> FloatTable:
    """The sum of the pulls on each point of each problem."""
    dimensions, first = pulls.shape[1], np.cumsum(sizes) - sizes
    places = (first[problem] + points)[:, None] * dimensions + np.arange(dimensions)
    sums = np.bincount(places.ravel(), pulls.ravel(), sizes.sum() * dimensions)
    return sums.reshape(-1, dimensions).astype(np.float64, copy=False)


def _whole(stack: Stack, gradient: Floats, sizes: Ints) -> list[Slope]:
    """`gradient` has a row for each bin of each problem."""
    if len(sizes) == 0 or not (stack.listed or stack.common_length(0)):
        return []
    if not stack.listed:
        return [Slope(stack.source, gradient.reshape(len(sizes), -1, *gradient.shape[1:]))]
    parts = np.split(gradient, np.cumsum(sizes)[:-1])
    return [Slope(stack.source[k], part, problems=k) for k, part in enumerate(parts)]
