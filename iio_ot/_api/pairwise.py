"""The matrix of distances within a collection of histograms, or between two collections."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from iio_ot._api.grids import wasserstein
from iio_ot._api.solve import solve
from iio_ot._parallel.workers import Workers

Floats = NDArray[np.float64]


def pairwise(
    histograms: Iterable[ArrayLike],
    others: Iterable[ArrayLike] | None = None,
    *,
    M: Any = None,
    p: int = 1,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Floats:
    """The Wasserstein distance from each of ``histograms`` to each of ``others``.

    Every histogram is scaled to mass 1.

    Parameters
    ----------
    histograms, others
        Sequences of arrays, or arrays with a histogram at each index of the first axis. Without
        ``others``, ``histograms`` is compared with itself.
    M
        The ground distances from the bins of ``histograms`` to those of ``others``, in C order;
        dense or sparse. Without it the bins are the cells of a grid, as in `wasserstein`.
    p
        1 or 2: the result is the p-th root of the least cost under ground distances to the p.
    n_jobs
        The number of threads, -1 for one a core. As in joblib, None is one thread unless
        `joblib.parallel_config` says otherwise. Under its ``backend="dask"`` the pairs run on
        the whole cluster.
    progress
        Show a progress bar on standard error, if that is a terminal.

    Returns
    -------
    An array of shape ``(len(histograms), len(others))``.
    """
    if p not in (1, 2):
        raise ValueError(f"p must be 1 or 2, not {p!r}")
    rows = _as_arrays(histograms, "histograms")
    columns = rows if others is None else _as_arrays(others, "others")
    costs = None if M is None else _as_costs(M, p)
    mirror = others is None and _is_symmetric(costs)
    skip_diagonal = others is None and _staying_is_free(costs)
    pairs = [
        (i, j)
        for i, j in itertools.product(range(len(rows)), range(len(columns)))
        if not (mirror and j < i) and not (skip_diagonal and i == j)
    ]

    workers = Workers(n_jobs)
    shared_costs = None if costs is None else workers.share(costs)
    shared_rows = [workers.share(row) for row in rows]
    shared_columns = shared_rows if others is None else [workers.share(c) for c in columns]
    column_name = "histograms" if others is None else "others"
    tasks = (
        (
            f"histograms[{i}] to {column_name}[{j}]",
            (i, j, shared_rows[i], shared_columns[j], shared_costs, p),
        )
        for i, j in pairs
    )
    results = workers.run(_distance, tasks)
    if progress:
        from iio_ot._parallel.progress import with_progress_bar  # loads Rich

        results = with_progress_bar(results, len(pairs))

    distances = np.zeros((len(rows), len(columns)))
    for i, j, distance in results:
        distances[i, j] = distance
        if mirror:
            distances[j, i] = distance
    return distances


def _distance(i: int, j: int, a: NDArray, b: NDArray, costs: Any, p: int) -> tuple[int, int, float]:
    if costs is None:
        return i, j, wasserstein(a, b, p)
    return i, j, solve(costs, a.ravel(), b.ravel(), mass="normalize").value ** (1 / p)


def _as_arrays(collection: Iterable[ArrayLike], name: str) -> list[NDArray]:
    if hasattr(collection, "__array__"):  # iterating over a data frame would give its labels
        collection = np.atleast_1d(np.asanyarray(collection))
    arrays = [np.asanyarray(histogram) for histogram in collection]
    for index, array in enumerate(arrays):
        if array.ndim == 0 or array.size == 0:
            raise ValueError(f"{name}[{index}] has no bins; {name} must be a collection of arrays")
    return arrays


def _as_costs(M: Any, p: int) -> Any:
    distances = sparse.csr_array(M) if sparse.issparse(M) else np.asanyarray(M)
    if distances.ndim != 2 or distances.dtype.kind not in "biuf":
        raise ValueError(
            f"M must be a 2-D array of real numbers, not {distances.ndim}-D of {distances.dtype}"
        )
    if p == 1:
        # Convert here, once, what the solver would otherwise convert for every pair.
        is_usable = distances.dtype in (np.float32, np.float64)
        dtype = distances.dtype if is_usable else np.float64
        return distances if sparse.issparse(distances) else np.require(distances, dtype, "C")
    if distances.min() < 0:
        raise ValueError("M has negative entries, which p=2 would square; use p=1 for such costs")
    return distances.astype(np.float64) ** 2


def _is_symmetric(costs: Any) -> bool:
    """Sparse costs are not examined: their absent entries do not compare like numbers."""
    return costs is None or (not sparse.issparse(costs) and np.array_equal(costs, costs.T))


def _staying_is_free(costs: Any) -> bool:
    """Whether the distance from any histogram to itself is 0."""
    if costs is None:
        return True
    is_square = not sparse.issparse(costs) and costs.shape[0] == costs.shape[1]
    return is_square and not costs.diagonal().any() and costs.min(initial=0) == 0
