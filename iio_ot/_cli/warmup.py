"""``iio-ot warmup``: compile ahead of the first solve."""

import time


def warmup() -> None:
    """Compile the solver now and cache it, as when building a container."""
    started = time.perf_counter()
    from iio_ot._warmup import compile_on_two_cores

    compile_on_two_cores()
    print(f"The solver is compiled ({time.perf_counter() - started:.1f} s).")
