"""Calling the host from a JAX program, on however many devices that runs."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from iio_ot._errors import InputError

# Hashable, from NumPy arrays to a list of them.
Host = Callable[..., list[np.ndarray]]

MESSAGE_BYTES = 1024

_WORD = np.dtype(np.uint32)


def call_host(host: Host, kinds: Sequence[Any], arrays: Sequence[Any], depth: int) -> list[Any]:
    """Arrays of these `kinds`, of which the first `depth` axes are those of a `vmap`."""
    on_words = _OnWords(host, tuple(array.dtype for array in arrays))
    operands = list(map(_to_words, arrays))
    word_kinds = tuple(jax.eval_shape(_to_words, kind) for kind in kinds)
    mesh = _mesh_of(arrays)
    outputs = None
    if mesh is not None and not mesh.manual_axes:
        # A vmap may have taken the mesh's only axis. Its rule then comes here again, with all.
        with contextlib.suppress(ValueError):
            outputs = _call_once(on_words, word_kinds, mesh, *operands)
    outputs = outputs or jax.pure_callback(on_words, word_kinds, *operands)
    outputs = [
        jax.lax.bitcast_convert_type(output, kind.dtype)
        for output, kind in zip(outputs, kinds, strict=True)
    ]
    return outputs if mesh is None else [_placed(x, arrays, mesh, depth) for x in outputs]


def _to_words(array: Any) -> Any:
    return jax.lax.bitcast_convert_type(array, _WORD) if array.dtype.itemsize == 8 else array


@dataclasses.dataclass(frozen=True)
class _OnWords:
    """64-bit numbers cross as two words each.

    JAX would round them on the thread that calls back, if 64 bits were turned on only for the
    caller's thread, as by `with jax.enable_x64()`.
    """

    host: Host
    dtypes: tuple[np.dtype, ...]

    def __call__(self, *operands: Any) -> tuple[np.ndarray, ...]:
        arrays = [
            np.ascontiguousarray(words).view(dtype)[..., 0] if dtype.itemsize == 8 else words
            for words, dtype in zip(operands, self.dtypes, strict=True)
        ]
        outputs = self.host(*arrays)
        return tuple(x[..., None].view(_WORD) if x.itemsize == 8 else x for x in outputs)


def _mesh_of(arrays: Sequence[Any]) -> Any:
    if not (hasattr(jax, "shard_map") and hasattr(jax.sharding, "reshard")):  # an older JAX
        return None
    meshes = [jax.typeof(array).sharding.mesh for array in arrays]
    meshes.append(jax.sharding.get_abstract_mesh())
    return next((mesh for mesh in meshes if not mesh.empty), None)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _call_once(host: Host, kinds: tuple[Any, ...], mesh: Any, *operands: Any) -> list[Any]:
    """The first device solves, and shares its results or its error with the others.

    A plain callback would fail on that device alone. The others would wait for it, until JAX ended
    the process.
    """
    message = jax.ShapeDtypeStruct((MESSAGE_BYTES,), np.uint8)

    def solve(place: Any, *operands: Any) -> tuple[np.ndarray, ...]:
        *zeros, text = (np.zeros(kind.shape, kind.dtype) for kind in (*kinds, message))
        try:
            return *(zeros if np.asarray(place) else host(*operands)), text
        except Exception as error:
            words = (str(error) or repr(error)).encode()[:MESSAGE_BYTES]
            text[: len(words)] = list(words)
            return *zeros, text

    def on_each_device(*operands: Any) -> list[Any]:
        axes = jax.sharding.get_abstract_mesh().manual_axes  # a vmap's own axis may be left out
        place = jax.lax.axis_index(axes) if axes else 0
        own = jax.pure_callback(solve, (*kinds, message), place, *operands)
        *outputs, text = jax.lax.psum(own, axes)
        good = jax.pure_callback(_raise_any, jax.ShapeDtypeStruct((), np.bool_), text)
        return [jnp.where(good, output, 0) for output in outputs]

    whole = PartitionSpec()
    operands = tuple(_resharded(operand, mesh, whole) for operand in operands)
    return jax.shard_map(
        on_each_device, mesh=mesh, in_specs=whole, out_specs=whole, check_vma=False
    )(*operands)


def _raise_any(text: Any) -> np.bool_:
    if message := np.asarray(text).tobytes().rstrip(b"\0"):
        raise InputError(message.decode(errors="replace"))
    return np.True_


def _placed(output: Any, arrays: Sequence[Any], mesh: Any, depth: int) -> Any:
    """With the type that JAX would have given a result of its own."""
    if mesh.manual_axes:  # adding an empty sum makes it differ between devices if the inputs do
        return output + sum(array.ravel()[:0].sum().astype(output.dtype) for array in arrays)
    if not mesh.explicit_axes:
        # The compiler shards a choice like its condition. A NaN is an error, or has no gradient.
        alike = [array for array in arrays if array.shape == output.shape and output.ndim]
        return jnp.where(jnp.isnan(alike[0]), 0, output) if alike else output
    specs = [(*jax.typeof(array).sharding.spec, *[None] * depth)[:depth] for array in arrays]
    mapped = (next(filter(None, axis), None) for axis in zip(*specs, strict=True))
    return _resharded(output, mesh, PartitionSpec(*mapped))


def _resharded(array: Any, mesh: Any, spec: PartitionSpec) -> Any:
    return jax.sharding.reshard(array, NamedSharding(mesh, spec)) if mesh.explicit_axes else array
