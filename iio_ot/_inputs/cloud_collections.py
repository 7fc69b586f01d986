"""Checking the points of collections. All sides get one array of points, which their bins index."""

from typing import Any

import numpy as np

from iio_ot._errors import InputError
from iio_ot._frontends.base import Frontend
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.arrays import as_real_array
from iio_ot._inputs.collections import Collection, Member, contents, held, split
from iio_ot._inputs.labels import align_coordinates, align_to_points
from iio_ot._inputs.points import as_points
from iio_ot._inputs.weights import as_weights
from iio_ot._jit.arrays import FloatTable


def as_used_points(
    array: np.ndarray, sides: list[Collection]
) -> tuple[FloatTable, list[Collection]]:
    """Only the points that some bin weighs: a vocabulary may dwarf the words in use."""
    used = np.zeros(len(array), bool)
    for side in sides:
        used[side.bins] = True
    try:
        points = as_points("points", array[used])
    except InputError:  # say it in the caller's own numbers
        as_points("points", np.where(used, array.T, 0).T)
        raise
    places = np.cumsum(used, dtype=np.int64) - 1
    return points, [side._replace(bins=places[side.bins]) for side in sides]


def as_cloud_collections(
    given: list[tuple[str, Any, str, Any]],
) -> tuple[FloatTable, list[Collection]]:
    """Each side is given as clouds and their weights, with a name before each."""
    given = [(name, held(name, x), of, held(of, weights)) for name, x, of, weights in given]
    frontend = frontend_for(*(x for side in given for part in side[1::2] for x in contents(part)))
    parts: list[FloatTable] = []
    sides, count = [], 0
    for name, clouds, weights_name, weights in given:
        members, named = [], split(name, clouds, frontend)
        for k, ((own, cloud), own_weights) in enumerate(
            zip(named.items(), _each(weights_name, weights, len(named), frontend), strict=True)
        ):
            if not parts:
                first = own, cloud
            points = as_points(own, frontend.to_numpy(align_coordinates(own, cloud, *first)))
            if parts and points.shape[1] != parts[0].shape[1]:
                raise InputError(
                    f"{first[0]} and {own} must have the same number of dimensions (columns), but "
                    f"have {parts[0].shape[1]} and {points.shape[1]}."
                )
            label = f"{weights_name}[{k}]"
            own_weights = align_to_points(label, own_weights, own, cloud)
            histogram = as_weights(label, own_weights, len(points), f"points of {own}", frontend)
            member = Member.of(histogram, (len(points),))
            parts.append(points[member.bins])
            members.append(member._replace(bins=count + np.arange(len(member.bins))))
            count += len(member.bins)
        sides.append(Collection.of(name, members, frontend.epsilon(weights)))
    return np.concatenate(parts) if parts else np.empty((0, 1)), sides


def _each(name: str, weights: Any, count: int, frontend: Frontend) -> list[Any]:
    if weights is None:
        return [None] * count
    if hasattr(weights, "iterrows"):  # rows keep their labels
        weights = [row for _, row in weights.iterrows()]
    elif not isinstance(weights, list):
        weights = list(np.atleast_1d(as_real_array(name, frontend.to_numpy(weights))))
    if len(weights) != count:
        raise InputError(
            f"{name} must hold an array of weights for each of the {count} clouds, but has "
            f"{len(weights)} items."
        )
    return weights
