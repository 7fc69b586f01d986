"""The gradients of a cost, in NumPy, as the calls state them and as the frontends need them.

Second derivatives are in the points. Near a unique optimum the plan stays, and only costs bend.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

NO_SECOND_DERIVATIVE = (
    "There is no second derivative in the points here. There is one for a single problem under "
    "euclidean, sqeuclidean, cityblock or chebyshev, with constant weights, and with the call "
    "outside jit, compile and vmap. Otherwise compute the cost matrix yourself and call emd2."
)


class Curvature(NamedTuple):
    """In the step between its ends, an arc has the Hessian `across * I + along * outer(g, g)`.

    `g` is its row of `directions`. A root adds `root` times the outer square of the `gradients`.
    """

    rows: np.ndarray
    columns: np.ndarray
    directions: np.ndarray
    across: np.ndarray
    along: np.ndarray
    root: float
    gradients: list[np.ndarray]

    def times(self, steps: dict[int, Any], array: Callable, add_at: Callable) -> dict[int, Any]:
        """The Hessian times a step of side 0, of side 1 or of both, in the steps' own library.

        `array` converts to that, and `add_at(table, places, values)` sums rows there.
        """
        ends = (self.rows.astype(np.int64), self.columns.astype(np.int64))
        g = array(self.directions)
        tables = {side: step.reshape(len(step), -1) for side, step in steps.items()}
        gradients = {side: array(self.gradients[side]) for side in steps}
        apart = sum((1 - 2 * side) * table[ends[side]] for side, table in tables.items())
        pull = array(self.across)[:, None] * apart
        pull = pull + (array(self.along) * (g * apart).sum(-1))[:, None] * g
        rise = self.root * sum((gradients[side] * table).sum() for side, table in tables.items())
        return {
            side: add_at(rise * gradients[side], ends[side], (1 - 2 * side) * pull).reshape(
                step.shape
            )
            for side, step in steps.items()
        }


class Bend(NamedTuple):
    """Marks a gradient in the points of a `side`. `find` gives None if the curvature is unknown."""

    side: int
    find: Callable[[], Curvature | None]


class Slope(NamedTuple):
    """The gradient of a cost, or of a vector with one cost a problem, in one input.

    Attributes:
        input: The very object that the caller passed, or an item of their list.
        gradient: One number for each of `pairs`, or else for each entry of the input. For a vector
            of costs and no `problems`, its first axis counts problems, even for a shared input.
        pairs: The entries that have a slope, as one array of indices for each axis of the input.
        problems: Which cost of a vector this is a slope of: one for all entries, or one a pair.
        refusal: Why there is no gradient, for whoever asks for one.
        bend: How the gradient changes with the input, if that is a cloud of points.
    """

    input: Any
    gradient: np.ndarray
    pairs: tuple[np.ndarray, ...] | None = None
    problems: np.ndarray | int | None = None
    refusal: str | None = None
    bend: Bend | None = None

    @property
    def only_problem(self) -> int | None:
        """The one cost of a vector that depends on the input, if it is an item of a list."""
        problems = self.problems
        return None if problems is None or isinstance(problems, np.ndarray) else int(problems)

    @property
    def is_shared_matrix(self) -> bool:
        return isinstance(self.problems, np.ndarray) and len(self.input.shape) == 2

    def dense(self, costs: tuple[int, ...], dtype: Any) -> np.ndarray:
        """In the input's shape, behind the shape of the `costs` if they all share the input."""
        shape, pairs = tuple(self.input.shape), self.pairs
        if pairs is None:
            if self.gradient.size != math.prod(shape) or self._lacks_axis_of(costs):
                shape = costs + shape
            return self.gradient.reshape(shape).astype(dtype)
        if self.is_shared_matrix:
            shape, pairs = costs + shape, (np.asarray(self.problems), *pairs)
        dense = np.zeros(shape, dtype)
        dense[pairs] = self.gradient
        return dense

    def by_problem(self, count: int) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The pairs and the gradient as tables with a row a problem, padded at no slope.

        The width is a power of two, since JAX compiles again for each new shape.
        """
        assert self.pairs is not None
        problems = np.asarray(self.problems, np.int64)
        order, lengths = np.argsort(problems, kind="stable"), np.bincount(problems, minlength=count)
        used = np.arange(1 << int(lengths.max() - 1).bit_length()) < lengths[:, None]
        entries = np.zeros(used.shape, np.int64)
        entries[used] = order
        pairs = tuple(ends[entries].astype(np.int64) for ends in self.pairs)
        return pairs, np.where(used, self.gradient[entries], 0.0)

    def _lacks_axis_of(self, costs: tuple[int, ...]) -> bool:
        return self.problems is None and tuple(self.input.shape[: len(costs)]) != costs
