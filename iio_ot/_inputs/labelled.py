"""Reading names, coordinates and missing values, whichever library carries them.

No library is imported: each is known by its name, and read through its public interface.
"""

import sys
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

_NESTED, _UNMASKED = (list, tuple), {int, float, np.ndarray}
_BARE = np.ndarray, list, tuple, type(None)


class Labels:
    """One axis. Its `dimension` is a name that says which axis it is, wherever it stands.

    Default labels, such as pandas' 0, 1, 2, say no more than an array's places.
    """

    def __init__(self, values: Any, dimension: Any = None, is_default: bool = False) -> None:
        self._values, self.dimension, self.is_default = values, dimension, is_default

    def __len__(self) -> int:
        return len(self._values)

    @cached_property
    def values(self) -> np.ndarray:
        if isinstance(self._values, list):  # NumPy would spread tuples, and mix text with numbers
            is_numeric = all(isinstance(x, int | float | np.number) for x in self._values)
            return np.array(self._values) if is_numeric else np.fromiter(self._values, object)
        return np.asarray(self._values)

    @cached_property
    def places(self) -> dict[Any, int]:
        return {label: k for k, label in enumerate(self.values.tolist())}

    @property
    def is_unique(self) -> bool:
        return len(self.places) == len(self)

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"

    def equals(self, other: "Labels") -> bool:
        if self._values is other._values or len(self) != len(other):
            return self._values is other._values
        x, y = self.values, other.values
        if self.is_numeric and other.is_numeric and np.float32 in (x.dtype, y.dtype):
            x, y = x.astype(np.float32), y.astype(np.float32)  # as files store coordinates
        try:
            return bool(np.all((x == y) | ((x != x) & (y != y))))
        except TypeError:  # a missing label that is neither equal nor unequal
            return list(map(repr, x)) == list(map(repr, y))

    def take(self, order: Any) -> "Labels":
        return Labels(self.values[order], self.dimension)


class Labelled:
    """An array, masked where its owner says that values are missing, and labels for its axes."""

    def __init__(self, values: Any, axes: list[Labels], is_pandas: bool = False) -> None:
        self._values, self.axes, self.is_pandas = values, axes, is_pandas
        self.shape, self.ndim = tuple(map(len, axes)), len(axes)

    @property
    def values(self) -> np.ndarray:
        return np.asanyarray(self._values)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self._values, dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator["Labelled"]:
        return (Labelled(row, self.axes[1:], self.is_pandas) for row in self.values)

    def take(self, order: Any, axis: int) -> "Labelled":
        axes = list(self.axes)
        axes[axis] = axes[axis].take(order)
        return Labelled(self.values.take(order, axis), axes, self.is_pandas)

    def transpose(self, order: list[int]) -> "Labelled":
        return Labelled(self.values.transpose(order), [self.axes[k] for k in order])


def labelled(value: Any) -> Labelled | None:
    """None if `value` carries no labels."""
    if type(value) in _BARE or isinstance(value, Labelled):
        return value if isinstance(value, Labelled) else None
    if isinstance(value, Mapping):
        return _from_mapping(value)
    for kind in type(value).__mro__:
        if read := _READERS.get((kind.__module__.partition(".")[0], kind.__name__)):
            return read(value)
    return None


def unlabelled(value: Any) -> Any:
    """Its bare values, as a masked array if any are missing."""
    if type(value) in _NESTED:
        return _with_masks(value)
    own = None if hasattr(value, "iloc") else labelled(value)
    return value if own is None else own.values


def with_gaps_as_nan(value: Any) -> Any:
    value = unlabelled(value)
    if np.ma.isMaskedArray(value) and value.dtype.kind in "fiub":
        return np.ma.filled(value.astype(np.result_type(value, 0.0)), np.nan)
    try:
        array = value if hasattr(value, "nnz") else np.asarray(value)
    except (TypeError, ValueError, RuntimeError):  # the reader of numbers will say why
        return value
    if array.dtype.kind != "O":
        return array
    gaps = [item is None or type(item).__name__ == "NAType" for item in array.flat]
    return np.where(np.reshape(gaps, array.shape), np.nan, array)


