"""Arrays in compiled code: their annotations, their indexes, and making them. All are C-contiguous.

Both mypy and the `kernel` decorator understand the annotations.
"""

from collections.abc import Callable
from typing import Annotated, Any, cast

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from iio_ot._jit.support import private_numba

with private_numba():
    from numba.core import cgutils
    from numba.np.arrayobj import _empty_nd_impl

# An unsigned index spares Numba the check for a negative one. A constant cast with `i64` spares it
# compiling the callee a second time, for that constant.
u32 = cast(Callable[[Any], int], np.uint32)
u64 = cast(Callable[[Any], int], np.uint64)
i64 = cast(Callable[[Any], int], np.int64)


def array_type(dtype: Any, ndim: int = 1, readonly: bool = False) -> Any:
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), ndim, "C", readonly=readonly)


Floats = Annotated[NDArray[np.float64], array_type(np.float64)]
FloatTable = Annotated[NDArray[np.float64], array_type(np.float64, 2)]
Ints = Annotated[NDArray[np.int64], array_type(np.int64)]
IntTable = Annotated[NDArray[np.int64], array_type(np.int64, 2)]
Indices = Annotated[NDArray[np.uint32], array_type(np.uint32)]  # unsigned: no wraparound check

# These accept read-only and writable arrays alike, so a caller's data needs no second signature.
ConstFloats = Annotated[NDArray[np.float64], array_type(np.float64, readonly=True)]
ConstInts = Annotated[NDArray[np.int64], array_type(np.int64, readonly=True)]
ConstSingles = Annotated[NDArray[np.float32], array_type(np.float32, readonly=True)]
ConstDoubleTable = Annotated[NDArray[np.float64], array_type(np.float64, 2, readonly=True)]
ConstSingleTable = Annotated[NDArray[np.float32], array_type(np.float32, 2, readonly=True)]


def _empty(_: Any, size: Any, dtype: Any) -> Any:
    result = types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _empty_nd_impl(context, builder, result, values[:1])._getvalue()

    return result(types.int64, dtype), emit


def _filled(_: Any, size: Any, value: Any) -> Any:
    result = types.Array(types.unliteral(value), 1, "C")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array = _empty_nd_impl(context, builder, result, values[:1])
        item = context.get_value_as_data(builder, result.dtype, values[1])
        with cgutils.for_range(builder, values[0]) as loop:
            builder.store(item, builder.gep(array.data, [loop.index]))
        return array._getvalue()

    return result(types.int64, result.dtype), emit


# Numba compiles `np.empty`, `np.zeros` and `np.full` anew for each dtype and way of calling them,
# which would be a tenth of the solver's compile time. These are emitted in place instead.
empty: Callable[[int, Any], Any] = intrinsic(_empty)
filled: Callable[[int, Any], Any] = intrinsic(_filled)
