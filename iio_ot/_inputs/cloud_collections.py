"""Checking collections of clouds. All sides get one array of points, which their bins index."""

from typing import Any

import numpy as np

from iio_ot._errors import InputError
from iio_ot._frontends.base import Frontend
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.arrays import as_real_array
from iio_ot._inputs.collections import Histograms, contents, held, split
from iio_ot._inputs.labelled import labelled, members_of
from iio_ot._inputs.labels import align_coordinates, align_to_points
from iio_ot._inputs.points import as_cloud, as_points, check_same_dimensions
from iio_ot._inputs.weights import as_weights
from iio_ot._jit.arrays import FloatTable, Ints


def as_used_points(
    cloud: np.ndarray, sides: list[Histograms]
) -> tuple[FloatTable, Ints, list[Histograms]]:
    """Only the points that some bin weighs, and their numbers: a vocabulary may dwarf its words."""
    used = np.zeros(len(cloud), bool)
    for side in sides:
        used[side.bins] = True
    try:
        points = as_points("points", cloud[used])
    except InputError:  # say it in the caller's own numbers
        as_points("points", np.where(used, cloud.T, 0).T)
        raise
    places = np.cumsum(used, dtype=np.int64) - 1
    return points, np.flatnonzero(used), [side._replace(bins=places[side.bins]) for side in sides]


def as_cloud_collections(
    given: list[tuple[str, Any, str, Any]],
) -> tuple[dict[str, tuple[FloatTable, Ints]], list[Histograms]]:
    """Each side is given as clouds and their weights, with a name before each.

    Returns the points with weight of each named cloud, with their numbers there, and the sides.
    """
    given = [
        (name, held(name, x), of, held(of, _by_key(of, w, name, x))) for name, x, of, w in given
    ]
    frontend = frontend_for(*(x for side in given for part in side[1::2] for x in contents(part)))
    parts: dict[str, tuple[FloatTable, Ints]] = {}
    sides, count = [], 0
    for name, clouds, weights_name, weights in given:
        members, named = [], split(name, clouds, frontend)
        for k, ((own, value), own_weights) in enumerate(
            zip(named.items(), _each(weights_name, weights, len(named), frontend), strict=True)
        ):
            if not parts:
                first = own, value
            cloud = as_cloud(own, frontend.to_numpy(align_coordinates(own, value, *first)))
            label = f"{weights_name}[{k}]"
            own_weights = align_to_points(label, own_weights, own, value)
            members.append(as_weights(label, own_weights, len(cloud), f"points of {own}", frontend))
            bins = members[-1].occupied_bins()
            parts[own] = as_points(own, cloud)[bins], bins
            check_same_dimensions((first[0], own), parts[first[0]][0], parts[own][0])
        side = Histograms.of(name, members, frontend.epsilon(weights))
        sides.append(side._replace(bins=count + np.arange(len(side.values))))
        count += len(side.values)
    return parts, sides


def _by_key(name: str, weights: Any, clouds_name: str, clouds: Any) -> Any:
    """If both have keys, the weights in the order of the clouds."""
    if (own := members_of(weights)) is None or (order := members_of(clouds)) is None:
        return weights
    for key in set(own).symmetric_difference(order):
        raise InputError(
            f"{name} and {clouds_name} must have the same keys, but one lacks {key!r}."
        )
    return [own[key] for key in order]


def _each(name: str, weights: Any, count: int, frontend: Frontend) -> list[Any]:
    if weights is None:
        return [None] * count
    if (table := labelled(weights)) and table.ndim == 2:  # rows keep their labels
        weights = list(table)
    elif not isinstance(weights, list):
        weights = list(np.atleast_1d(as_real_array(name, frontend.to_numpy(weights))))
    if len(weights) != count:
        raise InputError(
            f"{name} must hold an array of weights for each of the {count} clouds, but has "
            f"{len(weights)} items."
        )
    return weights
