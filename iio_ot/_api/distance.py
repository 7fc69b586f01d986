"""`wasserstein_distance`: the distance between two sets of samples."""

import math
from typing import Any

import numpy as np

from iio_ot._api.clouds import Clouds
from iio_ot._api.gradients import weight_gradients
from iio_ot._api.samples import as_point_pair
from iio_ot._costs.points.sorting import in_order
from iio_ot._exact.line_cost import sorted_distance
from iio_ot._frontends.base import DOUBLES, Frontend
from iio_ot._frontends.choice import frontend_for
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.arrays import check_bin_count
from iio_ot._inputs.labels import align_to_points
from iio_ot._inputs.mass import balance, weight_rounding
from iio_ot._inputs.metrics import as_space
from iio_ot._inputs.options import as_power
from iio_ot._inputs.weights import Histogram, as_weights
from iio_ot._jit.arrays import Floats

# The limit on points is the engine's. A line's only has to keep their numbers within 32 bits.
MOST_ON_A_LINE = 2**30

_NAMES = "u_values", "v_values"
_PLAIN_ON_A_LINE = "euclidean", "cityblock", "chebyshev"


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
    frontend, power = frontend_for(u_weights, v_weights, u_values, v_values), as_power("p", p)
    x, y = as_point_pair(u_values, v_values, frontend, _NAMES, MOST_ON_A_LINE)
    on_a_line = x.shape[1] == 1 and period is None and str(metric) in _PLAIN_ON_A_LINE
    if not on_a_line:
        for name, points in zip(_NAMES, (x, y), strict=True):
            check_bin_count(name, len(points), "points")
    supply = _as_sample_weights("u", u_weights, len(x), frontend)
    demand = _as_sample_weights("v", v_weights, len(y), frontend)
    if on_a_line and frontend is DOUBLES:
        (u, a), (v, b) = _sorted(x[:, 0], supply, u_weights), _sorted(y[:, 0], demand, v_weights)
        quick = line_distance(u, v, a, b, power)
        if not math.isnan(quick):
            return quick
        x, y, supply, demand = u[:, None], v[:, None], a, b
    clouds = Clouds(as_space(x, y, metric, period, _NAMES), power, metric, _NAMES)
    distance = clouds.distance(balance(supply, demand, "normalize"))

    def slopes() -> list[Slope]:
        in_u, in_v = map(
            distance.slope, weight_gradients(distance.answer, supply, demand, "normalize")
        )
        in_values = clouds.slopes(distance.answer, u_values, v_values, distance.value)
        return [Slope(u_weights, in_u), Slope(v_weights, in_v), *in_values]

    return frontend.value(distance.value, slopes)


def line_distance(x: Floats, y: Floats, a: Histogram, b: Histogram, power: float) -> float:
    """The distance between sorted points, or NaN if it takes the plan to be sure of it."""
    rounding = 0.0 if a.whole and b.whole else weight_rounding(a, b)
    return sorted_distance(x, y, a.values, b.values, a.total, b.total, rounding, power)


def _as_sample_weights(side: str, weights: Any, size: int, frontend: Frontend) -> Histogram:
    if weights is None:  # as counts, which tie exactly
        return Histogram(np.ones(size), float(size), 0.0, True)
    return as_weights(f"{side}_weights", weights, size, f"samples of {side}_values", frontend)


def _sorted(values: Floats, weights: Histogram, given: Any) -> tuple[Floats, Histogram]:
    values, order = in_order(values)
    return values, weights if given is None else Histogram(weights.values[order], *weights[1:])
