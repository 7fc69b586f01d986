"""Checking a cost matrix, dense or sparse."""

import sys
from typing import Any

import numpy as np

from iio_ot._costs.dense.matrix import BadCostError
from iio_ot._costs.sparse import SparseCosts
from iio_ot._engine.records import make_arcs
from iio_ot._errors import InputError
from iio_ot._inputs.arrays import as_real_array, check_bin_count
from iio_ot._memory import require_memory

_KERNEL_DTYPES = np.dtype(np.float64), np.dtype(np.float32)


def is_sparse(M: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")  # if nobody has imported it, M is not one of its own
    return sparse is not None and type(M) is not np.ndarray and sparse.issparse(M)


def as_costs(M: Any) -> np.ndarray | SparseCosts:
    """A contiguous float array, or sparse costs. The solver checks an array as it reads it."""
    array = M if is_sparse(M) else as_real_array("M", M)
    if array.ndim != 2 or 0 in array.shape:
        raise InputError(
            f"M has shape {array.shape}, but must be a 2-D matrix with at least one row and one "
            "column: a row for each weight of a, and a column for each weight of b."
        )
    if not isinstance(array, np.ndarray):
        check_bin_count("M", max(array.shape), "rows or columns")
        return _as_sparse_costs(array)
    if array.dtype in _KERNEL_DTYPES and array.flags.forc and array.flags.aligned:
        return array
    require_memory(8 * array.size, "A float64 copy of M", "Pass a contiguous float32 matrix.")
    return np.array(array, np.float64, order="C")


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
