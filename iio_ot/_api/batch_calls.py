"""From the arguments of a batch to its problems, and from the results to values with gradients."""

from typing import Any, NamedTuple

import numpy as np

from iio_ot._api.calls import point_slopes, unknown_bend
from iio_ot._errors import InputError, naming
from iio_ot._frontends.base import Frontend
from iio_ot._frontends.choice import frontend_for
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.mass import Terms, as_kind_of_terms
from iio_ot._inputs.matrices import as_costs
from iio_ot._inputs.metrics import as_metric, doubt_angles
from iio_ot._inputs.stacks import (
    Stack,
    align_matrix_batch,
    align_sample_batch,
    as_histograms,
    count_problems,
    members,
)
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._problem.batch import Batch, BatchResult, MatrixBatch, PointBatch
from iio_ot._problem.points import Points


class BatchCall(NamedTuple):
    """As `Call`, with each argument shared, stacked or listed. `weights` may end with an amount."""

    batch: Batch
    frontend: Frontend
    weights: list[Stack]
    costs: list[Stack]

    @property
    def shape(self) -> tuple[int, int] | None:
        """That of every problem, or None if some argument is a list."""
        if any(stack.listed for stack in (*self.weights[:2], *self.costs)):
            return None
        return self.costs[0].common_length(0), self.costs[-1].common_length(2 - len(self.costs))

    def value(self, result: BatchResult) -> Any:
        return self.frontend.value(result.values.copy(), lambda: self._slopes(result))

    def _slopes(self, result: BatchResult) -> list[Slope]:
        batch, slopes = self.batch, []
        sizes = batch.a.sizes, batch.b.sizes, np.ones(len(batch), np.int64)
        if self._tracks(self.weights):
            for own in zip(self.weights, result.weight_slopes(), sizes, strict=False):
                slopes += _whole(*own)
        problem, rows, columns, flows = result.nonzeros
        if isinstance(batch, PointBatch):
            if self._tracks(self.costs):
                gradients, refusal = batch_point_slopes(result)
                for own in zip(self.costs, gradients, sizes, strict=False):
                    slopes += (
                        slope._replace(refusal=refusal, bend=unknown_bend(batch.points))
                        for slope in _whole(*own)
                    )
        elif (costs := self.costs[0]).listed:
            for k, entries in enumerate(result.plans()):
                slopes.append(Slope(costs.source[k], entries.flows, entries[:2], k))
        else:
            pairs = (rows, columns) if costs.count is None else (problem, rows, columns)
            slopes.append(Slope(costs.source, flows, pairs, problem))
        return slopes

    def _tracks(self, stacks: list[Stack]) -> bool:
        return len(self.batch) > 0 and any(stack.is_tracked(self.frontend) for stack in stacks)


def batch_point_slopes(result: BatchResult) -> tuple[Any, str | None]:
    """`point_slopes`, with a row for each point of each problem."""
    batch, (problem, rows, columns, _) = result.batch, result.nonzeros
    assert isinstance(batch, PointBatch)
    m, n = batch.a.sizes, batch.b.sizes
    ends = (m.cumsum() - m)[problem] + rows, (n.cumsum() - n)[problem] + columns
    return point_slopes(result.pulls(), ends, (int(m.sum()), int(n.sum())), batch.points)


def split_by_problem(values: np.ndarray, sizes: Ints) -> list[np.ndarray]:
    return np.split(values, np.cumsum(sizes))[:-1]


def _whole(stack: Stack, gradient: Floats, sizes: Ints) -> list[Slope]:
    """`gradient` has a row for each bin of each problem."""
    if stack.source is None:
        return []
    if not stack.listed:
        return [Slope(stack.source, gradient.reshape(len(sizes), sizes[0], *gradient.shape[1:]))]
    parts = split_by_problem(gradient, sizes)
    return [Slope(stack.source[k], part, problems=k) for k, part in enumerate(parts)]


