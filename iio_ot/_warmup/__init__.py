"""Compiling ahead of the first call: in this process, for `iio-ot warmup`, and for the wheel.

No kernel imports this package, so a change here compiles nothing again.
"""

from iio_ot._warmup.ahead import compile_on_two_cores
from iio_ot._warmup.kernels import compile_all

__all__ = ["compile_all", "compile_on_two_cores"]
