"""Run by `test_processes.py`, on four CPU devices."""

import sys

import jax
import numpy as np
import pytest
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.testing import assert_allclose

import iio_ot

stack = np.random.default_rng(0).random((4, 8, 4), np.float32)
weights = stack[:, :, 0] / stack[:, :, 0].sum(1, keepdims=True)
plans, shared_plans = iio_ot.solve_batch(stack).plan, iio_ot.solve_batch(stack[0], weights).plan
devices = set(jax.devices())
assert len(devices) == 4


def cost(M):
    return iio_ot.emd2([], [], M)


LOSSES = [
    (cost, stack[0], plans[0]),
    (lambda M: jax.vmap(cost)(M).sum(), stack, plans),
    (lambda M: iio_ot.solve_batch(M).value.sum(), stack, plans),
    (lambda M: iio_ot.solve_batch(M, weights).value.sum(), stack[0], shared_plans.sum(0)),
]


def check(sharding):
    for loss, array, expected in LOSSES:
        placed = jax.device_put(array, sharding)
        for function in (jax.value_and_grad(loss), jax.jit(jax.value_and_grad(loss))):
            value, gradient = function(placed)
            assert_allclose(gradient, expected, atol=1e-6)
            assert value.devices() == gradient.devices() == placed.devices()
    placed = jax.device_put(stack[0], sharding)
    assert iio_ot.emd([], [], placed).sharding == placed.sharding
    for gradient in (jax.grad(cost), jax.jit(jax.grad(cost))):
        assert gradient(placed).sharding.is_equivalent_to(placed.sharding, 2)
    assert jax.jit(lambda M: iio_ot.emd([], [], M))(placed).devices() == placed.devices()


rows, mesh = PartitionSpec("rows"), Mesh(jax.devices(), ("rows",))
check(jax.devices()[2])
check(NamedSharding(mesh, rows))
if hasattr(jax, "set_mesh"):
    explicit = jax.make_mesh((4,), ("rows",), (jax.sharding.AxisType.Explicit,))
    with jax.set_mesh(explicit):
        check(NamedSharding(explicit, rows))
    each = jax.shard_map(jax.vmap(cost), mesh=mesh, in_specs=rows, out_specs=rows)
    assert_allclose(jax.jit(jax.grad(lambda M: each(M).sum()))(stack), plans, atol=1e-6)

    # An older JAX does not show the mesh, so only one device would fail, and the others wait.
    bad = jax.device_put(
        np.where(stack == stack[1, 2, 3], np.nan, stack), NamedSharding(mesh, rows)
    )
    with pytest.raises(Exception, match=r"index 1 of the vmap: M\[2, 3\]"):
        np.asarray(jax.jit(jax.grad(LOSSES[1][0]))(bad))
assert_allclose(jax.pmap(jax.grad(cost))(stack), plans, atol=1e-6)
assert not {"torch", "ot"} & set(sys.modules)
