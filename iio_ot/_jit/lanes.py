"""`Lanes`: 32 doubles that compiled code handles as one value.

LLVM will not vectorise a float minimum or a search for values under a threshold, and those are
all that a pass over the costs does. So the passes spell their vectors out, and LLVM maps them
onto whatever registers the machine has. Lanes support `+`, `-` and `*` with lanes or floats.
A *mask* is an integer with one bit a lane.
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
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)

Lanes = Any  # for annotations: the type exists only inside compiled code


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _LanesType()


def _shuffle(builder: Any, vector: Any, picks: Any) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, len(picks))(picks))


def _broadcast(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    vector = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, _INT(0))
    return _shuffle(builder, vector, [0] * WIDTH)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _smaller(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _fold(builder: Any, vector: Any, combine: Callable[..., Any]) -> Any:
    while (half := vector.type.count // 2) > 0:
        halves = (_shuffle(builder, vector, range(at, at + half)) for at in (0, half))
        vector = combine(builder, *halves)
    return builder.extract_element(vector, _INT(0))


def _as_mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _, builder, __, values: emit(builder, *(_broadcast(builder, v) for v in values))


def _operand(numba_type: Any) -> Any:
    return _lanes if numba_type == _lanes else types.float64


def _unary(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    return intrinsic(lambda _, x: (result(_operand(x)), _lowering(emit)))


def _binary(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    return intrinsic(lambda _, x, y: (result(_operand(x), _operand(y)), _lowering(emit)))


splat = _unary(lambda _, x: x)
absolute = _unary(lambda b, x: _call(b, f"llvm.fabs.v{WIDTH}f64", _VECTOR, x))
square_root = _unary(lambda b, x: _call(b, f"llvm.sqrt.v{WIDTH}f64", _VECTOR, x))
rotated = _unary(lambda b, x: _shuffle(b, x, ((lane + ROTATION) % WIDTH for lane in range(WIDTH))))
least = _unary(lambda b, x: _fold(b, x, _smaller), types.float64)
greatest = _unary(lambda b, x: _fold(b, x, _larger), types.float64)
total = _unary(lambda b, x: _fold(b, x, type(b).fadd), types.float64)
minimum = _binary(_smaller)
maximum = _binary(_larger)
with_sign_of = _binary(lambda b, x, y: _call(b, f"llvm.copysign.v{WIDTH}f64", _VECTOR, x, y))
below = _binary(lambda b, x, y: _as_mask(b, b.fcmp_ordered("<", x, y)), types.int64)
below_or_nan = _binary(lambda b, x, y: _as_mask(b, b.fcmp_unordered("<", x, y)), types.int64)


def _define_operator(python_operator: Any, instruction: str) -> None:
    @type_callable(python_operator)
    def _(_: Any) -> Any:
        return lambda x, y: _lanes(_operand(x), _operand(y)) if _lanes in (x, y) else None

    emit = _lowering(lambda builder, x, y: getattr(builder, instruction)(x, y))
    for operands in ((_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)):
        lower_builtin(python_operator, *operands)(emit)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, array_type: Any, values: Any, span: Any = None) -> Any:
    """The vector at `values`, an array and a flat offset. `span` items must lie in the array."""
    array, start = values[:2]
    span = start.type(WIDTH) if span is None else span
    view = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, builder.sub(span, span.type(1)))):
            cgutils.do_boundscheck(context, builder, index, view.nitems)
    vector = ir.VectorType(context.get_data_type(array_type.dtype), WIDTH)
    return builder.bitcast(builder.gep(view.data, [start]), vector.as_pointer()), vector


def _widen(builder: Any, vector: Any) -> Any:
    return vector if vector.type == _VECTOR else builder.fpext(vector, _VECTOR)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The floats of a contiguous array from flat offset `start`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, vector = _address(context, builder, array, values)
        return _widen(builder, builder.load(address, align=1, typ=vector))

    return _lanes(array, types.int64), emit


@intrinsic
def load_first(_: Any, array: Any, start: Any, count: Any) -> Any:
    """Like `load`, but reads only `count` <= WIDTH items. The other lanes are +inf."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, vector = _address(context, builder, array, values, values[2])
        lane_numbers = ir.VectorType(_INT, WIDTH)(list(range(WIDTH)))
        limit = _broadcast(builder, builder.trunc(values[2], _INT))
        wanted = builder.icmp_signed("<", lane_numbers, limit)
        name = f"llvm.masked.load.v{WIDTH}f{array.dtype.bitwidth}.p0"
        padding = vector([float("inf")] * WIDTH)
        return _widen(builder, _call(builder, name, vector, address, _INT(1), wanted, padding))

    return _lanes(array, types.int64, types.int64), emit


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write lanes to a contiguous float64 array at flat offset `start`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address, _ = _address(context, builder, array, values)
        builder.store(values[2], address, align=1)

    return types.none(array, types.int64, _lanes), emit


@intrinsic
def fill_where(_: Any, array: Any, start: Any, mask: Any, value: Any) -> Any:
    """Set `array[start + lane] = value` for each lane of the mask."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address, vector = _address(context, builder, array, values)
        flags = builder.bitcast(builder.trunc(values[2], ir.IntType(WIDTH)), _FLAGS)
        old = builder.load(address, align=1, typ=vector)
        builder.store(builder.select(flags, _broadcast(builder, values[3]), old), address, align=1)

    return types.none(array, types.int64, types.int64, array.dtype), emit


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for what `load` would read. A hint only, so `start` may lie outside the array."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        for lane in range(0, WIDTH, _CACHE_LINE_BITS // array.dtype.bitwidth):
            item = builder.gep(data, [builder.add(values[1], values[1].type(lane))])
            address = builder.bitcast(item, cgutils.voidptr_t)
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(2), _INT(1))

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
