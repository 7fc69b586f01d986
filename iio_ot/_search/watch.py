"""A window on a long solve, which another thread may read at any time."""

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar


class Watch:
    """The shape of the level in hand, and the best bounds on the full problem's value so far."""

    def __init__(self) -> None:
        self.bins: tuple[int, int] | None = None
        self.lower, self.upper = -math.inf, math.inf

    def note(self, lower: float, upper: float) -> None:
        self.lower, self.upper = max(self.lower, lower), min(self.upper, upper)


current_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextlib.contextmanager
def watched() -> Iterator[Watch]:
    """The block should hold one solve, which reports here."""
    token = current_watch.set(watch := Watch())
    try:
        yield watch
    finally:
        current_watch.reset(token)
