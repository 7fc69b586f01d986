"""`Vector`: one cache line of floats, for the operations of `lanes.py`.

A vector is 8 doubles or 16 singles. `Lanes` are four times as long, which suits a pass over a large
matrix; the rows of a table are too short for them. A minimum can bring its own place along:
`tagged` hides that in a double's last bits.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from iio_ot._jit.lanes import VectorType, address, loading, spread

DOUBLES, SINGLES = 8, 16  # in a vector
TAGS = 1 << 21  # which leaves a tagged double nine digits
_WORD = ir.IntType(64)
_KINDS = {
    types.float64: VectorType(types.float64, DOUBLES),
    types.float32: VectorType(types.float32, SINGLES),
}
_DOUBLES, _SINGLES = _KINDS.values()

Vector = Any  # for annotations: the type exists only inside compiled code
load, load_doubles = loading(_KINDS.__getitem__), loading(lambda _: _DOUBLES)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return _KINDS[value](value), lambda _, b, __, values: spread(b, values[0], _KINDS[value].count)


@intrinsic
def gather(_: Any, array: Any, places: Any, start: Any) -> Any:
    """The floats of `array` at `places[start + lane]`, as doubles."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        at = address(context, builder, places, values[1:], DOUBLES)
        first, items = builder.bitcast(at, _WORD.as_pointer()), _DOUBLES.llvm(None)
        for lane in map(_WORD, range(DOUBLES)):
            item = builder.load(builder.gep(data, [builder.load(builder.gep(first, [lane]))]))
            items = builder.insert_element(items, builder.fpext(item, ir.DoubleType()), lane)
        return items

    return _DOUBLES(array, places, types.int64), emit


@intrinsic
def narrowed(_: Any, first: Any, second: Any) -> Any:
    """One vector of singles from two of doubles."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        order = ir.VectorType(ir.IntType(32), SINGLES)(list(range(SINGLES)))
        return builder.fptrunc(builder.shuffle_vector(*values, order), _SINGLES.llvm)

    return _SINGLES(first, second), emit


@intrinsic
def tagged(_: Any, vector: Any, tags: Any, start: Any, key: Any) -> Any:
    """Doubles whose last bits are `tags[start + lane] ^ key`. Infinities become NaN, or stay."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        own = builder.load(address(context, builder, tags, values[1:], DOUBLES), align=1)
        bits = builder.xor(own, spread(builder, values[3], DOUBLES))
        kept = builder.and_(builder.bitcast(values[0], own.type), own.type([-TAGS] * DOUBLES))
        return builder.bitcast(builder.or_(kept, bits), vector.llvm)

    return vector(vector, tags, types.int64, types.int64), emit
