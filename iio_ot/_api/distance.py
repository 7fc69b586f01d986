"""`wasserstein_distance`: the distance between two sets of samples."""

from typing import Any

from iio_ot._api.gradients import weight_gradients
from iio_ot._api.samples import as_clouds
from iio_ot._costs.points.spaces import NormedSpace
from iio_ot._frontends.base import DOUBLES
from iio_ot._frontends.choice import frontend_for
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.labels import align_to_points
from iio_ot._inputs.mass import balance
from iio_ot._inputs.options import as_power
from iio_ot._inputs.weights import as_weights


def wasserstein_distance(
    u_values: Any,
    v_values: Any,
    u_weights: Any = None,
    v_weights: Any = None,
    *,
    p: float = 1,
    metric: Any = "euclidean",
    period: Any = None,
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

    Returns:
        A float, or a scalar that is differentiable in values and weights if any is a tensor.
    """
    u_weights = align_to_points("u_weights", u_weights, "u_values", u_values)
    v_weights = align_to_points("v_weights", v_weights, "v_values", v_values)
    frontend, names = (
        frontend_for(u_weights, v_weights, u_values, v_values),
        ("u_values", "v_values"),
    )
    clouds = as_clouds(u_values, v_values, metric, frontend, as_power("p", p), period, names)
    space = clouds.space
    supply = as_weights("u_weights", u_weights, len(space.x), "samples of u_values", frontend)
    demand = as_weights("v_weights", v_weights, len(space.y), "samples of v_values", frontend)
    if frontend is DOUBLES and isinstance(space, NormedSpace) and space.x.shape[1] == 1:
        # Nothing needs to know the samples' places, and a sort is faster than finding its order.
        for points, weights in (space.x, u_weights), (space.y, v_weights):
            if weights is None:
                points.ravel().sort()
    distance = clouds.distance(balance(supply, demand, "normalize"))

    def slopes() -> list[Slope]:
        in_u, in_v = map(
            distance.slope, weight_gradients(distance.answer, supply, demand, "normalize")
        )
        in_values = clouds.slopes(distance.answer, u_values, v_values, distance.value)
        return [Slope(u_weights, in_u), Slope(v_weights, in_v), *in_values]

    return frontend.value(distance.value, slopes)
