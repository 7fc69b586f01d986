"""Giving results back in the caller's kind of array.

The solver works on NumPy doubles. A frontend converts the inputs, and converts the results to the
type, dtype and device of the caller's weights.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from iio_ot._jit.arrays import Floats
from iio_ot._memory import plan_of_zeros

_TENSOR_PACKAGES = {"torch", "jax", "jaxlib", "cupy", "cupyx", "tensorflow"}
_PLAIN_TYPES = {np.ndarray, list, tuple, type(None)}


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

    def to_numpy(self, value: Any) -> Any:
        return value

    def epsilon(self, value: Any) -> float:
        """The precision of `value`, if `to_numpy` hides it."""
        return 0.0

    def array(self, values: np.ndarray) -> Any:
        return values.astype(self.dtype, copy=False)

    def value(self, value: float, slopes: Callable[[], "list[Slope]"]) -> Any:
        """The cost as a scalar, differentiable with these slopes where the array type can be."""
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


class Slope(NamedTuple):
    """The gradient of the cost in one input: for all of it, or at some pairs of a matrix."""

    input: Any
    gradient: Floats
    pairs: tuple[np.ndarray, np.ndarray] | None = None


DOUBLES = Frontend()


def is_tensor(value: Any) -> bool:
    kind = type(value)
    return kind not in _PLAIN_TYPES and any(
        base.__module__.partition(".")[0] in _TENSOR_PACKAGES for base in kind.__mro__
    )
