import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

import iio_ot
from tests.pot import random_problem

jax = pytest.importorskip("jax")

A, B, M = (jax.numpy.asarray(array) for array in random_problem())  # JAX's default: float32


def cost(M):
    return iio_ot.emd2(A, B, M)


def test_reverse_and_forward_mode():
    value, gradient = jax.value_and_grad(cost)(M)
    assert (value.dtype, gradient.dtype) == (np.float32, np.float32)
    assert_allclose(value, ot.emd2(A, B, M), rtol=1e-6)
    assert_allclose(gradient, ot.emd(A, B, M), atol=1e-7)
    assert_allclose(jax.jvp(cost, (M,), (2 * M,))[1], 2 * value, rtol=1e-6)


def test_the_plan_is_a_constant_under_grad():
    gradient = jax.grad(lambda M: (iio_ot.emd([], [], M) * M).sum())(M)
    assert_allclose(gradient, ot.emd([], [], M), atol=1e-7)
