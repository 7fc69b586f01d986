"""A call as a JAX callback with a derivative of its own."""

import copy
import functools
import pickle
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from iio_ot._errors import InputError
from iio_ot._frontends.jax_arrays import is_float, push_forward, result_type, to_numpy
from iio_ot._frontends.slopes import NO_SECOND_DERIVATIVE
from iio_ot._traced import host, results
from iio_ot._traced.call import Call, split
from iio_ot._traced.jax_devices import call_host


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
        return _call_back(_Host(call, wanted, 0), arrays)

    @functools.partial(solve.defjvp, symbolic_zeros=True)
    def _(arrays: Any, tangents: Any) -> tuple[list[Any], list[Any]]:
        moving = [
            k
            for k, tangent in enumerate(tangents)
            if not isinstance(tangent, SymbolicZero) and is_float(arrays[k])
        ]
        if any(call.bends(j, k, arrays[k].ndim) for j in wanted for k in moving):
            raise InputError(NO_SECOND_DERIVATIVE)
        all_wanted = (*wanted, *(k for k in moving if k not in wanted))
        outputs = _evaluate(call, all_wanted, arrays)
        gradients = dict(zip(all_wanted, outputs[len(call.parts) :], strict=True))
        outputs = outputs[: len(call.parts) + len(wanted)]
        changes = list(map(jnp.zeros_like, outputs))
        for k in moving:
            changes[0] += push_forward(tangents[k], gradients[k], call.problem_of(k), outputs[0])
        return outputs, changes

    return solve(*arrays)


def _call_back(on_host: "_Host", arrays: Sequence[Any]) -> list[Any]:
    @custom_vmap
    def solve(*arrays: Any) -> list[Any]:
        return call_host(on_host, on_host.kinds(arrays), arrays, on_host.depth)

    @solve.def_vmap
    def _(size: int, mapped: Sequence[bool], *arrays: Any) -> tuple[list[Any], list[bool]]:
        stacks = [x if is_mapped else x[None] for x, is_mapped in zip(arrays, mapped, strict=True)]
        outputs = _call_back(_Host(on_host.call, on_host.wanted, on_host.depth + 1), stacks)
        return outputs, [True] * len(outputs)

    return solve(*arrays)


class _Host:
    """Equal for equal calls, so that a `vmap` outside `jit` is not compiled again each time."""

    def __init__(self, call: Call, wanted: tuple[int, ...], depth: int) -> None:
        functions = {key: value for key, value in call.constants.items() if callable(value)}
        data = {key: value for key, value in call.constants.items() if key not in functions}
        # A copy: like any constant of a traced program, a NumPy array is read when it is traced.
        self.call = call._replace(constants=copy.deepcopy(data) | functions)
        self.wanted, self.depth = wanted, depth
        identities = [(key, id(function)) for key, function in functions.items()]
        self._key = pickle.dumps((call._replace(constants=data), identities, wanted, depth))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Host) and self._key == other._key

    def __call__(self, *arrays: Any) -> list[np.ndarray]:
        coarse = [array.dtype == jnp.bfloat16 for array in arrays]
        return host.run(self.call, list(map(to_numpy, arrays)), coarse, self.depth, self.wanted)

    def kinds(self, arrays: Sequence[Any]) -> list[Any]:
        names = [array.dtype.name for array in arrays]
        kinds = self.call.result_kinds([x.shape for x in arrays], names, self.depth, self.wanted)
        return [jax.ShapeDtypeStruct(*kind) for kind in kinds]
