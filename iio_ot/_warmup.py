"""Compiling ahead of the first call."""

import os
import subprocess
import sys

import iio_ot
from iio_ot._jit.compile import KERNELS


def compile_all(backwards: bool = False) -> None:
    """Compile every kernel into the cache, or load it from there."""
    for name in ("emd", "solve_grid", "solve_sample"):
        getattr(iio_ot, name)  # importing a module registers its kernels
    for kernel in list(KERNELS.values())[:: -1 if backwards else 1]:
        kernel.compile()


def compile_on_two_cores() -> None:
    """A second process starts from the other end; each finds the other's work in the cache."""
    if (os.cpu_count() or 1) < 2:
        compile_all()
        return
    with subprocess.Popen([sys.executable, "-m", __name__], stderr=subprocess.DEVNULL):
        compile_all()


if __name__ == "__main__":
    compile_all(backwards=True)
