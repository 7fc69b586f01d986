"""The slopes of the optimal cost in the weights."""

from iio_ot._api.answer import Answer
from iio_ot._inputs.weights import Histogram
from iio_ot._jit.arrays import Floats


def weight_gradients(
    answer: Answer, a: Histogram, b: Histogram, mass: str
) -> tuple[Floats, Floats]:
    """The potentials, passed back through whatever `mass` did to the caller's weights."""
    u, v = answer.potentials()
    if mass == "partial":
        return u, v
    if mass == "check":
        # As in POT: the slopes along changes that leave each total as it is.
        return u - u.mean(), v - v.mean()
    mean_u, mean_v = (a.values / a.total) @ u, (b.values / b.total) @ v
    if mass == "rescale":
        return u + mean_v, (v - mean_v) * (a.total / b.total)
    return (u - mean_u) / a.total, (v - mean_v) / b.total
