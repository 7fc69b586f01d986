"""The matrix of distances within a collection of histograms or clouds, or between two."""

import contextlib
import math
import re
from collections.abc import Iterable, Iterator
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from iio_ot._api.pairs import GridPairs, MatrixPairs, Pairs, PointPairs
from iio_ot._api.pairwise_runs import distance_matrix
from iio_ot._costs.dense.matrix import check_costs
from iio_ot._errors import InputError
from iio_ot._frontends.base import Frontend
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.arrays import as_real_array
from iio_ot._inputs.cells import as_grids
from iio_ot._inputs.cloud_collections import as_cloud_collections, as_used_points
from iio_ot._inputs.collections import (
    Collection,
    Member,
    SparseRow,
    as_member,
    contents,
    held,
    split,
)
from iio_ot._inputs.labels import align_collections
from iio_ot._inputs.matrices import as_powered_costs
from iio_ot._inputs.metrics import fitted
from iio_ot._inputs.options import as_power
from iio_ot._jit.arrays import FloatTable


def pairwise(
    histograms: Iterable[ArrayLike],
    others: Iterable[ArrayLike] | None = None,
    *,
    M: Any = None,
    points: Any = None,
    metric: Any = "euclidean",
    p: float = 1,
    channel_axis: int | EllipsisType | None = ...,
    n_jobs: int | None = None,
    progress: bool = False,
) -> FloatTable:
    """The Wasserstein distance from each of `histograms` to each of `others`.

    Every histogram is scaled to mass 1. Without `M` or `points`, its bins are the cells of a grid,
    as in `wasserstein`.

    Args:
        histograms: A sequence of arrays, or an array or sparse matrix with a histogram at each
            index of its first axis.
        others: Likewise. Without it, `histograms` is compared with itself.
        M: The ground distances from the bins of `histograms` to those of `others`, in C order;
            dense or sparse.
        points: A point for each bin, such as a word's embedding, which gives the word mover's
            distance. No matrix over all points is built.
        metric: The ground distance between `points`, as in `solve_sample`.
        p: The order, 1 or more. The result is the p-th root of the least mean of `distance ** p`.
        channel_axis: The axis of one histogram that holds its colours, as in `wasserstein`.
        n_jobs: The number of threads, -1 for one a core. As in joblib, None is one thread unless
            `joblib.parallel_config` says otherwise. Under its `backend="dask"` the pairs run on
            the whole cluster.
        progress: Show a progress bar on standard error, if that is a terminal.

    Returns:
        A NumPy array of shape `(len(histograms), len(others))`.
    """
    power = as_power("p", p)
    if M is not None and points is not None:
        raise InputError("Pass the ground distances as M, or the bins' points; not both.")
    if points is None and not (isinstance(metric, str) and metric == "euclidean"):
        raise InputError(f"metric={metric!r} needs points. Pass a point for each bin, or pass M.")
    histograms, others = held("histograms", histograms), held("others", others)
    histograms, others, M = align_collections(histograms, others, M, points)
    frontend = frontend_for(*contents(histograms), *contents(others), M, points)
    given = {"histograms": histograms} | ({} if others is None else {"others": others})
    with _naming_a_pair(list(given)[-1]):
        sides = _as_collections(given, frontend, channel_axis, on_grid=M is points is None)
    rows, columns = sides[0], sides[-1]
    if not (rows.shapes and columns.shapes):
        return np.zeros((len(rows.shapes), len(columns.shapes)))

    pairs: Pairs
    if M is not None:
        costs = as_powered_costs(frontend.to_numpy(M), power, frontend.epsilon(M))
        _check_bin_counts(rows, costs.shape[0], "rows of M")
        _check_bin_counts(columns, costs.shape[1], "columns of M")
        if isinstance(costs, np.ndarray):
            check_costs(costs)
        pairs = MatrixPairs(rows, columns, power, costs)
    elif points is not None:
        array = as_real_array("points", frontend.to_numpy(points))
        for side in sides:
            _check_bin_counts(side, len(np.atleast_1d(array)), "points")
        used, sides = as_used_points(array, sides)
        metric = fitted(metric, array.reshape(len(array), -1))
        pairs = PointPairs(sides[0], sides[-1], power, used, used, metric)
    else:
        pairs = GridPairs(rows, columns, power)
    return distance_matrix(pairs, n_jobs, progress)


def pairwise_sample(
    clouds: Iterable[ArrayLike],
    others: Iterable[ArrayLike] | None = None,
    *,
    weights: Iterable[ArrayLike | None] | None = None,
    other_weights: Iterable[ArrayLike | None] | None = None,
    metric: Any = "euclidean",
    p: float = 1,
    n_jobs: int | None = None,
    progress: bool = False,
) -> FloatTable:
    """The Wasserstein distance from each of `clouds` to each of `others`.

    Args:
        clouds: A sequence of clouds of any sizes, or an array with one at each index of its first
            axis. A cloud has a row for each point, or is 1-D for points on a line.
        others: Likewise. Without it, `clouds` is compared with itself.
        weights: The weights of each of `clouds`, which are scaled to mass 1. None means uniform.
        other_weights: Likewise for `others`.

    The other arguments, and the result, are those of `pairwise`.
    """
    power, given = as_power("p", p), [("clouds", clouds, "weights", weights)]
    if others is not None:
        given.append(("others", others, "other_weights", other_weights))
    elif other_weights is not None:
        raise InputError("other_weights weighs the clouds of others. Pass others too.")
    points, sides = as_cloud_collections(given)
    rows, columns = sides[0], sides[-1]
    if not (rows.shapes and columns.shapes):
        return np.zeros((len(rows.shapes), len(columns.shapes)))
    pairs = PointPairs(rows, columns, power, points, points, fitted(metric, points))
    return distance_matrix(pairs, n_jobs, progress)


def _as_collections(
    given: dict[str, Any], frontend: Frontend, channel_axis: Any, on_grid: bool
) -> list[Collection]:
    sides = {name: split(name, collection, frontend) for name, collection in given.items()}
    items = {own: item for side in sides.values() for own, item in side.items()}
    if on_grid:
        dense = {own: x.dense() if isinstance(x, SparseRow) else x for own, x in items.items()}
        grids = as_grids(dense, frontend, channel_axis)
        members = (Member.of(cells.weights, cells.shape) for cells in grids)
    else:
        members = (as_member(own, item, frontend, channel_axis) for own, item in items.items())
    return [
        Collection.of(name, [next(members) for _ in side], frontend.epsilon(given[name]))
        for name, side in sides.items()
    ]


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


def _check_bin_counts(members: Collection, count: int, things: str) -> None:
    for k, shape in enumerate(members.shapes):
        if math.prod(shape) != count:
            raise InputError(
                f"{members.name}[{k}] has shape {shape}, but needs one bin for each of the "
                f"{count} {things}."
            )
