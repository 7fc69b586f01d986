"""JAX arrays that have values: plain ones, and those of `jax.grad` and `jvp` outside `jit`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.sharding import NamedSharding, PartitionSpec

from iio_ot._errors import InputError
from iio_ot._frontends.base import Entries, HiddenValuesError, is_tensor
from iio_ot._frontends.slopes import NO_SECOND_DERIVATIVE
from iio_ot._frontends.tensors import BFLOAT16_EPSILON, Link, TensorFrontend


class JaxFrontend(TensorFrontend):
    def __init__(self, tensors: list[Any]) -> None:
        self._known = {id(tensor): _concrete(tensor) for tensor in tensors}
        self._like = result_type(tensors)
        placed = [array for array in self._known.values() if _is_placed(array)]
        self._placed = sorted(placed, key=lambda array: -len(array.devices()))
        super().__init__(tensors, self._like.name)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_known": {}, "_placed": []}

    def to_numpy(self, value: Any) -> Any:
        if not is_tensor(value):
            return value
        return to_numpy(self._known[id(value)] if id(value) in self._known else _concrete(value))

    def epsilon(self, value: Any) -> float:
        return BFLOAT16_EPSILON if is_tensor(value) and value.dtype == jnp.bfloat16 else 0.0

    def tracks(self, value: Any) -> bool:
        return isinstance(value, Tracer) and is_float(value)

    def array(self, values: np.ndarray) -> Any:
        with np.errstate(over="ignore"):  # a result that overflows has had its warning
            values = values.astype(self._like, copy=False)
        return jax.device_put(values, self._sharding(values.shape))

    def sparse_plan(self, entries: Entries) -> Any:
        """Dense, as from POT: JAX has no settled sparse type."""
        return self.dense_plan(entries, self.zeros(entries.shape))

    def _linked(self, costs: np.ndarray, links: list[Link]) -> Any:
        gradients = [self._beside(link.tensor, link.gradient) for link in links]

        @jax.custom_jvp
        def linked(*tensors: Any) -> Any:
            return self.array(costs)

        @linked.defjvp
        def _(tensors: Any, tangents: Any) -> tuple[Any, Any]:
            result = linked(*tensors)
            own = _bent(gradients, links, tensors)
            changes = [
                push_forward(tangent, gradient, link.problem, result)
                for tangent, gradient, link in zip(tangents, own, links, strict=True)
            ]
            return result, sum(changes, jnp.zeros_like(result))

        return linked(*[link.tensor for link in links])

    def _beside(self, tensor: Any, gradient: np.ndarray) -> Any:
        known = self._known.get(id(tensor))
        if known is not None and known.shape == gradient.shape and _is_placed(known):
            return jax.device_put(gradient, known.sharding)
        return jax.device_put(gradient, self._sharding(None))

    def _entries_at(self, matrix: Any, pairs: tuple[np.ndarray, ...]) -> Any:
        return jax.device_put(matrix, self._sharding(None))[pairs]

    def _sharding(self, shape: tuple[int, ...] | None) -> Any:
        """That of an input of this shape, or else a copy on each of the inputs' devices."""
        if not self._placed:
            return None
        widest = self._placed[0]
        for array in self._placed:
            if array.shape == shape and array.devices() == widest.devices():
                return array.sharding
        if isinstance(widest.sharding, NamedSharding):
            return NamedSharding(widest.sharding.mesh, PartitionSpec())
        return widest.sharding if len(widest.devices()) == 1 else None


def _bent(gradients: list[Any], links: list[Link], tensors: Any) -> list[Any]:
    """The gradients as functions of the points, if an outer transform differentiates them."""
    bends = [link.bend for link in links if link.bend]
    if not (bends and any(isinstance(tensor, Tracer) for tensor in tensors)):
        return gradients
    if len(bends) < len(links) or (curvature := bends[0].find()) is None:
        raise InputError(NO_SECOND_DERIVATIVE)
    steps = {
        bend.side: x - jax.lax.stop_gradient(x) for bend, x in zip(bends, tensors, strict=True)
    }
    changes = curvature.times(steps, jnp.asarray, lambda table, at, x: table.at[at].add(x))
    return [
        x + changes[bend.side].astype(x.dtype) for x, bend in zip(gradients, bends, strict=True)
    ]


def push_forward(tangent: Any, gradient: Any, problem: int | None, costs: Any) -> Any:
    """The change of the `costs` along the `tangent` of one input."""
    terms = gradient * tangent
    if problem is not None:
        return jnp.zeros_like(costs).at[problem].set(terms.sum().astype(costs.dtype))
    change = terms.sum(tuple(range(costs.ndim, terms.ndim))).astype(costs.dtype)
    if hasattr(jax.sharding, "reshard"):  # an explicit sharding is part of an array's type
        sharding = jax.typeof(costs).sharding
        if jax.typeof(change).sharding.spec != sharding.spec:
            return jax.sharding.reshard(change, sharding)
    return change


def is_float(array: Any) -> bool:
    return jnp.issubdtype(array.dtype, jnp.floating) and array.size > 0


def result_type(arrays: list[Any]) -> np.dtype:
    widest = jax.dtypes.canonicalize_dtype(np.float64)
    return np.dtype(next((array.dtype for array in arrays if is_float(array)), widest))


def to_numpy(array: Any) -> np.ndarray:
    values = np.asarray(array)
    foreign = values.dtype.kind != "f" and jnp.issubdtype(values.dtype, jnp.floating)
    return values.astype(np.float32) if foreign else values  # bfloat16 is not NumPy's own


def _concrete(array: Any) -> Any:
    if not isinstance(array, jax.Array):
        raise InputError(
            f"A {type(array).__name__} is not a dense JAX array. Pass one, or a SciPy matrix."
        )
    if isinstance(array, Tracer):
        array = jax.lax.stop_gradient(array)
    if isinstance(array, Tracer):
        raise HiddenValuesError("jax")
    return array if isinstance(array, jax.Array) else np.asarray(array)  # `grad` at a host value


def _is_placed(array: Any) -> bool:
    """Whether its owner chose its devices. JAX moves any other array to where it is needed."""
    return isinstance(array, jax.Array) and getattr(array, "committed", True)
