"""Ending long work between calls of kernels: at a time limit, or when its caller has left."""

import contextlib
import math
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar

_deadline = ContextVar("deadline", default=math.inf)
_abandoned: ContextVar[tuple[threading.Event, ...]] = ContextVar("abandoned", default=())


class TimeIsUpError(Exception):
    """The work was dropped halfway, and left nothing behind."""


class AbandonedError(Exception):
    """Nobody waits for this thread's work any more."""


@contextlib.contextmanager
def deadline(moment: float) -> Iterator[None]:
    """Let the block's work end at this `time.perf_counter()`. The block is then left early."""
    token = _deadline.set(moment)
    try:
        with contextlib.suppress(TimeIsUpError):
            yield
    finally:
        _deadline.reset(token)


@contextlib.contextmanager
def abandoned_on(event: threading.Event) -> Iterator[None]:
    """Only the main thread sees Ctrl-C. It passes that on to the others by setting `event`."""
    token = _abandoned.set((*_abandoned.get(), event))
    try:
        yield
    finally:
        _abandoned.reset(token)


def now() -> float:
    """The clock of all deadlines. Long work reads it often, so this is where it is abandoned."""
    if any(event.is_set() for event in _abandoned.get()):
        raise AbandonedError
    return time.perf_counter()


def time_is_up() -> bool:
    return now() >= _deadline.get()
