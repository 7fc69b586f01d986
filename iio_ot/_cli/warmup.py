"""``iio-ot warmup``: compile ahead of the first solve."""

import time
from typing import Annotated

import typer


def warmup(
    native: Annotated[
        bool, typer.Option("--native", help="Use every instruction of this machine's CPU.")
    ] = False,
) -> None:
    """Compile what the install lacks, for all its users, as after an upgrade of Numba."""
    started = time.perf_counter()
    from iio_ot._warmup import compile_on_two_cores

    folder = compile_on_two_cores(native=native)
    print(f"The solver is compiled ({time.perf_counter() - started:.1f} s), in {folder}")
