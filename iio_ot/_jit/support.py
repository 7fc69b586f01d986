"""Clear errors where Numba cannot do what this package asks of it."""

import contextlib
from collections.abc import Iterator

import numba

OLDEST, NEWEST = (0, 61), (0, 68)


@contextlib.contextmanager
def private_numba() -> Iterator[None]:
    """Around code that needs Numba's private parts, which any new release may change."""
    try:
        yield
    except Exception as error:
        if OLDEST <= tuple(numba.version_info.short) <= NEWEST or isinstance(error, MemoryError):
            raise
        oldest, newest = ("{}.{}".format(*version) for version in (OLDEST, NEWEST))
        raise ImportError(
            f"iio_ot supports Numba {oldest} to {newest}, and fails with {numba.__version__}: "
            f'upgrade iio_ot, or run pip install "numba=={newest}.*"'
        ) from error


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "iio_ot cannot solve with NUMBA_DISABLE_JIT set, as its vector code has no Python "
            "form: unset that variable"
        )
