"""Ending long work at a time limit, between calls of kernels."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

from numba.extending import overload

_deadline = ContextVar("deadline", default=math.inf)


class TimeIsUpError(Exception):
    """The work was dropped halfway, and left nothing behind."""


@contextlib.contextmanager
def deadline(moment: float) -> Iterator[None]:
    """Let the block's work end at this `time.perf_counter()`. The block is then left early."""
    token = _deadline.set(moment)
    try:
        with contextlib.suppress(TimeIsUpError):
            yield
    finally:
        _deadline.reset(token)


def current_deadline() -> float:
    return _deadline.get()


def time_is_up() -> bool:
    return time.perf_counter() >= _deadline.get()


overload(time_is_up)(lambda: lambda: False)  # the compiled route takes no time limit
