"""A window on a long solve, which another thread may read at any time."""

import contextlib
import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar


class Watch:
    """The level in hand, and the best bounds on the full problem's value so far."""

    def __init__(self) -> None:
        self.bins: tuple[int, int] | None = None
        self.is_coarse = False
        self.begin(lambda cost: cost)

    def begin(self, convert: Callable[[float], float]) -> None:
        """Start afresh. `convert` turns a cost into what is shown, and keeps the order."""
        self._convert = convert
        self.lower, self.upper, self.estimate = -math.inf, math.inf, math.inf

    def note(self, lower: float, upper: float) -> None:
        """Those of a coarse level bound nothing."""
        self.estimate = self._convert(upper)
        if not self.is_coarse:
            self.upper = min(self.upper, self.estimate)
            if lower > -math.inf:
                self.lower = max(self.lower, self._convert(lower))


current_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextlib.contextmanager
def watched() -> Iterator[Watch]:
    """The block should hold one solve, which reports here."""
    token = current_watch.set(watch := Watch())
    try:
        yield watch
    finally:
        current_watch.reset(token)
