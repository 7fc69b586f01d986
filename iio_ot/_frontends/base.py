"""Giving results back in the caller's kind of array.

The solver works on NumPy doubles. A frontend converts the inputs, and converts the results to the
type, dtype and device of the caller's weights.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from iio_ot._frontends.slopes import Slope
from iio_ot._jit.arrays import Floats
from iio_ot._memory import plan_of_zeros

_LIBRARY_OF_PACKAGE = {
    "torch": "torch",
    "jax": "jax",
    "jaxlib": "jax",
    "cupy": "cupy",
    "cupyx": "cupy",
    "tensorflow": "tensorflow",
}


class HiddenValuesError(Exception):
    """An array has no values yet, as under `vmap`. The public calls catch this, and trace."""

    def __init__(self, library: str) -> None:
        self.library = library


class Entries(NamedTuple):
    """The non-zeros of a plan, each pair once."""

    rows: np.ndarray
    columns: np.ndarray
    flows: Floats
    shape: tuple[int, int]


class Frontend:
    """NumPy in, NumPy out."""

    def __init__(self, dtype: Any = np.float64) -> None:
        self.dtype = dtype

    def __reduce_ex__(self, protocol: Any) -> Any:
        return "DOUBLES" if self is DOUBLES else super().__reduce_ex__(protocol)

    def detached(self, value: Any, doubles: Any) -> Any:
        """A `value` that can be pickled, given the `doubles` behind it."""
        return value

    def tracks_any(self) -> bool:
        return False

    def to_numpy(self, value: Any) -> Any:
        return value

    def epsilon(self, value: Any) -> float:
        """The precision of `value`, if `to_numpy` hides it."""
        return 0.0

    def tracks(self, value: Any) -> bool:
        """Whether someone may ask for a gradient in `value`."""
        return False

    def array(self, values: np.ndarray) -> Any:
        return values.astype(self.dtype, copy=False)

    def value(self, value: Any, slopes: Callable[[], list[Slope]]) -> Any:
        """A cost, or a vector with one a problem, differentiable where the array type can be.

        `slopes` is called at once or never.
        """
        return value

    def zeros(self, shape: tuple[int, int]) -> np.ndarray:
        return plan_of_zeros(shape, self.dtype)

    def dense_plan(self, entries: Entries, zeros: np.ndarray) -> Any:
        zeros[entries.rows, entries.columns] = entries.flows
        return self.array(zeros)

    def sparse_plan(self, entries: Entries) -> Any:
        from scipy.sparse import coo_array

        order = np.lexsort((entries.columns, entries.rows))
        pairs = entries.rows[order].astype(np.int32), entries.columns[order].astype(np.int32)
        dtype = np.promote_types(self.dtype, np.float32)  # SciPy has no sparse float16
        return coo_array((entries.flows[order].astype(dtype), pairs), shape=entries.shape)


DOUBLES = Frontend()


class Recorded(np.ndarray):
    """The values of a traced tensor, on the host. They bring the frontend that is to read them."""

    frontend: Frontend


@functools.lru_cache(maxsize=256)
def library_of(kind: type) -> str | None:
    """The library that a type of tensor comes from. NumPy, SciPy and Python types have none."""
    if kind is Recorded:
        return "recorded"
    packages = (base.__module__.partition(".")[0] for base in kind.__mro__)
    return next(filter(None, map(_LIBRARY_OF_PACKAGE.get, packages)), None)


def is_tensor(value: Any) -> bool:
    kind: type = type(value)
    return library_of(kind) is not None


def functions_of(array: Any) -> Any:
    """The module with NumPy's functions for this kind of array."""
    names = {
        "torch": "torch",
        "jax": "jax.numpy",
        "cupy": "cupy",
        "tensorflow": "tensorflow.experimental.numpy",
    }
    kind: type = type(array)
    return importlib.import_module(names.get(library_of(kind) or "", "numpy"))
