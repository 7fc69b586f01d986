"""Vectors of floats that compiled code handles as one value, and the longest: `Lanes`, 32 doubles.

LLVM will not vectorise a float minimum or a search for values under a threshold, and those are
all that a pass over the costs does. So the passes spell their vectors out, and LLVM maps them
onto whatever registers the machine has. The operations here, and `+`, `-`, `*` and `/`, take
vectors of any one length, or a vector and numbers. A *mask* is an integer with one bit a lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 32
ROTATION = 5  # odd and near the root of WIDTH, so that a patch of a grid covers all lanes
_CACHE_LINE_BITS = 512
_INT = ir.IntType(32)

Lanes = Any  # for annotations: the type exists only inside compiled code


class VectorType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        item = ir.DoubleType() if dtype.bitwidth == 64 else ir.FloatType()
        self.dtype, self.count, self.llvm = dtype, count, ir.VectorType(item, count)
        super().__init__(name=f"Vector({count} x {dtype})")

    def __reduce__(self) -> Any:
        return VectorType, (self.dtype, self.count)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.llvm)


_LANES = VectorType(types.float64, WIDTH)


def _shuffle(builder: Any, vector: Any, picks: Any) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, len(picks))(picks))


def spread(builder: Any, value: Any, count: int = WIDTH) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    vector = builder.insert_element(ir.VectorType(value.type, count)(None), value, _INT(0))
    return _shuffle(builder, vector, [0] * count)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _signature(*operands: Any, result: Any = None) -> Any:
    vector = next((x for x in operands if isinstance(x, VectorType)), None)
    return vector and (result or vector)(*(x if x == vector else vector.dtype for x in operands))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = next(x.count for x in signature.args if isinstance(x, VectorType))
        return emit(builder, *(spread(builder, value, count) for value in values))

    return lower


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, x: (_signature(x), _lowering(emit)))


def _binary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(lambda _, x, y: (_signature(x, y, result=result), _lowering(emit)))


def _folding(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            halves = (_shuffle(builder, vector, range(at, at + half)) for at in (0, half))
            vector = combine(builder, *halves)
        return builder.extract_element(vector, _INT(0))

    return intrinsic(lambda _, x: (x.dtype(x), _lowering(emit)))


def _of_llvm(name: str) -> Callable[..., Any]:
    return lambda b, x, *more: _call(b, f"llvm.{name}.v{x.type.count}f64", x.type, x, *more)


def _choosing(relation: str) -> Callable[..., Any]:
    """The first vector where it is so related to the second, and else the last. Never a NaN."""
    return lambda b, x, *more: b.select(b.fcmp_ordered(relation, x, more[0]), x, more[-1])


def _as_mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


absolute, square_root = _unary(_of_llvm("fabs")), _unary(_of_llvm("sqrt"))
rotated = _unary(lambda b, x: _shuffle(b, x, ((lane + ROTATION) % WIDTH for lane in range(WIDTH))))
minimum, maximum = _binary(_choosing("<")), _binary(_choosing(">"))
least, greatest, total = map(_folding, (_choosing("<"), _choosing(">"), ir.IRBuilder.fadd))
with_sign_of = _binary(_of_llvm("copysign"))
below = _binary(lambda b, x, y: _as_mask(b, b.fcmp_ordered("<", x, y)), types.int64)
below_or_nan = _binary(lambda b, x, y: _as_mask(b, b.fcmp_unordered("<", x, y)), types.int64)
above_or = intrinsic(lambda _, x, limit, y: (_signature(x, limit, y), _lowering(_choosing(">"))))
splat = intrinsic(lambda _, x: (_LANES(types.float64), lambda _, b, __, xs: spread(b, *xs)))

_OPERATORS = operator.add, operator.sub, operator.mul, operator.truediv
for _operator, _name in zip(_OPERATORS, ("fadd", "fsub", "fmul", "fdiv"), strict=True):
    type_callable(_operator)(lambda _: lambda x, y: _signature(x, y))
    for _pair in (VectorType, VectorType), (VectorType, types.Float), (types.Float, VectorType):
        lower_builtin(_operator, *_pair)(_lowering(getattr(ir.IRBuilder, _name)))


def address(
    context: Any, builder: Any, array: Any, values: Any, count: int, span: Any = None
) -> Any:
    """That of `count` items at `values`: an array and a flat offset. `span` must lie within it."""
    view, start = context.make_array(array)(context, builder, values[0]), values[1]
    if context.enable_boundscheck:
        last = builder.add(start, builder.sub(span or start.type(count), start.type(1)))
        for index in (start, last):
            cgutils.do_boundscheck(context, builder, index, view.nitems)
    vector = ir.VectorType(context.get_data_type(array.dtype), count)
    return builder.bitcast(builder.gep(view.data, [start]), vector.as_pointer())


def loading(kind_of: Callable[[Any], VectorType]) -> Any:
    """Reads a vector from a contiguous array at a flat offset, and widens it if need be."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = signature.return_type
        at = address(context, builder, signature.args[0], values, vector.count)
        return builder.fpext(builder.load(at, align=1), vector.llvm)

    return intrinsic(lambda _, array, start: (kind_of(array.dtype)(array, types.int64), emit))


