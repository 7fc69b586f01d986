"""Distances within a collection of histograms or clouds, or between two: all, or the nearest."""

from collections.abc import Iterable
from numbers import Integral
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from iio_ot._api.collection_calls import cloud_pairs, histogram_pairs
from iio_ot._errors import InputError
from iio_ot._jit.arrays import FloatTable, IntTable
from iio_ot._problem.neighbours import nearest_columns
from iio_ot._problem.pairs import distance_matrix


def pairwise(
    histograms: Iterable[ArrayLike],
    others: Iterable[ArrayLike] | None = None,
    *,
    M: Any = None,
    points: Any = None,
    metric: Any = "euclidean",
    p: float = 1,
    channel_axis: int | EllipsisType | None = ...,
    spacing: Any = 1.0,
    period: Any = None,
    tolerance: float = 0,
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
        spacing: The distance between neighbouring cells of a grid, as in `wasserstein`.
        period: The length after which the grid or the `points` repeat, likewise.
        tolerance: Each result may be above the true distance by at most this share of itself.
        n_jobs: The number of threads, -1 for one a core. As in joblib, None is one thread unless
            `joblib.parallel_config` says otherwise. Under its `backend="dask"` the pairs run on
            the whole cluster.
        progress: Show a progress bar on standard error, if that is a terminal.

    Returns:
        A NumPy array of shape `(len(histograms), len(others))`.
    """
    ground = M, points, metric, p, channel_axis, spacing, period
    pairs = histogram_pairs(histograms, others, *ground, tolerance)
    return np.zeros(pairs) if isinstance(pairs, tuple) else distance_matrix(pairs, n_jobs, progress)


def pairwise_sample(
    clouds: Iterable[ArrayLike],
    others: Iterable[ArrayLike] | None = None,
    *,
    weights: Iterable[ArrayLike | None] | None = None,
    other_weights: Iterable[ArrayLike | None] | None = None,
    metric: Any = "euclidean",
    p: float = 1,
    period: Any = None,
    tolerance: float = 0,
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
    pairs = cloud_pairs(clouds, others, weights, other_weights, metric, p, period, tolerance)
    return np.zeros(pairs) if isinstance(pairs, tuple) else distance_matrix(pairs, n_jobs, progress)


def nearest(
    histograms: Iterable[ArrayLike],
    others: Iterable[ArrayLike] | None = None,
    k: int = 1,
    *,
    M: Any = None,
    points: Any = None,
    metric: Any = "euclidean",
    p: float = 1,
    channel_axis: int | EllipsisType | None = ...,
    spacing: Any = 1.0,
    period: Any = None,
    tolerance: float = 0,
    n_jobs: int | None = None,
    progress: bool = False,
) -> tuple[FloatTable, IntTable]:
    """For each of `histograms`, the `k` nearest of `others`, without solving most of the pairs.

    The result is that of sorting `pairwise`, whose arguments the others are. With no `others`, the
    neighbours are those within `histograms`, and each one itself is left out.

    Returns:
        The arrays `distances, indices`, of shape `(len(histograms), k)`. A row has the nearest
        first, and equal distances in the order of their indices.
    """
    if isinstance(k, bool) or not isinstance(k, Integral) or k < 1:
        raise InputError(f"k must be a whole number of 1 or more, not {k!r}.")
    ground = M, points, metric, p, channel_axis, spacing, period
    pairs = histogram_pairs(histograms, others, *ground, tolerance)
    m, n = pairs if isinstance(pairs, tuple) else (len(pairs.rows.sizes), len(pairs.columns.sizes))
    if k > n - (others is None):
        found = f"others has {n}" if others is not None else f"each has {max(n - 1, 0)} others"
        raise InputError(f"k is {k}, but {found}. Ask for fewer neighbours.")
    if isinstance(pairs, tuple):
        return np.empty((m, k)), np.empty((m, k), np.int64)
    return nearest_columns(pairs, int(k), n_jobs, progress)