def members_of(collection: Any) -> Mapping[Any, Any] | None:
    """Those of a dict or a group-by, by their keys. A group loses the columns of its key."""
    if isinstance(collection, Mapping):
        return collection
    if not (type(collection).__name__.endswith("GroupBy") and hasattr(collection, "__iter__")):
        return None
    groups = {key: group for key, group in collection}  # noqa: C416 (it has `keys` of its own)
    if type(collection).__module__.startswith("polars"):
        if not getattr(collection, "maintain_order", True):  # or each run has another order
            groups = dict(sorted(groups.items(), key=lambda x: [(k is None, k) for k in x[0]]))
        by = getattr(collection, "by", ())
        names = [name for key in by for name in (key if type(key) in _NESTED else [key])]
        names = [name for name in names if isinstance(name, str)]
        return {key: group.drop(names, strict=False) for key, group in groups.items()}
    keys = getattr(collection, "keys", None)
    names = [key for key in (keys if isinstance(keys, list) else [keys]) if np.isscalar(key)]
    return {
        key: group.drop(columns=names, errors="ignore") if hasattr(group, "iterrows") else group
        for key, group in groups.items()
    }


def _places(count: int, dimension: Any = None) -> Labels:
    return Labels(range(count), dimension, is_default=True)


def _from_pandas(value: Any) -> Labelled:
    axes = [
        Labels(
            index, None, type(index).__name__ == "RangeIndex" and index.start == index.step - 1 == 0
        )
        for index in value.axes
    ]
    return Labelled(value, axes, is_pandas=True)


def _from_table(value: Any) -> Labelled:
    names = list(value.column_names if hasattr(value, "column_names") else value.columns)
    is_default = names == [f"column_{k}" for k in range(len(names))]
    columns = _places(len(names)) if is_default else Labels(names)
    return Labelled(value, [_places(len(value)), columns])


def _from_xarray(value: Any) -> Labelled:
    axes = [
        Labels(value[name].values, name) if name in value.coords else _places(size, name)
        for name, size in value.sizes.items()
    ]
    values = value.values
    for attribute in ("_FillValue", "missing_value"):  # they are gone once it has been decoded
        if attribute in value.attrs:
            values = np.ma.masked_where(np.isin(values, value.attrs[attribute]), values)
    return Labelled(values, axes)


def _from_netcdf(value: Any) -> Labelled:
    known = value.group().variables
    axes = [
        Labels(known[name][:], name)
        if name in known and known[name].ndim == 1
        else _places(size, name)
        for name, size in zip(value.dimensions, value.shape, strict=True)
    ]
    return Labelled(value[...], axes)


def _from_mapping(value: Mapping[Any, Any]) -> Labelled | None:
    """Numbers by their labels, as in a `Counter`, or the columns of a table by their names."""
    try:
        values = np.asanyarray(_with_masks(list(value.values()))).T
    except ValueError:
        return None
    if values.ndim > 2:
        return None
    return Labelled(values, [*map(_places, values.shape[:-1]), Labels(list(value))])


def _with_masks(items: Any) -> Any:
    """NumPy would drop the masks of a list's items."""
    kinds = set(map(type, items)) - _UNMASKED if "numpy.ma" in sys.modules else ()
    if not kinds or all(issubclass(k, np.generic) for k in kinds):
        return items
    parts = [unlabelled(item) for item in items]
    if any(map(np.ma.is_masked, parts)) and len(set(map(np.shape, parts))) == 1:
        return np.ma.stack(parts)
    return items


_READERS = {
    ("pandas", "Series"): _from_pandas,
    ("pandas", "DataFrame"): _from_pandas,
    ("polars", "DataFrame"): _from_table,
    ("pyarrow", "Table"): _from_table,
    ("pyarrow", "RecordBatch"): _from_table,
    ("xarray", "DataArray"): _from_xarray,
    ("netCDF4", "Variable"): _from_netcdf,
}
