"""All Numba policy: how kernels are typed, compiled and stored, and the SIMD type they use.

A *kernel* is a compiled function that Python may call. Its machine code is loaded only where its
sources, the software and the CPU are what it was built for. Nothing outside this package uses
Numba's private parts.
"""

from iio_ot._jit.compile import (
    allocating,
    helper,
    inline,
    kernel,
    lean_kernel,
    portable,
    rare_kernel,
)

__all__ = ["allocating", "helper", "inline", "kernel", "lean_kernel", "portable", "rare_kernel"]
