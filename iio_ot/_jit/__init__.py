"""All Numba policy: how kernels are typed, compiled and cached, and the SIMD type they use."""

from iio_ot._jit.compile import allocating, helper, inline, kernel, portable, rare_kernel

__all__ = ["allocating", "helper", "inline", "kernel", "portable", "rare_kernel"]
