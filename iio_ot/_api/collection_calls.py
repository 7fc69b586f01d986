"""From the collections of a call to the pairs of their members."""

import contextlib
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from iio_ot._api.calls import as_cells
from iio_ot._errors import InputError
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.cloud_collections import as_cloud_collections, as_used_points
from iio_ot._inputs.collections import Histograms, Shape, as_collections, contents, held
from iio_ot._inputs.labels import align_collections
from iio_ot._inputs.matrices import as_powered_costs
from iio_ot._inputs.metrics import as_metric, check_measurable, doubt_angles, fitted
from iio_ot._inputs.options import as_distance_options, as_power
from iio_ot._inputs.points import as_cloud
from iio_ot._jit.arrays import FloatTable, Ints
from iio_ot._problem.geometry import Geometry, Matrix
from iio_ot._problem.pairs import Pairs
from iio_ot._problem.points import Points


def histogram_pairs(
    histograms: Any,
    others: Any,
    M: Any,
    points: Any,
    metric: Any,
    p: Any,
    channel_axis: Any,
    spacing: Any,
    period: Any,
    tolerance: Any,
) -> Pairs | tuple[int, int]:
    """If a collection is empty, the two lengths instead."""
    power, on_grid = as_power("p", p), M is points is None
    options = as_distance_options(tolerance, power)
    if M is not None and points is not None:
        raise InputError("Pass the ground distances as M, or the bins' points; not both.")
    if points is None and not (isinstance(metric, str) and metric == "euclidean"):
        raise InputError(f"metric={metric!r} needs points. Pass a point for each bin, or pass M.")
    if not on_grid and not (type(spacing) in (int, float) and spacing == 1):
        raise InputError("spacing is that of a grid. With M or points, scale those instead.")
    if M is not None and period is not None:
        raise InputError("period works on a grid or with points. M holds its own distances.")
    histograms, others = held("histograms", histograms), held("others", others)
    histograms, others, M = align_collections(histograms, others, M, points)
    frontend = frontend_for(*contents(histograms), *contents(others), M, points)
    given = {"histograms": histograms} | ({} if others is None else {"others": others})
    with _naming_a_pair(list(given)[-1]):
        found = as_collections(given, frontend, channel_axis, on_grid)
    sides = [side for side, _ in found]
    if not (found[0][1] and found[-1][1]):
        return len(found[0][1]), len(found[-1][1])

    geometry: Geometry
    if M is not None:
        costs = as_powered_costs(frontend.to_numpy(M), power, frontend.epsilon(M))
        _check_bin_counts(*found[0], costs.shape[0], "rows of M")
        _check_bin_counts(*found[-1], costs.shape[1], "columns of M")
        costs = np.ascontiguousarray(costs) if isinstance(costs, np.ndarray) else costs
        Matrix(costs).check()
        geometry = Matrix(costs, power, is_checked=True)
    elif points is not None:
        cloud = as_cloud("points", frontend.to_numpy(points))
        for side in found:
            _check_bin_counts(*side, len(cloud), "points")
        used, numbers, sides = as_used_points(cloud, sides)
        geometry = _vocabulary({"points": (used, numbers)}, (metric, power, period))
    else:
        shape = tuple(map(max, zip(*{own for _, shapes in found for own in shapes}, strict=True)))
        sides = [_on_one_grid(*side, shape) for side in found]
        geometry = as_cells((shape, shape), ("euclidean", power, period), spacing, True)
    return Pairs(geometry, sides[0], sides[-1], options)


def cloud_pairs(
    clouds: Any,
    others: Any,
    weights: Any,
    other_weights: Any,
    metric: Any,
    p: Any,
    period: Any,
    tolerance: Any,
) -> Pairs | tuple[int, int]:
    """See `histogram_pairs`."""
    power, given = as_power("p", p), [("clouds", clouds, "weights", weights)]
    options = as_distance_options(tolerance, power)
    if others is not None:
        given.append(("others", others, "other_weights", other_weights))
    elif other_weights is not None:
        raise InputError("other_weights weighs the clouds of others. Pass others too.")
    parts, sides = as_cloud_collections(given)
    if not (len(sides[0].sizes) and len(sides[-1].sizes)):
        return len(sides[0].sizes), len(sides[-1].sizes)
    return Pairs(_vocabulary(parts, (metric, power, period)), sides[0], sides[-1], options)


def _vocabulary(
    parts: dict[str, tuple[FloatTable, Ints]], metric: tuple[Any, float, Any]
) -> Points:
    """All named clouds as one, with the caller's numbers. The metric is fitted to it."""
    points, numbers = (np.concatenate(own) for own in zip(*parts.values(), strict=True))
    name = next(iter(parts)) if len(parts) == 1 else "points"
    own, has_warned = as_metric(*metric, points.shape[1], (name, name), True), False
    for part, (part_points, part_numbers) in parts.items():
        check_measurable(part, part_points, own, part_numbers)
        has_warned = has_warned or doubt_angles(part, part_points, own)
    own = own._replace(function=fitted(own.function, points))
    return Points(points, points, own, numbers=(numbers, numbers))


def _on_one_grid(side: Histograms, shapes: list[Shape], whole: Shape) -> Histograms:
    """With the bins numbered as in a grid that holds every member's."""
    assert side.bins is not None
    for k, shape in enumerate(shapes):
        if shape[1:] != whole[1:]:
            own = side.bins[side.starts[k] :][: side.sizes[k]]
            own[:] = np.ravel_multi_index(np.unravel_index(own, shape), whole)
    return side


def _check_bin_counts(side: Histograms, shapes: list[Shape], count: int, things: str) -> None:
    for shape in dict.fromkeys(shapes):
        if math.prod(shape) != count:
            raise InputError(
                f"{side.name}[{shapes.index(shape)}] has shape {shape}, but needs one bin for each "
                f"of the {count} {things}."
            )


@contextlib.contextmanager
def _naming_a_pair(columns: str) -> Iterator[None]:
    """Put in front of an error in some weights the first pair that it spoils."""
    try:
        yield
    except InputError as error:
        found = re.match(r"(histograms|others)\[(\d+)\]\[", str(error))
        if found is None:
            raise
        i, j = (0, found[2]) if found[1] == columns else (found[2], 0)
        raise InputError(f"histograms[{i}] to {columns}[{j}]: {error}") from None
