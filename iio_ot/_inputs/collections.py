"""Checking collections of histograms or clouds, and keeping only the bins that have weight."""

import contextlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from iio_ot._errors import InputError
from iio_ot._exact.totals import summarise
from iio_ot._frontends.base import Frontend, is_tensor
from iio_ot._inputs.arrays import is_sparse
from iio_ot._inputs.cells import as_bins, is_picture
from iio_ot._inputs.weights import Histogram, as_histogram, is_matrix_row
from iio_ot._jit.arrays import Floats, Ints


class Member(NamedTuple):
    """The positive weights of one histogram, and their `bins`: places in an array of `shape`."""

    weights: Floats
    bins: Ints
    epsilon: float
    shape: tuple[int, ...]

    @classmethod
    def of(cls, histogram: Histogram, shape: tuple[int, ...]) -> "Member":
        bins = np.flatnonzero(histogram.values).astype(np.int64, copy=False)
        return cls(histogram.values[bins], bins, histogram.epsilon, shape)


class Collection(NamedTuple):
    """Members one after another: the k-th has `sizes[k]` weights and bins from `starts[k]` on."""

    name: str
    weights: Floats
    bins: Ints
    starts: Ints
    sizes: Ints
    epsilons: Floats
    shapes: list[tuple[int, ...]]

    @classmethod
    def of(cls, name: str, members: list[Member], least_epsilon: float = 0.0) -> "Collection":
        sizes = np.array([len(member.bins) for member in members], np.int64)
        return cls(
            name,
            np.concatenate([np.empty(0), *(member.weights for member in members)]),
            np.concatenate([sizes[:0], *(member.bins for member in members)]),
            np.cumsum(sizes) - sizes,
            sizes,
            np.maximum([member.epsilon for member in members], least_epsilon),
            [member.shape for member in members],
        )

    def places(self, k: int) -> slice:
        return slice(self.starts[k], self.starts[k] + self.sizes[k])

    def histogram(self, k: int) -> Histogram:
        """With its empty bins, flat."""
        values = np.zeros(self.shapes[k]).ravel()
        values[self.bins[self.places(k)]] = self.weights[self.places(k)]
        total, _, whole = summarise(values)
        return Histogram(values, total, float(self.epsilons[k]), whole and total < 2.0**53)


def held(name: str, collection: Any) -> Any:
    """A collection that can be read twice: iterators become lists."""
    if collection is None or hasattr(collection, "shape"):
        return collection
    if is_picture(collection) or not isinstance(collection, Iterable):
        if hasattr(collection, "__array__") and not is_picture(collection):
            return np.asarray(collection)
        raise InputError(f"{name} must be a collection of arrays, not {type(collection).__name__}.")
    return list(collection)


def contents(collection: Any) -> list[Any]:
    """The caller's own objects, among which there may be tensors."""
    return collection if isinstance(collection, list) else [collection]


def split(name: str, collection: Any, frontend: Frontend) -> dict[str, Any]:
    """Each member, by its name. The rows of a sparse matrix stay sparse."""
    if not isinstance(collection, list):
        collection = frontend.to_numpy(collection)
        if is_sparse(collection) and collection.ndim == 2:
            return {f"{name}[{k}]": row for k, row in enumerate(_sparse_rows(collection))}
        # Iterating over a data frame would give its labels, and over an np.matrix 2-D rows.
        masked = np.ma.isMaskedArray(collection)
        collection = np.atleast_1d(collection if masked else np.asarray(collection))
    members = {f"{name}[{k}]": item for k, item in enumerate(collection)}
    for own, item in members.items():
        if np.isscalar(item) or (getattr(item, "ndim", 1) == 0):
            raise InputError(f"{own} has no bins; {name} must be a collection of arrays.")
        if not is_tensor(item) and is_matrix_row(item):
            members[own] = _sparse_rows(item.reshape(1, -1))[0]
    return members


class SparseRow(NamedTuple):
    values: np.ndarray
    bins: np.ndarray
    length: int

    def dense(self) -> np.ndarray:
        array = np.zeros(self.length, self.values.dtype)
        array[self.bins] = self.values
        return array


def _sparse_rows(matrix: Any) -> list[SparseRow]:
    from scipy.sparse import csr_array

    rows = csr_array(matrix, copy=True)
    rows.sum_duplicates()
    spans = map(slice, rows.indptr[:-1].tolist(), rows.indptr[1:].tolist())
    return [SparseRow(rows.data[span], rows.indices[span], rows.shape[1]) for span in spans]


def as_member(name: str, item: Any, frontend: Frontend, channel_axis: Any) -> Member:
    if isinstance(item, SparseRow):
        if channel_axis in (..., None) and len(item.values):
            with contextlib.suppress(InputError):
                stored = Member.of(as_histogram(name, item.values), (item.length,))
                return stored._replace(bins=item.bins[stored.bins].astype(np.int64))
        item = item.dense()  # so that an error names the bin
    cells = as_bins(name, item, frontend, channel_axis)
    return Member.of(cells.weights, cells.shape)