load = loading(lambda _: _LANES)


@intrinsic
def load_first(_: Any, array: Any, start: Any, count: Any) -> Any:
    """Like `load`, but reads only `count` <= WIDTH items. The other lanes are +inf."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        at, vector = address(context, builder, array, values, WIDTH, values[2]), stored.llvm
        lane_numbers = ir.VectorType(_INT, WIDTH)(list(range(WIDTH)))
        limit = spread(builder, builder.trunc(values[2], _INT))
        wanted = builder.icmp_signed("<", lane_numbers, limit)
        name = f"llvm.masked.load.v{WIDTH}f{array.dtype.bitwidth}.p0"
        items = _call(builder, name, vector, at, _INT(1), wanted, vector([float("inf")] * WIDTH))
        return builder.fpext(items, _LANES.llvm)

    stored = VectorType(array.dtype, WIDTH)
    return _LANES(array, types.int64, types.int64), emit


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write to a contiguous array of the vector's own floats, at flat offset `start`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], address(context, builder, array, values, vector.count), align=1)

    return types.none(array, types.int64, VectorType(array.dtype, vector.count)), emit


@intrinsic
def fill_where(_: Any, array: Any, start: Any, mask: Any, value: Any) -> Any:
    """Set `array[start + lane] = value` for each lane of the mask."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        at = address(context, builder, array, values, WIDTH)
        bits = builder.trunc(values[2], ir.IntType(WIDTH))
        flags = builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH))
        chosen = builder.select(flags, spread(builder, values[3]), builder.load(at, align=1))
        builder.store(chosen, at, align=1)

    return types.none(array, types.int64, types.int64, array.dtype), emit


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for what `load` would read. A hint only, so `start` may lie outside the array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        for lane in range(0, WIDTH, _CACHE_LINE_BITS // array.dtype.bitwidth):
            item = builder.gep(data, [builder.add(values[1], values[1].type(lane))])
            at = builder.bitcast(item, cgutils.voidptr_t)
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), at, _INT(0), _INT(2), _INT(1))

    return types.none(array, types.int64), emit


@intrinsic
def lowest_lane(_: Any, mask: Any) -> Any:
    """The first lane of a non-empty mask."""
    return types.int64(types.int64), lambda _, b, __, values: b.cttz(*values, cgutils.true_bit)


@intrinsic
def count_lanes(_: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(*values)


@intrinsic
def float_bits(_: Any, value: Any) -> Any:
    """A double's bit pattern, which orders non-negative doubles as integers."""
    return types.int64(types.float64), lambda _, b, __, values: b.bitcast(*values, ir.IntType(64))
