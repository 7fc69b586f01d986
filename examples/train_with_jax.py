"""Train a generator in JAX, with a jitted step and a minibatch optimal transport loss.

`vmap` turns the minibatches of a step into one batch solve.
"""

import jax
import jax.numpy as jnp

import iio_ot

MINIBATCHES, POINTS, STEPS, RATE = 4, 64, 300, 0.02


def sample_ring(key):
    angle_key, noise_key = jax.random.split(key)
    angle = 2 * jnp.pi * jax.random.uniform(angle_key, (POINTS,))
    ring = 3 * jnp.stack([jnp.cos(angle), jnp.sin(angle)], axis=1)
    return ring + 0.1 * jax.random.normal(noise_key, (POINTS, 2))


def minibatch_loss(layers, key):
    noise_key, data_key = jax.random.split(key)
    generated = jnp.tanh(jax.random.normal(noise_key, (POINTS, 2)) @ layers[0]) @ layers[1]
    M = ((generated[:, None] - sample_ring(data_key)) ** 2).sum(axis=-1)
    return iio_ot.emd2([], [], M)


@jax.jit
def train_step(layers, key):
    def loss(layers):
        keys = jax.random.split(key, MINIBATCHES)
        return jax.vmap(minibatch_loss, (None, 0))(layers, keys).mean()

    value, gradients = jax.value_and_grad(loss)(layers)
    return [layer - RATE * slope for layer, slope in zip(layers, gradients, strict=True)], value


first, second, key = jax.random.split(jax.random.key(0), 3)
layers = [jax.random.normal(first, (2, 32)), 0.01 * jax.random.normal(second, (32, 2))]
for step in range(STEPS + 1):
    layers, loss = train_step(layers, jax.random.fold_in(key, step))
    if step % 50 == 0:
        print(f"step {step:3}  loss {loss:.3f}")
