"""Flat arrays for compiled code.

Numba compiles `np.empty`, `np.zeros` and `np.full` anew for each dtype and way of calling them,
which would be a tenth of the solver's compile time. These are emitted in place instead.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

from iio_ot._jit.support import private_numba

with private_numba():
    from numba.core import cgutils
    from numba.np.arrayobj import _empty_nd_impl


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


empty: Callable[[int, Any], Any] = intrinsic(_empty)
filled: Callable[[int, Any], Any] = intrinsic(_filled)
