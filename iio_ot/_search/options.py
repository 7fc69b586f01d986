"""What the caller asks of a solve, apart from the problem itself."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

Start = Literal["auto", "coarse", "greedy", "northwest"]
NO_LIMIT = 2**62


class Progress(NamedTuple):
    """One round on the full problem: the cost after its inside phase and after its out phase."""

    round: int
    inside_cost: float
    cost: float
    seconds: float


class Options(NamedTuple):
    """The fields are those of `solve`, checked.

    With `tight`, even the lightest bins must ship along tight arcs, however long that takes.
    """

    start: Start = "auto"
    max_rounds: int = NO_LIMIT
    time_limit: float = math.inf
    progress: Callable[[Progress], object] | None = None
    tolerance: float = 0.0
    threads: int = 1
    tight: bool = False
