"""Checking a cost matrix, dense or sparse."""

from typing import Any

import numpy as np

from iio_ot._costs.dense.matrix import BadCostError
from iio_ot._costs.sparse import SparseCosts
from iio_ot._engine.records import make_arcs
from iio_ot._errors import InputError
from iio_ot._inputs.arrays import as_real_array, float_epsilon, is_sparse, were_singles
from iio_ot._memory import require_memory

_KERNEL_DTYPES = np.dtype(np.float64), np.dtype(np.float32)


def as_matrix_of_costs(M: Any, may_be_empty: bool = False) -> Any:
    """A 2-D array or a SciPy matrix. Nothing is copied, or read yet."""
    array = M if is_sparse(M) else as_real_array("M", M)
    if array.ndim != 2 or (0 in array.shape and not may_be_empty):
        raise InputError(
            f"M has shape {array.shape}, but must be a 2-D matrix with at least one row and one "
            "column: a row for each weight of a, and a column for each weight of b."
        )
    return array


def as_costs(array: Any) -> np.ndarray | SparseCosts:
    """A contiguous float array, or sparse costs. The solver checks an array as it reads it."""
    if not isinstance(array, np.ndarray):
        return _as_sparse_costs(array)
    if array.dtype in _KERNEL_DTYPES and array.flags.forc and array.flags.aligned:
        return array
    require_memory(8 * array.size, "A float64 copy of M", "Pass a contiguous float32 matrix.")
    return np.array(array, np.float64, order="C")


def as_powered_costs(M: Any, p: float, epsilon: float = 0.0) -> np.ndarray | SparseCosts:
    """The ground distances `M` to the power `p`. Negative rounding noise counts as 0.

    `epsilon` is the precision of `M`, if coarser than its dtype's.
    """
    M = as_matrix_of_costs(M)
    costs = as_costs(M)
    distances = costs if isinstance(costs, np.ndarray) else costs.entries["cost"]
    lowest = distances.min(initial=0)
    if -np.inf < lowest < 0:
        if -lowest <= _noise(distances, max(epsilon, float_epsilon(M.dtype))):
            distances = np.maximum(distances, 0)
        elif p != 1:
            raise InputError(
                f"M has negative entries, down to {lowest}, so it holds no distances to raise to "
                f"p={p}. Use p=1 for such costs."
            )
    if p != 1 and lowest > -np.inf:  # NaN and -inf are left for the solver to find
        distances = _powers(distances, p)
    if isinstance(costs, np.ndarray):
        return distances
    return SparseCosts(make_arcs(costs.entries["row"], costs.entries["column"], distances), M.shape)


def _powers(distances: np.ndarray, p: float) -> np.ndarray:
    """An overflow would forbid its pair, and an underflow would make it free."""
    with np.errstate(over="ignore", under="ignore"):
        powers = np.power(distances, p, dtype=np.float64)
    finite = distances < np.inf
    is_more_than_noise = distances > 2.0**-40 * distances.max(initial=0, where=finite)
    lost = finite & is_more_than_noise & ((powers == np.inf) | (powers < 2.0**-1022))
    if lost.any():
        raise InputError(
            f"M holds {distances[lost][0]:.3g}, which to the power p={p:g} does not fit in a "
            "double. Rescale M, or lower p."
        )
    return powers


def _noise(distances: np.ndarray, epsilon: float) -> float:
    """How far below 0 rounding may leave a distance, such as 1 minus a cosine.

    That goes by the median, so that a few large entries make no other one noise. Whole numbers
    show no rounding at all.
    """
    finite = distances[distances < np.inf]
    if (finite[finite < 0] % 1 == 0).any():
        return 0.0
    if were_singles(distances):
        epsilon = max(epsilon, float_epsilon(np.dtype(np.float32)))
    positive = finite[finite > 2.0**-12 * -finite.min()]
    usual = float(np.quantile(positive, 0.5, method="lower")) if len(positive) else 0.0
    largest = float(finite.max())
    return min(64 * epsilon * max(usual, 1.0), largest / 64, 2.0**-5 * max(usual, 1.0))


def _as_sparse_costs(M: Any) -> SparseCosts:
    if M.format == "dia":  # SciPy's own conversions drop the stored zeros of this format
        places = type(M)((np.arange(1, M.data.size + 1).reshape(M.data.shape), M.offsets), M.shape)
        places = places.tocsr()
        M = type(places)((M.data.ravel()[places.data - 1], places.indices, places.indptr), M.shape)
    M = M.tocsr()
    if not M.has_canonical_format:
        M = M.copy()
        M.sum_duplicates()
    costs = as_real_array("M", M.data).astype(np.float64, copy=False)
    rows = np.repeat(np.arange(M.shape[0], dtype=np.uint32), np.diff(M.indptr))
    entries = make_arcs(rows, M.indices, costs)
    if not np.isfinite(costs).all():
        for row, column, cost in entries[~(costs > -np.inf)][:1]:
            raise BadCostError(row, column, cost)
        entries = entries[costs < np.inf]
    return SparseCosts(entries, M.shape)
