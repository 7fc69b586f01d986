"""Keeping subnormal numbers, which the solver needs: without them it can loop for ever.

A thread may be set to flush them to zero. JAX's are while they call back, and so is one that ran
`torch.set_flush_denormal(True)` or loaded a library built with `-ffast-math`.
"""

import contextlib
import ctypes
import math
import sys
from collections.abc import Iterator

_LEAST = math.nextafter(0.0, 1.0)
_FENV_BYTES = 256  # more than `fenv_t` takes on any platform
_MCW_DN = 0x03000000  # the bits of Windows' control word that flush


def are_flushed() -> bool:
    return not _LEAST + _LEAST


@contextlib.contextmanager
def subnormals_kept() -> Iterator[None]:
    """For this thread, and for those that it starts meanwhile."""
    with _default_arithmetic() if are_flushed() else contextlib.nullcontext():
        if are_flushed():
            raise RuntimeError(
                "This thread flushes subnormal numbers to zero, and iio_ot cannot undo that on "
                "this platform. Call it outside jax.jit and torch.set_flush_denormal."
            )
        yield


if sys.platform == "win32":

    @contextlib.contextmanager
    def _default_arithmetic() -> Iterator[None]:
        control = ctypes.CDLL("ucrtbase")._controlfp
        saved = control(0, 0)
        control(0, _MCW_DN)
        try:
            yield
        finally:
            control(saved, _MCW_DN)

else:
    _C = ctypes.CDLL(None)
    _FE_DFL_ENV = _C["_FE_DFL_ENV"] if sys.platform == "darwin" else ctypes.c_void_p(-1)

    @contextlib.contextmanager
    def _default_arithmetic() -> Iterator[None]:
        saved = ctypes.create_string_buffer(_FENV_BYTES)
        _C.fegetenv(saved)
        _C.fesetenv(_FE_DFL_ENV)
        try:
            yield
        finally:
            _C.fesetenv(saved)
