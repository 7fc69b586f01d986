"""Many arrays from one block of memory, an *arena*, whose first item counts the bytes in use.

Such arrays cost no allocation and no reference counting, which together would be a third of a tiny
solve. So nothing keeps the arena alive for them: use it once more after their last use.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from iio_ot._jit import allocating, inline
from iio_ot._jit.arrays import Ints, empty

_CACHE_LINE = 64


@allocating
def new_arena(size: int) -> Ints:
    """To learn the size, carve from an arena of size 0, leave the arrays alone, and read item 0."""
    arena = empty(size // 8 + 2, np.int64)
    reset(arena)
    return arena


@inline
def reset(arena: Ints) -> None:
    """A kernel that carves its own scratch arrays takes one argument in place of many."""
    arena[0] = 8


def _carve(_: Any, arena: Any, count: Any, dtype: Any) -> Any:
    result = types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        header, count = context.make_array(arena)(context, builder, values[0]).data, values[1]
        word, item = count.type, context.get_data_type(result.dtype)
        item_size, used = word(context.get_abi_sizeof(item)), builder.load(header)
        taken = builder.add(builder.mul(count, item_size), word(_CACHE_LINE))
        builder.store(builder.add(used, taken), header)
        end = builder.add(builder.ptrtoint(header, word), builder.add(used, word(_CACHE_LINE)))
        data = builder.inttoptr(builder.and_(end, word(-_CACHE_LINE)), item.as_pointer())
        array = context.make_array(result)(context, builder)
        context.populate_array(
            array, data=data, shape=[count], strides=[item_size], itemsize=item_size, meminfo=None
        )
        return array._getvalue()

    return result(arena, types.int64, dtype), emit


# The next `count` items of a dtype, from the start of a cache line.
carve: Callable[[Ints, int, Any], Any] = intrinsic(_carve)
