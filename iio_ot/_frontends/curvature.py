"""Second derivatives in the points. Near a unique optimum the plan stays, and only costs bend."""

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
        ends, g = (
            (self.rows.astype(np.int64), self.columns.astype(np.int64)),
            array(self.directions),
        )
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
