"""A call as a JAX callback with a derivative of its own."""

import copy
import functools
import inspect
import pickle
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from iio_ot._frontends.jax_arrays import is_float, push_forward, result_type, to_numpy
from iio_ot._traced import host, results
from iio_ot._traced.call import Call, split

# Before JAX 0.4.35, a vmap calls back once for each problem.
_ONE_CALLBACK_A_VMAP = (
    {"vmap_method": "expand_dims"}
    if "vmap_method" in inspect.signature(jax.pure_callback).parameters
    else {}
)

# 64-bit numbers cross as two words each. JAX would round them on the thread that calls back, if
# 64 bits were turned on only for the caller's, as `with jax.enable_x64()` does.
_WORD = np.dtype(np.uint32)
_bitcast = jax.lax.bitcast_convert_type


def trace(name: str, arguments: dict[str, Any]) -> Any:
    return results.trace(name, arguments, _stage, lambda value: value)


def _stage(name: str, arguments: dict[str, Any], parts: tuple[str, ...]) -> list[Any]:
    constants, slots, arrays = split(name, arguments, lambda value: isinstance(value, jax.Array))
    dtype = result_type(arrays)
    call = Call(name, constants, slots, dtype.name, parts)
    if parts[0] != "value":
        arrays = list(map(jax.lax.stop_gradient, arrays))
    return [output.astype(dtype) for output in _evaluate(call, (), arrays)]


def _evaluate(call: Call, wanted: tuple[int, ...], arrays: Sequence[Any]) -> list[Any]:
    """The parts and the `wanted` gradients, of which only the value has a derivative."""

    @jax.custom_jvp
    def solve(*arrays: Any) -> list[Any]:
        return _call_back(call, wanted, arrays)

    @functools.partial(solve.defjvp, symbolic_zeros=True)
    def _(arrays: Any, tangents: Any) -> tuple[list[Any], list[Any]]:
        moving = [
            k
            for k, tangent in enumerate(tangents)
            if not isinstance(tangent, SymbolicZero) and is_float(arrays[k])
        ]
        all_wanted = (*wanted, *(k for k in moving if k not in wanted))
        outputs = _evaluate(call, all_wanted, arrays)
        gradients = dict(zip(all_wanted, outputs[len(call.parts) :], strict=True))
        outputs = outputs[: len(call.parts) + len(wanted)]
        changes = list(map(jnp.zeros_like, outputs))
        for k in moving:
            changes[0] += push_forward(tangents[k], gradients[k], call.problem_of(k), outputs[0])
        return outputs, changes

    return solve(*arrays)


def _call_back(call: Call, wanted: tuple[int, ...], arrays: Sequence[Any]) -> list[Any]:
    shapes = call.result_shapes([array.shape for array in arrays], wanted)
    names = [call.dtype] * len(call.parts) + [arrays[k].dtype.name for k in wanted]
    dtypes = [np.dtype(host.result_dtype(name)) for name in names]
    kinds = [
        jax.ShapeDtypeStruct(*(((*shape, 2), _WORD) if dtype.itemsize == 8 else (shape, dtype)))
        for shape, dtype in zip(shapes, dtypes, strict=True)
    ]
    operands = [_bitcast(array, _WORD) if array.dtype.itemsize == 8 else array for array in arrays]
    callback = _Callback(call, wanted, [array.dtype for array in arrays], operands[0].ndim)
    outputs = jax.pure_callback(callback, kinds, *operands, **_ONE_CALLBACK_A_VMAP)
    return [_bitcast(output, dtype) for output, dtype in zip(outputs, dtypes, strict=True)]


class _Callback:
    """Equal for equal calls, so that a `vmap` outside `jit` is not compiled again each time."""

    def __init__(
        self, call: Call, wanted: Sequence[int], dtypes: list[np.dtype], rank: int
    ) -> None:
        functions = {key: value for key, value in call.constants.items() if callable(value)}
        data = {key: value for key, value in call.constants.items() if key not in functions}
        # A copy: like any constant of a traced program, a NumPy array is read when it is traced.
        self._call = call._replace(constants=copy.deepcopy(data) | functions)
        self._wanted, self._dtypes, self._first_rank = wanted, dtypes, rank
        identities = [(key, id(function)) for key, function in functions.items()]
        self._key = pickle.dumps((call._replace(constants=data), identities, wanted, dtypes, rank))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Callback) and self._key == other._key

    def __call__(self, *operands: Any) -> list[np.ndarray]:
        arrays = [
            np.ascontiguousarray(words).view(dtype)[..., 0]
            if dtype.itemsize == 8
            else to_numpy(words)
            for words, dtype in zip(operands, self._dtypes, strict=True)
        ]
        coarse = [dtype == jnp.bfloat16 for dtype in self._dtypes]
        depth = operands[0].ndim - self._first_rank
        outputs = host.run(self._call, arrays, coarse, depth, self._wanted)
        return [array[..., None].view(_WORD) if array.itemsize == 8 else array for array in outputs]
