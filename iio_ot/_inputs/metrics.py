"""Checking a metric and a period, and putting two clouds into their space."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from iio_ot._costs.points.metrics import EUCLIDEAN, METRICS
from iio_ot._costs.points.products import suit_products
from iio_ot._costs.points.spaces import (
    CosineSpace,
    FunctionSpace,
    NormedSpace,
    Space,
    Sphere,
    wrapped,
)
from iio_ot._errors import InputError
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.arrays import MOST_BINS, as_constant, as_real_array
from iio_ot._jit.arrays import Floats, FloatTable, Ints

# Coordinates of about this size, or its inverse, can be squared and summed as they are.
SAFE_COORDINATE = 2.0**100

# A pole may lie this far beyond a quarter turn, as it does when rounded to float32.
POLE_ROUNDING = 2.0**-23

# SciPy's names for the metrics that estimate a parameter from the points.
_STANDARDISED, _MAHALANOBIS = ("seuclidean", "se", "s"), ("mahalanobis", "mahal", "mah")


class SciPyMetric(NamedTuple):
    """A name that `cdist` knows, with its parameters."""

    name: str
    parameters: dict[str, np.ndarray]

    def __call__(self, x: FloatTable, y: FloatTable) -> FloatTable:
        from scipy.spatial.distance import cdist

        with np.errstate(all="ignore"):
            return cdist(x, y, self.name, **self.parameters)


def as_space(
    x: FloatTable, y: FloatTable, metric: Any, period: Any, names: tuple[str, str]
) -> Space:
    """The space keeps copies of the points: the caller may reuse theirs."""
    name = metric if isinstance(metric, str) else None
    if name in METRICS:
        return normed_space(x, y, METRICS.index(name), as_periods(period, x.shape[1]), names)
    if period is not None:
        raise InputError(
            f"period works with the metrics {', '.join(map(repr, METRICS))}, not with "
            f"{describe(metric)}."
        )
    if name == "cosine":
        return CosineSpace(*map(_as_directions, names, (x, y)))
    if name == "haversine":
        return Sphere(*map(_as_angles, names, (x, y)))
    x, y = x.copy(), y.copy()
    return FunctionSpace(x, y, _checked(fitted(metric, x, y), x, y, names))


def in_single_precision(x: Any, y: Any, metric: Any) -> Space | None:
    """The space of usable float32 features that go to `ProductCosts`, with no copy in doubles.

    For 256 points in 12,288 dimensions, that copy would take longer than the solve.
    """
    if not (isinstance(metric, str) and metric in METRICS[: EUCLIDEAN + 1]):
        return None
    if not all(type(z) is np.ndarray and z.dtype == np.float32 and z.ndim == 2 for z in (x, y)):
        return None
    if not (x.shape[1] == y.shape[1] and max(len(x), len(y)) <= MOST_BINS and suit_products(x, y)):
        return None
    points = np.concatenate([x, y], out=np.empty((len(x) + len(y), x.shape[1]), np.float32))
    if not np.isfinite(points).all():
        return None
    return NormedSpace(points[: len(x)], points[len(x) :], METRICS.index(metric), 1.0)


def normed_space(
    x: FloatTable, y: FloatTable, metric: int, periods: Floats | None, names: tuple[str, str]
) -> NormedSpace:
    if periods is not None:
        x, y, periods = on_torus(x, y, periods)
    points = np.concatenate([x, y])
    size = float(max(points.max(), -points.min()))
    if size == 0 or 1 / SAFE_COORDINATE <= size <= SAFE_COORDINATE:
        return NormedSpace(points[: len(x)], points[len(x) :], metric, 1.0, periods)
    step = math.ldexp(1.0, math.frexp(size)[1] - 1)
    with np.errstate(under="ignore", over="ignore"):
        space = NormedSpace(
            x / step, y / step, metric, step, periods if periods is None else periods / step
        )
    if not 0 < space.unit < math.inf:
        raise InputError(
            f"Squared distances between coordinates of size {size:.3g} do not fit in a "
            f"double. Rescale {' and '.join(names)}."
        )
    return space


def on_torus(
    x: FloatTable, y: FloatTable, periods: Floats
) -> tuple[FloatTable, FloatTable, Floats | None]:
    """The points within half a period of 0. An axis that no pair would go round is opened."""
    x, y = wrapped(x, periods), wrapped(y, periods)
    spans = np.maximum(x.max(axis=0), y.max(axis=0)) - np.minimum(x.min(axis=0), y.min(axis=0))
    closed = spans > periods / 2
    return x, y, np.where(closed, periods, np.inf) if closed.any() else None


def as_periods(period: Any, dimensions: int) -> Floats | None:
    """One for each axis, with `inf` for an open one."""
    if period is None:
        return None
    if isinstance(period, list | tuple) or getattr(period, "dtype", None) == np.dtype(object):
        period = [math.inf if length is None else length for length in period]
    periods = as_constant("period", period)
    if periods.shape not in ((), (dimensions,)) or not (periods > 0).all():
        raise InputError(
            f"period must be a positive length, or one for each of the {dimensions} axes with None "
            f"for an open axis; not {periods.tolist()}."
        )
    return np.full(dimensions, periods)


def fitted(metric: Any, *clouds: FloatTable) -> Any:
    """A function for any of SciPy's other names, with parameters estimated from all the points.

    `cdist` would estimate them afresh for each block. Other metrics come back as they are.
    """
    if callable(metric) or (
        isinstance(metric, str) and metric in (*METRICS, "cosine", "haversine")
    ):
        return metric
    name, parameters = str(metric).lower().removeprefix("test_"), {}
    if name in _STANDARDISED:
        parameters["V"] = np.concatenate(clouds).var(axis=0, ddof=1)
    elif name in _MAHALANOBIS:
        parameters["VI"] = _inverse_covariance(np.concatenate(clouds))
    function = SciPyMetric(name, parameters)
    try:
        function(clouds[0][:1], clouds[0][:1])
    except ValueError as error:
        if "Unknown" not in str(error):
            raise InputError(f"metric={metric!r} cannot compare these points: {error}") from None
        raise InputError(
            f"Unknown metric {metric!r}. Use one of {', '.join(map(repr, METRICS))}, 'cosine' or "
            "'haversine', another name that scipy.spatial.distance.cdist knows, or a function."
        ) from None
    return function


def describe(metric: Any) -> str:
    name = metric.name if isinstance(metric, SciPyMetric) else metric
    if isinstance(name, str):
        return f"the metric {name!r}"
    return f"the metric function {getattr(name, '__name__', type(name).__name__)}"


def _inverse_covariance(points: FloatTable) -> FloatTable:
    try:
        if len(points) > points.shape[1]:
            return np.linalg.inv(np.atleast_2d(np.cov(points.T))).T.copy()
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        f"metric='mahalanobis' needs a covariance with an inverse, and that of these {len(points)} "
        f"points in {points.shape[1]} dimensions has none. Drop the dependent coordinates."
    )


def _checked(
    metric: Any, x: FloatTable, y: FloatTable, names: tuple[str, str]
) -> Callable[[Ints, Ints], FloatTable]:
    def costs(rows: Ints, columns: Ints) -> FloatTable:
        try:
            result = metric(x.take(rows, axis=0), y.take(columns, axis=0))  # copies, to spoil
        except ValueError as error:
            raise _not_for_blocks(metric, rows, columns, f"raised {error!r}") from error
        block = as_real_array(
            f"The result of {describe(metric)}", frontend_for(result).to_numpy(result)
        )
        if block.shape != (len(rows), len(columns)):
            raise _not_for_blocks(metric, rows, columns, f"gave the shape {block.shape}")
        if not block.min() > -np.inf:
            row, column = np.argwhere(~(block > -np.inf))[0]
            raise InputError(
                f"For {names[0]}[{rows[row]}] and {names[1]}[{columns[column]}], "
                f"{describe(metric)} gave {block[row, column]}. Costs must be real numbers, or "
                "+inf to forbid a pair."
            )
        return np.require(block, np.float64, ["C", "A"])

    return costs


def _not_for_blocks(metric: Any, rows: Ints, columns: Ints, outcome: str) -> InputError:
    return InputError(
        f"For blocks of {len(rows)} and {len(columns)} points, {describe(metric)} {outcome}. It "
        f"must give the cost of every pair, in the shape {len(rows), len(columns)}. For a function "
        "of two single points, pass lambda x, y: cdist(x, y, function)."
    )


def _as_directions(name: str, points: FloatTable) -> FloatTable:
    for row in np.flatnonzero(~points.any(axis=1))[:1]:
        raise InputError(
            f"{name}[{row}] is all zeros, so it has no direction for metric='cosine'. Leave it out."
        )
    return points


def _as_angles(name: str, points: FloatTable) -> FloatTable:
    if points.shape[1] != 2:
        raise InputError(
            f"metric='haversine' takes a latitude and a longitude for each point, but {name} has "
            f"{points.shape[1]} coordinates."
        )
    for row in np.flatnonzero(np.abs(points[:, 0]) > math.pi / 2 + POLE_ROUNDING)[:1]:
        raise InputError(
            f"{name}[{row}, 0] is {points[row, 0]}, which is beyond the poles. metric='haversine' "
            "takes the latitude first, and radians: convert degrees with numpy.radians."
        )
    return points.copy()
