"""`wasserstein_distance`: the distance between two sets of samples."""

from typing import Any

from iio_ot._api.calls import sample_call
from iio_ot._inputs.options import as_power, as_tolerance
from iio_ot._search.options import Options

_NAMES = "u_weights", "v_weights", "u_values", "v_values"


def wasserstein_distance(
    u_values: Any,
    v_values: Any,
    u_weights: Any = None,
    v_weights: Any = None,
    *,
    p: float = 1,
    metric: Any = "euclidean",
    period: Any = None,
    tolerance: float = 0,
) -> Any:
    """The Wasserstein distance between two sets of samples; for histograms, see `wasserstein`.

    Replaces `scipy.stats.wasserstein_distance` and `wasserstein_distance_nd`. For histograms with
    uneven bins, pass the bins' centres as values and their counts as weights.

    Args:
        u_values: The first samples: numbers, or points with a row each.
        v_values: The second samples, in as many dimensions.
        u_weights: A weight for each of `u_values`, scaled to a total of 1. None means uniform.
        v_weights: Likewise for `v_values`.
        p: The order, 1 or more. The result is the p-th root of the least mean of `metric ** p`.
        metric: The ground distance: a name or a function, as in `solve_sample`.
        period: The length after which coordinates repeat, such as 360 for degrees: one for all
            axes, or one for each with None for an open axis.
        tolerance: The result may be above the true distance by at most this share of itself.

    Returns:
        A float, or a scalar that is differentiable in values and weights if any is a tensor.
    """
    power = as_power("p", p)
    options = Options(tolerance=as_tolerance(tolerance, power))
    call = sample_call(
        u_values, v_values, u_weights, v_weights, (metric, power, period), None, _NAMES
    )
    return call.distance(options)
