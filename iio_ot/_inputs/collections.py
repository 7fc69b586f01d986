"""Many histograms in flat arrays, and checking a collection of them."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from iio_ot._errors import InputError
from iio_ot._exact.accuracy import LARGEST_TOTAL
from iio_ot._frontends.base import Frontend, is_tensor
from iio_ot._inputs.arrays import MOST_BINS, as_real_array, check_bin_count, is_sparse, precision_of
from iio_ot._inputs.cells import as_bins, as_grids, is_picture
from iio_ot._inputs.labelled import labelled, members_of, unlabelled
from iio_ot._inputs.weights import Histogram, check_has_weight, from_doubles, is_matrix_row
from iio_ot._jit.arrays import Floats, Ints

Shape = tuple[int, ...]

# Lists of equal arrays with up to this many bins in all are stacked, and then checked at once.
STACKED_BINS = 1 << 23


class Histograms(NamedTuple):
    """The k-th has `sizes[k]` weights from `starts[k]` on, of the precision `epsilons[k]`.

    With `bins`, those weights are positive and belong to these increasing bins, out of `size`.
    """

    name: str
    values: Floats
    starts: Ints
    sizes: Ints
    epsilons: Floats
    bins: Ints | None = None
    size: int = 0

    def take(self, members: Any) -> "Histograms":
        own = self.starts[members], self.sizes[members], self.epsilons[members]
        return Histograms(self.name, self.values, *own, self.bins, self.size)

    def member(self, k: int) -> Histogram:
        own = slice(self.starts[k], self.starts[k] + self.sizes[k])
        epsilon = float(self.epsilons[k])
        if self.bins is not None:
            return from_doubles(self.name, self.values[own], epsilon, (self.size,), self.bins[own])
        weights = from_doubles(self.name, self.values[own], epsilon)
        check_bin_count(self.name, weights.occupied, "bins with weight")
        return weights

    def places(self, starts: Ints) -> Ints:
        """`starts[k]` and the places after it for each weight of the k-th, one after another."""
        offsets = starts - (self.sizes.cumsum() - self.sizes)
        return np.repeat(offsets, self.sizes) + np.arange(self.sizes.sum())

    @classmethod
    def of(cls, name: str, members: list[Histogram], least_epsilon: float = 0.0) -> "Histograms":
        for member in members:
            check_has_weight(member)
        sizes = np.array([member.occupied for member in members], np.int64)
        return cls(
            name,
            np.concatenate([np.empty(0), *(x.values[x.values > 0] for x in members)]),
            sizes.cumsum() - sizes,
            sizes,
            np.maximum([member.epsilon for member in members], least_epsilon),
            np.concatenate([sizes[:0], *(member.occupied_bins() for member in members)]),
        )


def held(name: str, collection: Any) -> Any:
    """A collection that can be read twice: iterators, dicts and group-bys become lists."""
    if (members := members_of(collection)) is not None:
        return list(members.values())
    if hasattr(collection, "iloc") and collection.ndim == 1:  # its index names members, not bins
        return list(collection)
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
    """Each member, by its name."""
    if not isinstance(collection, list):
        collection = frontend.to_numpy(collection)
        if (stack := labelled(collection)) and stack.ndim > 2:
            collection = list(stack)
        elif is_sparse(collection) and collection.ndim == 2:
            rows = _canonical(collection)
            collection = [rows[k : k + 1] for k in range(rows.shape[0])]
        else:  # iterating over a data frame would give its labels, and over an np.matrix 2-D rows
            collection = unlabelled(collection)
            masked = np.ma.isMaskedArray(collection)
            collection = np.atleast_1d(collection if masked else np.asarray(collection))
    members = {f"{name}[{k}]": item for k, item in enumerate(collection)}
    for own, item in members.items():
        if np.isscalar(item) or (getattr(item, "ndim", 1) == 0):
            raise InputError(f"{own} has no bins; {name} must be a collection of arrays.")
        if not is_tensor(item) and is_matrix_row(item):
            members[own] = as_real_array(own, item).ravel()
    return members


def as_collections(
    given: dict[str, Any], frontend: Frontend, channel_axis: Any, on_grid: bool
) -> list[tuple[Histograms, list[Shape]]]:
    """Each named collection, with the shapes of its members."""
    is_plain = channel_axis is ... or channel_axis is None
    stacks = {name: is_plain and _at_once(name, side, frontend) for name, side in given.items()}
    sides = {
        # One member speaks for the shapes of those that were checked at once.
        name: {f"{name}[0]": np.broadcast_to(1.0, _like(found[1][0]))}
        if (found := stacks[name])
        else split(name, side, frontend)
        for name, side in given.items()
    }
    items = {own: item for side in sides.values() for own, item in side.items()}
    if on_grid:
        cells = dict(zip(items, as_grids(items, frontend, channel_axis), strict=True))
    else:
        cells = {own: as_bins(own, item, frontend, channel_axis) for own, item in items.items()}

    def one_by_one(name: str) -> tuple[Histograms, list[Shape]]:
        members = [cells[own] for own in sides[name]]
        histograms = Histograms.of(
            name, [x.weights for x in members], frontend.epsilon(given[name])
        )
        return histograms, [x.shape for x in members]

    return [stacks[name] or one_by_one(name) for name in given]


def _like(shape: Shape) -> Shape:
    """Itself, or a small shape of as many dimensions."""
    return (
        shape
        if math.prod(shape) <= MOST_BINS // 64
        else (*(min(k, 8) for k in shape[:-1]), min(shape[-1], 8))
    )


def _at_once(
    name: str, collection: Any, frontend: Frontend
) -> tuple[Histograms, list[Shape]] | None:
    """An array or a sparse matrix of ordinary weights. None leaves them to be checked singly."""
    if isinstance(collection, list):
        kinds = {(x.shape, x.dtype) if type(x) is np.ndarray else None for x in collection}
        if len(kinds) != 1 or None in kinds or len(collection) * collection[0].size > STACKED_BINS:
            return None
        stack = np.array(collection)
    else:
        stack = unlabelled(frontend.to_numpy(collection))
    if not (type(stack) is np.ndarray or is_sparse(stack)) or stack.dtype.kind not in "fiub":
        return None
    if stack.ndim < 2 or 0 in stack.shape:
        return None
    (count, *shape), size = stack.shape, math.prod(stack.shape[1:])
    if is_sparse(stack):
        rows = _canonical(stack.reshape((count, size)))
        values, bins, edges = rows.data, rows.indices.astype(np.int64), rows.indptr.astype(np.int64)
    else:
        flags = (stack != 0).ravel()
        if np.count_nonzero(flags) > count * MOST_BINS:
            return None
        places = flags.nonzero()[0]
        values, edges = stack.ravel()[places], places.searchsorted(np.arange(count + 1) * size)
        bins = places - np.repeat(np.arange(count) * size, np.diff(edges))
    values, starts, sizes = values.astype(np.float64), edges[:-1], np.diff(edges)
    if not (0 < sizes.min() <= sizes.max() <= MOST_BINS and values.min() > 0):
        return None
    epsilon = max(frontend.epsilon(collection), precision_of(stack.dtype))
    if not float(values.max()) * size <= (LARGEST_TOTAL if epsilon else 2.0**53):
        return None
    return Histograms(name, values, starts, sizes, np.full(count, epsilon), bins), [
        tuple(shape)
    ] * count


def _canonical(matrix: Any) -> Any:
    from scipy.sparse import csr_array

    rows = csr_array(matrix, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows
