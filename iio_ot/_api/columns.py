"""A distance for each column of a table, and samples with gaps."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from iio_ot._api.batch_calls import batch_point_slopes
from iio_ot._api.calls import unknown_bend
from iio_ot._errors import InputError
from iio_ot._frontends.base import Frontend, functions_of, is_tensor
from iio_ot._frontends.choice import frontend_for
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.arrays import as_real_array, position, precision_of
from iio_ot._inputs.collections import Histograms
from iio_ot._inputs.labelled import with_gaps_as_nan
from iio_ot._inputs.mass import NORMALIZED
from iio_ot._inputs.metrics import as_metric
from iio_ot._inputs.points import as_cloud, check_same_dimensions
from iio_ot._problem.batch import BatchResult, PointBatch
from iio_ot._problem.points import Points
from iio_ot._search.options import Options

NAMES = "u_values", "v_values", "u_weights", "v_weights"

# NumPy's vector code sorts so many samples sooner than the loop would. On more it can be slower.
PRESORTED_SAMPLES = 1000


def along_axis(
    arrays: list[Any], axis: Any, solve: Callable[[list[Any], tuple[int, ...]], Any]
) -> Any:
    """Lay out the four arguments with a problem in each row, and give the results their shape.

    Tensors are rearranged by their own library, which keeps their gradients.
    """
    arrays = [
        x if x is None or is_tensor(x) else as_real_array(name, with_gaps_as_nan(x))
        for name, x in zip(NAMES, arrays, strict=True)
    ]
    dimensions = max(x.ndim for x in arrays if x is not None)
    if (
        isinstance(axis, bool)
        or not hasattr(axis, "__index__")
        or not -dimensions <= axis < dimensions
    ):
        raise InputError(
            f"axis must be None or one of the {dimensions} axes of the samples, not {axis!r}."
        )
    for k, x in enumerate(arrays):
        if x is not None and x.ndim == 0:
            raise InputError(f"{NAMES[k]} is one number, but must have samples along axis {axis}.")
        if x is not None and x.ndim > 1 and axis % dimensions != dimensions - 1:
            x = x.reshape((1,) * (dimensions - x.ndim) + tuple(x.shape))
            arrays[k] = functions_of(x).moveaxis(x, operator.index(axis), -1)
    others = {
        name: tuple(x.shape[:-1]) for name, x in zip(NAMES, arrays, strict=True) if x is not None
    }
    try:
        shape = np.broadcast_shapes(*others.values())
    except ValueError:
        found = ", ".join(f"{name} has {own}" for name, own in others.items())
        raise InputError(
            f"Apart from axis {axis}, the shapes must broadcast, but {found}."
        ) from None
    count = math.prod(shape)
    for k, x in enumerate(arrays):
        if x is not None and (len(shape) != 1 or tuple(x.shape[:-1]) != shape):
            arrays[k] = (
                functions_of(x).broadcast_to(x, (*shape, x.shape[-1])).reshape(count, x.shape[-1])
            )
    distances = solve(arrays, shape)
    return distances if len(shape) == 1 else distances.reshape(shape)[()]


def row_distances(
    inputs: list[Any],
    shape: tuple[int, ...] | None,
    metric: tuple[Any, float, Any],
    nan_policy: str,
    options: Options,
) -> Any:
    """For a problem in each row of the `inputs`. With no `shape`, they are one problem's own."""
    frontend = frontend_for(*inputs[2:], *inputs[:2])
    (x, a, x_gaps), (y, b, y_gaps) = (_side(k, inputs, shape, nan_policy, frontend) for k in (0, 1))
    if shape is None:
        check_same_dimensions(NAMES[:2], x[0], y[0])
    wanted = np.flatnonzero(~(x_gaps | y_gaps))
    own = as_metric(*metric, x.shape[2], NAMES[:2], True)
    points = Points(x.reshape(-1, x.shape[2]), y.reshape(-1, y.shape[2]), own)
    batch = PointBatch(
        points, (a.starts[wanted], b.starts[wanted]), a.take(wanted), b.take(wanted), NORMALIZED
    )
    batch.name = lambda k: position("Result", shape or (1,), wanted[k])  # type: ignore[method-assign]
    distances = np.full(len(x), np.nan)
    if not (frontend.tracks_any() and len(x)):
        distances[wanted] = batch.distances(options)
        return frontend.value(float(distances[0]) if shape is None else distances, list)
    result = BatchResult(batch, options)
    distances[wanted] = result.distances

    def slopes() -> list[Slope]:
        in_points, refusal = batch_point_slopes(result)
        with np.errstate(all="ignore"):
            rates = np.where(
                result.distances > 0, result.distances / result.values / own.power, 0.0
            )
        found = []
        for k, parts in enumerate((*in_points, *result.weight_slopes()[:2])):
            gradient = np.zeros((x, y)[k % 2].shape[: 3 - k // 2])
            gradient[wanted] = parts.reshape(len(wanted), *gradient.shape[1:])
            if k >= 2:
                gradient[wanted] *= rates[:, None]
                gradient[omitted[k % 2]] = 0.0
                found.append(Slope(inputs[k], gradient))
            else:
                found.append(Slope(inputs[k], gradient, refusal=refusal, bend=unknown_bend(points)))
        return found

    omitted = [np.signbit(side.values).reshape(len(x), -1) for side in (a, b)]
    return frontend.value(float(distances[0]) if shape is None else distances, slopes)


def _side(
    k: int, inputs: list[Any], shape: tuple[int, ...] | None, nan_policy: str, frontend: Frontend
) -> tuple[np.ndarray, Histograms, np.ndarray]:
    """Points by problem, sample and axis; their weights; and which problems have no distance.

    A sample that is left out has the weight -0.0.
    """
    name, weights_name = NAMES[k], NAMES[k + 2]
    points = as_real_array(name, with_gaps_as_nan(frontend.to_numpy(inputs[k])))
    points = as_cloud(name, points)[None] if shape is None else points
    count, size = points.shape[:2]
    if size == 0:
        raise InputError(f"{name} has no samples along that axis, and needs one or more.")
    points = np.array(points, np.float64, order="C").reshape(
        count, size, math.prod(points.shape[2:])
    )
    weights, epsilon = np.ones((count, size)), 0.0
    if inputs[k + 2] is not None:
        given = as_real_array(weights_name, with_gaps_as_nan(frontend.to_numpy(inputs[k + 2])))
        if given.shape != ((size,) if shape is None else (count, size)):
            raise InputError(
                f"{weights_name} must have one weight for each of the {size} samples of {name}, "
                f"but has {given.shape[-1:]}."
            )
        weights[:] = given + 0.0
        epsilon = max(precision_of(given.dtype), frontend.epsilon(inputs[k + 2]))
    elif size <= PRESORTED_SAMPLES and points.shape[2] == 1 and not frontend.tracks_any():
        if np.isfinite(points).all():  # an error names a sample by its place
            points[..., 0].sort()
    is_undefined: Any = np.zeros(count, bool)
    if not (np.isfinite(points).all() and np.isfinite(weights).all()):
        gaps = np.isnan(points).any(axis=2) | np.isnan(weights)
        for row, sample in np.argwhere(
            np.isinf(points).any(axis=2) | (gaps & (nan_policy == "raise"))
        )[:1]:
            at = "" if shape is None else f", for {position('result', shape or (1,), row)},"
            raise InputError(
                f"Sample {sample} of {name}{at} is {points[row, sample].squeeze()}, with weight "
                f"{weights[row, sample]}. Both must be finite numbers; "
                'nan_policy="omit" leaves out NaN and missing ones.'
            )
        points[gaps], weights[gaps] = 0.0, -0.0
        is_undefined = gaps.any(axis=1) & ((nan_policy == "propagate") | ~weights.any(axis=1))
    starts, sizes = np.arange(count) * size, np.full(count, size)
    return (
        points,
        Histograms(weights_name, weights.ravel(), starts, sizes, np.full(count, epsilon)),
        is_undefined,
    )
