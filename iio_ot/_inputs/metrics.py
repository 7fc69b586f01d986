"""Checking a metric and a period, fitting them to two clouds, and putting those in a space."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from iio_ot._costs.points.metrics import (
    EUCLIDEAN,
    METRICS,
    SAFE_COORDINATE,
    SQEUCLIDEAN,
    largest_size,
)
from iio_ot._costs.points.products import suit_products
from iio_ot._costs.points.spaces import (
    CarefulSpace,
    CosineSpace,
    FunctionSpace,
    NormedSpace,
    Space,
    Sphere,
    wrapped,
)
from iio_ot._errors import InputError, warn_caller
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.arrays import as_constant, as_real_array
from iio_ot._jit.arrays import Floats, FloatTable, Ints

# A pole may lie this far beyond a quarter turn, as it does when rounded to float32.
POLE_ROUNDING = 2.0**-23

# Distances of any higher order differ from those of this one by less than 1e-12.
HIGHEST_ORDER = 1e15

_CODES = {name: code for code, name in enumerate(METRICS)}
_BUILT_IN = *METRICS, "cosine", "haversine"

# SciPy's names for the metrics that estimate a parameter from the points.
_STANDARDISED, _MAHALANOBIS = ("seuclidean", "se", "s"), ("mahalanobis", "mahal", "mah")

Numbers = (
    tuple[Ints, Ints] | None
)  # the caller's numbers of two clouds' points, if not their places


class Metric(NamedTuple):
    """The cost of a pair: a `function`, or the name of one, to a `power`.

    Coordinates and `periods` are in units of `step`. `names` are those of the two clouds. If it
    `is_rooted`, only the root of the cost is wanted.
    """

    function: Any
    power: float = 1.0
    periods: Floats | None = None
    names: tuple[str, str] = ("X_a", "X_b")
    is_rooted: bool = False
    step: float = 1.0

    @property
    def code(self) -> int | None:
        return _CODES.get(self.function) if isinstance(self.function, str) else None

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.function, str) and self.function in _BUILT_IN

    @property
    def is_named(self) -> bool:
        return isinstance(self.function, str | SciPyMetric)

    @property
    def obeys_triangles(self) -> bool:
        is_length = self.is_built_in and self.function not in ("sqeuclidean", "cosine")
        return self.power == 1 and is_length

    @property
    def subject(self) -> str:
        return " and ".join(dict.fromkeys(self.names))


class Fit(NamedTuple):
    """What a metric takes from the points that have weight.

    That is the parameters of its `function`, a power of two that coordinates are divided by, and a
    `reach`, or 0 for the usual. One that `is_lenient` serves points without weight too, where the
    metric may have no value. One that `is_careful` squares no small steps.
    """

    function: Any
    divisor: float = 1.0
    reach: float = 0.0
    is_lenient: bool = False
    is_careful: bool = False


class _UsersMetric(NamedTuple):
    """A function that can be pickled even if it is a lambda."""

    function: Callable[..., Any]

    def __call__(self, x: FloatTable, y: FloatTable) -> Any:
        return self.function(x, y)

    def __reduce__(self) -> tuple[Any, ...]:
        from joblib import wrap_non_picklable_objects

        return _UsersMetric, (wrap_non_picklable_objects(self.function, keep_wrapper=False),)

    def __deepcopy__(self, _: object) -> "_UsersMetric":
        return self


class SciPyMetric(NamedTuple):
    """A name that `cdist` knows, with its parameters."""

    name: str
    parameters: dict[str, np.ndarray]

    def __call__(self, x: FloatTable, y: FloatTable) -> FloatTable:
        from scipy.spatial.distance import cdist

        with np.errstate(all="ignore"):
            return cdist(x, y, self.name, **self.parameters)


def as_metric(
    function: Any,
    power: float,
    period: Any,
    dimensions: int,
    names: tuple[str, str],
    is_rooted: bool,
) -> Metric:
    if callable(function):
        function = _UsersMetric(function)
    if period is not None and not (isinstance(function, str) and function in METRICS):
        raise InputError(
            f"period works with the metrics {', '.join(map(repr, METRICS))}, not with "
            f"{describe(function)}."
        )
    if dimensions != 2 and isinstance(function, str) and function == "haversine":
        raise InputError(
            f"metric='haversine' takes a latitude and a longitude for each point, but {names[0]} "
            f"has {dimensions} coordinates."
        )
    power = min(power, HIGHEST_ORDER) if is_rooted else power
    return Metric(function, power, as_periods(period, dimensions), names, is_rooted)


def fit_metric(x: np.ndarray, y: np.ndarray, metric: Metric, numbers: Numbers) -> Fit:
    if metric.code is None:
        for side, points in enumerate((x, y)):
            check_measurable(metric.names[side], points, metric, numbers and numbers[side])
        return Fit(fitted(metric.function, x, y))
    if _stay_single(x, y, metric):
        return Fit(metric.function)
    if metric.periods is not None:
        x, y = wrapped(x, metric.periods), wrapped(y, metric.periods)
    size = max(largest_size(_as_doubles(x)), largest_size(_as_doubles(y)))
    if size == 0 or 1 / SAFE_COORDINATE <= size <= SAFE_COORDINATE:
        return Fit(metric.function)
    divisor = math.ldexp(1.0, math.frexp(size)[1] - 1)
    step = divisor * metric.step
    if not 0 < (step * step if metric.code == SQEUCLIDEAN else step) < math.inf:
        raise InputError(
            f"Squared distances between coordinates of size {size:.3g} do not fit in a "
            f"double. Rescale {metric.subject}."
        )
    return Fit(metric.function, divisor)


def as_space(x: np.ndarray, y: np.ndarray, metric: Metric, fit: Fit, numbers: Numbers) -> Space:
    code, periods = metric.code, metric.periods
    if code is not None and fit.divisor == 1 and not fit.is_careful and _stay_single(x, y, metric):
        return NormedSpace(x, y, code, 1.0)
    x, y = _as_doubles(x), _as_doubles(y)
    if not metric.is_built_in:
        return FunctionSpace(x, y, _checked(fit, x, y, metric.names, numbers))
    with (
        np.errstate(all="ignore")
        if code is None or periods is not None or fit[1:] != _PLAIN
        else _QUIET
    ):
        if code is None:
            return (CosineSpace if metric.function == "cosine" else Sphere)(x, y)
        if periods is not None:
            x, y, periods = on_torus(x, y, periods)
        if fit.divisor != 1:
            x, y = x / fit.divisor, y / fit.divisor
            periods = periods if periods is None else periods / fit.divisor
        far = SAFE_COORDINATE**2  # a point without weight is no dearer than this far out
        if fit.is_lenient and max(largest_size(x), largest_size(y)) > far:
            x, y = x.clip(-far, far), y.clip(-far, far)
    kind = CarefulSpace if fit.is_careful else NormedSpace
    return kind(x, y, code, fit.divisor * metric.step, periods)


_PLAIN, _QUIET = Fit(None)[1:], contextlib.nullcontext()  # `errstate` would show in a tiny solve


def _as_doubles(points: np.ndarray) -> FloatTable:
    return points.astype(np.float64, copy=False)


def _stay_single(x: np.ndarray, y: np.ndarray, metric: Metric) -> bool:
    """For 256 points in 12,288 dimensions, a copy in doubles would take longer than the solve."""
    if not (x.itemsize == y.itemsize == 4 and metric.code in (SQEUCLIDEAN, EUCLIDEAN)):
        return False
    return metric.power == 1 and metric.periods is None and suit_products(x, y)


def find_unmeasurable(points: np.ndarray, metric: Metric) -> np.ndarray | None:
    """Which points a built-in metric has no distance from, or None if it has from any."""
    if not metric.is_built_in or metric.code is not None:
        return None
    if metric.function == "cosine":
        return ~points.any(axis=1) | ~np.isfinite(points).all(axis=1)
    return ~(np.abs(points[:, 0]) <= math.pi / 2 + POLE_ROUNDING)


def check_measurable(name: str, points: np.ndarray, metric: Metric, numbers: Ints | None) -> None:
    if (bad := find_unmeasurable(points, metric)) is None:
        return
    place = int(bad.argmax())
    row = place if numbers is None else numbers[place]
    if bad[place] and metric.function == "cosine":
        raise InputError(
            f"{name}[{row}] is all zeros, so it has no direction for metric='cosine'. Leave it "
            "out, or give it no weight."
        )
    if bad[place]:
        raise InputError(
            f"{name}[{row}, 0] is {points[place, 0]}, which is beyond the poles. "
            "metric='haversine' takes the latitude first, and radians: convert degrees with "
            "numpy.radians."
        )


def doubt_angles(name: str, points: np.ndarray, metric: Metric) -> bool:
    """Warn of degrees near the equator, which pass for radians. Returns whether it did."""
    if not (metric.is_built_in and metric.function == "haversine" and len(points)):
        return False
    longitude = np.abs(points[:, 1]).max()
    is_doubtful = longitude > 2 * math.pi * (1 + POLE_ROUNDING)
    if is_doubtful := is_doubtful and np.abs(points[:, 0]).max() <= math.pi / 2 + POLE_ROUNDING:
        warn_caller(
            f"{name} has a longitude of size {longitude:g}, which is more than a whole turn. "
            f"metric='haversine' takes radians: if these are degrees, pass numpy.radians({name})."
        )
    return bool(is_doubtful)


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
    if callable(metric) or (isinstance(metric, str) and metric in _BUILT_IN):
        return metric
    clouds = tuple(map(_as_doubles, clouds))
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
    name = metric[0] if isinstance(metric, SciPyMetric | _UsersMetric) else metric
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
    fit: Fit, x: FloatTable, y: FloatTable, names: tuple[str, str], numbers: Numbers
) -> Callable[[Ints, Ints], FloatTable]:
    metric = fitted(fit.function, x, y)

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
            if fit.is_lenient:
                return np.ascontiguousarray(np.where(block > -np.inf, block, np.inf), np.float64)
            row, column = np.argwhere(~(block > -np.inf))[0]
            if numbers is not None:
                rows, columns = numbers[0][rows], numbers[1][columns]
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