def matrix_batch_call(M: Any, a: Any, b: Any, mass: Any, moved: Any, penalty: Any) -> BatchCall:
    a, b = align_matrix_batch(a, b, M)
    frontend, (costs,), weights, terms, count = _read({"M": M}, a, b, mass, moved, penalty)
    m, n = _sizes(costs, 0, count, "rows", terms), _sizes(costs, 1, count, "columns", terms)
    sides = as_histograms(weights[0], m, "rows of M"), as_histograms(weights[1], n, "columns of M")
    cells: Any = []
    if costs.is_dense():
        cells = costs.flat(keep_singles=True)
    elif costs.count is None:
        cells = [as_costs(costs[0])] * count
    else:
        for k in range(count):
            with naming(f"Problem {k}"):
                cells.append(as_costs(costs[k]))
    return BatchCall(
        MatrixBatch(cells, costs.starts(count), *sides, terms), frontend, weights, [costs]
    )


def sample_batch_call(
    X_a: Any,
    X_b: Any,
    a: Any,
    b: Any,
    metric: tuple[Any, float, Any],
    mass: Any,
    moved: Any,
    penalty: Any,
) -> BatchCall:
    a, b, X_b = align_sample_batch(a, b, X_b, X_a)
    frontend, clouds, weights, terms, count = _read(
        {"X_a": X_a, "X_b": X_b}, a, b, mass, moved, penalty
    )
    sizes = [_sizes(side, 0, count, "points", terms) for side in clouds]
    sides = map(as_histograms, weights, sizes, ("points of X_a", "points of X_b"))
    dimensions = _common_dimensions(clouds, sizes)
    own = as_metric(*metric, dimensions, ("X_a", "X_b"), False)
    # Copies, which `verify` can rely on.
    x, y = (side.flat().reshape(-1, dimensions).copy() for side in clouds)
    if not doubt_angles("X_a", x, own):
        doubt_angles("X_b", y, own)
    starts = clouds[0].starts(count) // dimensions, clouds[1].starts(count) // dimensions
    batch = PointBatch(Points(x, y, own), starts, next(sides), next(sides), terms)
    return BatchCall(batch, frontend, weights, clouds)


def _read(
    costs: dict[str, Any], a: Any, b: Any, mass: Any, moved: Any, penalty: Any
) -> tuple[Frontend, list[Stack], list[Stack], Terms, int]:
    """The frontend, the stacks of the costs and of the weights, the terms, and the count."""
    terms = as_kind_of_terms(mass, moved, penalty)
    given = [("a", a, 1), ("b", b, 1), *((name, value, 2) for name, value in costs.items())]
    given += [] if terms.amount is None else [(terms.name, terms.amount, 0)]
    frontend = frontend_for(*(item for _, *argument in given for item in members(*argument)))
    stacks = [Stack(*argument, frontend) for argument in given]
    own, weights = stacks[2 : 2 + len(costs)], stacks[:2] + stacks[2 + len(costs) :]
    count = count_problems(*own, *weights)
    if terms.amount is None:
        return frontend, own, weights, Terms(terms.mass), count
    epsilon = float(weights[2].epsilons(count).max(initial=0.0))
    return frontend, own, weights, Terms(terms.mass, weights[2].flat().copy(), epsilon), count


def _sizes(stack: Stack, axis: int, count: int, things: str, terms: Terms) -> Ints:
    sizes = stack.lengths(axis, count)
    for k in np.flatnonzero(sizes == 0)[: 0 if terms.is_partial else 1].tolist():
        raise InputError(f"Problem {k}: {stack.name_of(k)} has no {things}, and needs one or more.")
    return sizes


def _common_dimensions(clouds: list[Stack], sizes: list[Ints]) -> int:
    """A cloud with no points has any."""
    first, model = 0, ""
    for stack, own in zip(clouds, sizes, strict=True):
        lengths, filled = stack.lengths(1, len(own)), np.flatnonzero(own)
        if len(filled) and not first:
            first, model = int(lengths[filled[0]]), stack.name_of(filled[0])
            if first == 0:
                raise InputError(
                    f"Problem {filled[0]}: {model} has no coordinates, and needs one or more."
                )
        for k in filled[lengths[filled] != first][:1].tolist():
            raise InputError(
                f"Problem {k}: all points must have the same number of dimensions (columns), but "
                f"{model} has {first} and {stack.name_of(k)} has {lengths[k]}."
            )
    return first or 1
