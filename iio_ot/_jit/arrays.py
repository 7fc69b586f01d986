"""Array annotations that mypy and the `kernel` decorator both understand. All are C-contiguous."""

from typing import Annotated, Any

import numba
import numpy as np
from numpy.typing import NDArray


def array_type(dtype: Any, ndim: int = 1, readonly: bool = False) -> Any:
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), ndim, "C", readonly=readonly)


Floats = Annotated[NDArray[np.float64], array_type(np.float64)]
FloatTable = Annotated[NDArray[np.float64], array_type(np.float64, 2)]
Ints = Annotated[NDArray[np.int64], array_type(np.int64)]
IntTable = Annotated[NDArray[np.int64], array_type(np.int64, 2)]
Indices = Annotated[NDArray[np.uint32], array_type(np.uint32)]  # unsigned: no wraparound check

# These accept read-only and writable arrays alike, so a caller's data needs no second signature.
ConstFloats = Annotated[NDArray[np.float64], array_type(np.float64, readonly=True)]
ConstDoubleTable = Annotated[NDArray[np.float64], array_type(np.float64, 2, readonly=True)]
ConstSingleTable = Annotated[NDArray[np.float32], array_type(np.float32, 2, readonly=True)]
