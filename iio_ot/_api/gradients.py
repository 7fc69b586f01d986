"""The slopes of the optimal cost in the weights, and in the terms of partial transport."""

from typing import Any

import numpy as np

from iio_ot._api.answer import Answer
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.weights import Histogram
from iio_ot._jit.arrays import Floats


def weight_gradients(
    answer: Answer, a: Histogram, b: Histogram, mass: str
) -> tuple[Floats, Floats]:
    """The potentials, passed back through whatever `mass` did to the caller's weights."""
    u, v = answer.potentials()
    if answer.problem.weights.slack.moved is not None:
        top_u, top_v = _keeping_potentials(answer)
        return np.minimum(u - top_u, 0.0), np.minimum(v - top_v, 0.0)
    if mass == "partial":
        return u, v
    if mass == "check":
        # As in POT: the slopes along changes that leave each total as it is.
        return u - u.mean(), v - v.mean()
    mean_u, mean_v = (a.values / a.total) @ u, (b.values / b.total) @ v
    if mass == "rescale":
        return u + mean_v, (v - mean_v) * (a.total / b.total)
    return (u - mean_u) / a.total, (v - mean_v) / b.total


def slack_slopes(answer: Answer, moved: Any, penalty: Any) -> list[Slope]:
    if moved is not None:
        return [Slope(moved, np.array(sum(_keeping_potentials(answer))))]
    return [] if penalty is None else [Slope(penalty, np.array(answer.unmoved))]


def _keeping_potentials(answer: Answer) -> tuple[float, float]:
    """Those of the row and the column that keep mass, or would be the first to."""
    (u, v), (a, b, *_) = answer.potentials(), answer.problem.weights
    return u[a[: len(u)] > 0].max(), v[b[: len(v)] > 0].max()
