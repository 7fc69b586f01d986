"""The slopes of a batch's values in the caller's arrays, be they shared, stacked or listed."""

from collections.abc import Iterator

import numpy as np

from iio_ot._api.batch_answer import BatchAnswer, split_by_problem
from iio_ot._api.batch_problems import BatchProblems, MatrixProblems, SampleProblems
from iio_ot._api.gradients import slack_slopes, weight_gradients
from iio_ot._costs.points.metrics import distance_slopes
from iio_ot._frontends.base import Frontend
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.stacks import Stack
from iio_ot._jit.arrays import Floats, FloatTable, Ints


def matrix_slopes(problems: MatrixProblems, answer: BatchAnswer, frontend: Frontend) -> list[Slope]:
    costs, slopes = problems.costs, _weight_slopes(answer, frontend)
    problem, rows, columns, flows = answer.nonzeros
    if not costs.listed:
        pairs = (rows, columns) if costs.count is None else (problem, rows, columns)
        return [*slopes, Slope(costs.source, flows, pairs, problem)]
    for k, (own_rows, own_columns, own_flows, _) in enumerate(answer.plans()):
        slopes.append(Slope(costs.source[k], own_flows, (own_rows, own_columns), k))
    return slopes


def sample_slopes(problems: SampleProblems, answer: BatchAnswer, frontend: Frontend) -> list[Slope]:
    slopes = _weight_slopes(answer, frontend)
    if not (problems.x.is_tracked(frontend) or problems.y.is_tracked(frontend)):
        return slopes
    (x, y), (problem, rows, columns, flows) = problems.points, answer.nonzeros
    m, n, refusal = problems.a.sizes, problems.b.sizes, None
    pulls = np.zeros((len(flows), problems.dimensions))
    if problems.code is not None:
        records = problems.records
        with np.errstate(all="ignore"):  # points of extreme sizes have gone to the driver
            steps = x[records["x"][problem] + rows] - y[records["y"][problem] + columns]
            pulls = distance_slopes(problems.code, steps) * flows[:, None]
    in_x, in_y = _add_up(pulls, problem, rows, m), -_add_up(pulls, problem, columns, n)
    for k, own_rows, own_columns in _driven_bins(answer):
        of_x, of_y = problems.clouds(k).slopes(answer[k], None, None)
        in_x[own_rows], in_y[own_columns], refusal = of_x.gradient, of_y.gradient, of_x.refusal
    in_points = _whole(problems.x, in_x, m) + _whole(problems.y, in_y, n)
    return slopes + [slope._replace(refusal=refusal) for slope in in_points]


def _weight_slopes(answer: BatchAnswer, frontend: Frontend) -> list[Slope]:
    problems, slopes = answer.problems, []
    for amount in problems.amounts:
        terms = {"moved": None, "penalty": None, amount.name: amount.source}
        each = [slack_slopes(own, **terms)[0].gradient for own in answer.driven.values()]
        slopes += _whole(amount, np.array(each), np.ones(len(each), np.int64))
    a, b = problems.a, problems.b
    if len(problems) == 0 or not (a.stack.is_tracked(frontend) or b.stack.is_tracked(frontend)):
        return slopes
    with np.errstate(all="ignore"):
        in_a, in_b = _through_mass(problems, *answer.potentials())
    for k, rows, columns in _driven_bins(answer):
        histograms = problems.histograms(k)
        in_a[rows], in_b[columns] = weight_gradients(answer[k], *histograms, problems.mass)
    return slopes + _whole(a.stack, in_a, a.sizes) + _whole(b.stack, in_b, b.sizes)


def _through_mass(problems: BatchProblems, u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """`weight_gradients` for all problems at once."""
    m, n = problems.a.sizes, problems.b.sizes
    if problems.mass == "partial":
        return u, v
    if problems.mass == "check":
        return u - np.repeat(_sums(u, m) / m, m), v - np.repeat(_sums(v, n) / n, n)
    a, b = problems.a.spread(), problems.b.spread()
    total_a, total_b = _sums(a, m), _sums(b, n)
    mean_u = _sums(a / np.repeat(total_a, m) * u, m)
    v = v - np.repeat(mean_v := _sums(b / np.repeat(total_b, n) * v, n), n)
    if problems.mass == "rescale":
        return u + np.repeat(mean_v, m), v * np.repeat(total_a / total_b, n)
    return (u - np.repeat(mean_u, m)) / np.repeat(total_a, m), v / np.repeat(total_b, n)


def _driven_bins(answer: BatchAnswer) -> Iterator[tuple[int, slice, slice]]:
    """Each problem that the driver solved, with the places of its rows and columns among all."""
    m, n = answer.problems.a.sizes, answer.problems.b.sizes
    row_ends, column_ends = np.cumsum(m), np.cumsum(n)
    for k in answer.driven:
        rows = slice(row_ends[k] - m[k], row_ends[k])
        yield k, rows, slice(column_ends[k] - n[k], column_ends[k])


def _sums(values: Floats, sizes: Ints) -> Floats:
    return np.add.reduceat(values, np.cumsum(sizes) - sizes)


def _add_up(pulls: FloatTable, problem: Ints, points: Ints, sizes: Ints) -> FloatTable:
    """The sum of the pulls on each point of each problem."""
    dimensions, first = pulls.shape[1], np.cumsum(sizes) - sizes
    places = (first[problem] + points)[:, None] * dimensions + np.arange(dimensions)
    sums = np.bincount(places.ravel(), pulls.ravel(), sizes.sum() * dimensions)
    return sums.reshape(-1, dimensions).astype(np.float64, copy=False)


def _whole(stack: Stack, gradient: Floats, sizes: Ints) -> list[Slope]:
    """`gradient` has a row for each bin of each problem."""
    if len(sizes) == 0 or stack.source is None:
        return []
    if not stack.listed:
        return [Slope(stack.source, gradient.reshape(len(sizes), -1, *gradient.shape[1:]))]
    parts = split_by_problem(gradient, sizes)
    return [Slope(stack.source[k], part, problems=k) for k, part in enumerate(parts)]
