"""`Vector`: one cache line of floats that compiled code handles as one value.

A vector is 8 doubles or 16 singles. `Lanes` are four times as long, which suits a pass over a large
matrix; the rows of a table are too short for them. Vectors support `+`, `-` and `*` with vectors or
floats. A minimum can bring its own place along: `tagged` hides that in a double's last bits.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from iio_ot._jit.lanes import _fold, _larger, _shuffle, _smaller
from iio_ot._jit.support import private_numba

with private_numba():
    from numba.core import cgutils

DOUBLES, SINGLES = 8, 16  # in a vector
TAGS = 1 << 21  # which leaves a tagged double nine digits

_WORD = ir.IntType(64)

Vector = Any  # for annotations: the type exists only inside compiled code


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        item = ir.DoubleType() if dtype.bitwidth == 64 else ir.FloatType()
        self.vector = ir.VectorType(item, 512 // dtype.bitwidth)
        super().__init__(name=f"Vector({dtype})")

    def __reduce__(self) -> Any:
        return _VectorType, (self.dtype,)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _spread(builder: Any, value: Any, count: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    vector = builder.insert_element(
        ir.VectorType(value.type, count)(None), value, ir.IntType(32)(0)
    )
    return _shuffle(builder, vector, [0] * count)


def _signature(x: Any, y: Any) -> Any:
    """For a vector and a vector or a number, in either order."""
    vector = x if isinstance(x, _VectorType) else y
    if not isinstance(vector, _VectorType):
        return None
    return vector(*(vector if side == vector else vector.dtype for side in (x, y)))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = next(x.vector.count for x in signature.args if isinstance(x, _VectorType))
        return emit(builder, *(_spread(builder, value, count) for value in values))

    return lower


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, x, y: (_signature(x, y), _lowering(emit)))


def _folding(combine: Callable[..., Any]) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _fold(builder, values[0], combine)

    return intrinsic(lambda _, x: (x.dtype(x), emit))


# `minimum` and `maximum` give their second argument where the first is NaN.
minimum, maximum = _binary(_smaller), _binary(_larger)
least, total = _folding(_smaller), _folding(ir.IRBuilder.fadd)

for _operator, _name in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    type_callable(_operator)(lambda _: lambda x, y: _signature(x, y))
    for _operands in (
        (_VectorType, _VectorType),
        (_VectorType, types.Float),
        (types.Float, _VectorType),
    ):
        lower_builtin(_operator, *_operands)(_lowering(getattr(ir.IRBuilder, _name)))


@intrinsic
def above_or(_: Any, vector: Any, limit: Any, other: Any) -> Any:
    """`vector` where it is above `limit`, and `other` elsewhere."""
    emit = _lowering(lambda b, x, limit, y: b.select(b.fcmp_ordered(">", x, limit), x, y))
    return vector(vector, vector.dtype, vector), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    vector = _VectorType(value)
    return vector(value), lambda _, b, __, values: _spread(b, values[0], vector.vector.count)


def _address(context: Any, builder: Any, array_type: Any, values: Any, vector: Any = None) -> Any:
    vector, start = vector or _VectorType(array_type.dtype).vector, values[1]
    view = context.make_array(array_type)(context, builder, values[0])
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(vector.count - 1))):
            cgutils.do_boundscheck(context, builder, index, view.nitems)
    return builder.bitcast(builder.gep(view.data, [start]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The floats of a contiguous array from flat offset `start`."""
    vector = _VectorType(array.dtype)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values), align=1, typ=vector.vector)

    return vector(array, types.int64), emit


@intrinsic
def load_doubles(_: Any, array: Any, start: Any) -> Any:
    """Like `load`, but singles are widened."""
    vector = _VectorType(types.float64)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(array.dtype), DOUBLES)
        address = _address(context, builder, array, values, stored)
        items = builder.load(address, align=1, typ=stored)
        return items if stored == vector.vector else builder.fpext(items, vector.vector)

    return vector(array, types.int64), emit


@intrinsic
def gather(_: Any, array: Any, places: Any, start: Any) -> Any:
    """The floats of `array` at `places[start + lane]`, as doubles."""
    vector = _VectorType(types.float64)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        first = builder.bitcast(_address(context, builder, places, values[1:]), _WORD.as_pointer())
        items = vector.vector(None)
        for lane in map(_WORD, range(DOUBLES)):
            item = builder.load(builder.gep(data, [builder.load(builder.gep(first, [lane]))]))
            item = context.cast(builder, item, array.dtype, types.float64)
            items = builder.insert_element(items, item, lane)
        return items

    return vector(array, places, types.int64), emit


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values), align=1)

    return types.none(array, types.int64, _VectorType(array.dtype)), emit


@intrinsic
def narrowed(_: Any, first: Any, second: Any) -> Any:
    """One vector of singles from two of doubles."""
    vector = _VectorType(types.float32)

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        order = ir.VectorType(ir.IntType(32), SINGLES)(list(range(SINGLES)))
        return builder.fptrunc(builder.shuffle_vector(*values, order), vector.vector)

    return vector(first, second), emit


@intrinsic
def tagged(_: Any, vector: Any, tags: Any, start: Any, key: Any) -> Any:
    """Doubles whose last bits are `tags[start + lane] ^ key`. Infinities become NaN, or stay."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        words = ir.VectorType(_WORD, DOUBLES)
        address = builder.bitcast(_address(context, builder, tags, values[1:]), words.as_pointer())
        bits = builder.xor(builder.load(address, align=1), _spread(builder, values[3], DOUBLES))
        kept = builder.and_(builder.bitcast(values[0], words), words([-TAGS] * DOUBLES))
        return builder.bitcast(builder.or_(kept, bits), vector.vector)

    return vector(vector, tags, types.int64, types.int64), emit
