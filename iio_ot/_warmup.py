"""Compiling ahead of the first call."""

import iio_ot
from iio_ot._jit.compile import KERNELS


def compile_all() -> None:
    """Compile every kernel into the cache, or load it from there."""
    for name in ("emd", "solve_grid", "solve_sample"):
        getattr(iio_ot, name)  # importing a module registers its kernels
    for kernel in KERNELS:
        kernel.compile()
