"""Threads that flush subnormal numbers to zero. A failure here may be an endless loop."""

import pytest

PROBLEMS = """
    import faulthandler
    import numpy as np
    import iio_ot

    rng = np.random.default_rng(0)
    M, (a, b) = rng.random((256, 4, 4)), rng.dirichlet(np.ones(4), (2, 256))
    costs = iio_ot.solve_batch(M, a, b).value
    faulthandler.dump_traceback_later(120, exit=True)
"""


def test_pytorch_may_flush_them(python):
    pytest.importorskip("torch")
    script = """
    import torch

    least = 5e-324
    flushes = torch.set_flush_denormal(True)
    batch = iio_ot.solve_batch(M, a, b, threads=2)
    print((batch.value == costs).all(), batch.verify().holds, flushes == (least + least == 0))
    """
    assert python(PROBLEMS + script) == "True True True\n"


def test_jax_flushes_them_while_it_calls_back(python):
    pytest.importorskip("jax")
    script = """
    import jax

    jax.config.update("jax_enable_x64", True)
    print(np.allclose(jax.jit(jax.vmap(iio_ot.emd2))(a, b, M), costs, rtol=1e-14, atol=0))
    """
    assert python(PROBLEMS + script) == "True\n"
