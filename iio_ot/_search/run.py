"""The limits, counters and reporting of one solve."""

import contextlib
import enum
import math
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from iio_ot._costs.source import CostSource
from iio_ot._engine.records import NO_ARCS, TALLY, Arcs, Tree
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._search.options import Options
from iio_ot._stopping import now


class Status(str, enum.Enum):
    """Why a solve ended. The plan is feasible in every case."""

    OPTIMAL = "optimal"
    WITHIN_TOLERANCE = "within_tolerance"
    ROUND_LIMIT = "round_limit"
    TIME_LIMIT = "time_limit"

    def __str__(self) -> str:
        return self.value


class Stats(NamedTuple):
    """The work done on the full problem. `seconds` includes the coarser ones."""

    rounds: int
    inside_pivots: int
    out_pivots: int
    passes: int
    seconds: float


class Anchor(NamedTuple):
    """The finest level that was solved to its optimum, and its row potentials.

    Their c-transform bounds a photograph's cost 50 times as closely as the start's own `v`, which
    in turn is better than a tree's until the very end.
    """

    source: CostSource
    u: Floats


class Trail(NamedTuple):
    """Where a search ended, in the solver's own numbering, for a later one to go on from.

    The tree is feasible for any problem with these `masses`, which for a table are its weights.
    """

    tree: Tree
    masses: np.ndarray
    potential: Floats
    is_of_table: bool = False
    arcs: Arcs = NO_ARCS  # the working set, if it is small enough to keep
    order: tuple[Ints, Ints] | None = None  # if the bins were renumbered


class Run:
    """The state of one solve. `options` are as the caller gave them."""

    def __init__(self, options: Options, earlier: Trail | None = None) -> None:
        self.earlier = earlier
        self.trail: Trail | None = None
        self.options, self.watch = options, current_watch.get()
        self.is_coarse = False  # whether this is a problem that only serves another's start
        self.cost_scale = 1.0  # from the solver's costs to those that `progress` is told
        self.unit_cost = 1.0  # the same, from a mean cost to that of the whole mass
        # Set if the potentials in hand are `extended` from this, and so one function of position.
        self.anchor: Anchor | None = None
        self.has_driven = False
        self.tally = np.zeros(1, TALLY)
        self.status = Status.OPTIMAL
        self._began = time.perf_counter()
        self.deadline = self._began + options.time_limit

    def must_be_watched(self) -> bool:
        """True if a callback waits for each round, or the time is up already."""
        options = self.options
        return options.progress is not None or (options.time_limit < math.inf and self.is_late())

    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def rounds_left(self) -> int:
        return self.options.max_rounds - int(self.tally["rounds"][0])

    def is_late(self) -> bool:
        return now() >= self.deadline

    def limit_reached(self) -> Status | None:
        if self.rounds_left() <= 0:
            return Status.ROUND_LIMIT
        return Status.TIME_LIMIT if self.is_late() else None

    def for_coarser_problem(self, tolerance: float = 0.0) -> "Run":
        run = Run(Options(time_limit=self.options.time_limit - self.seconds(), tolerance=tolerance))
        run.is_coarse, run.unit_cost = True, self.unit_cost
        return run

    def stats(self) -> Stats:
        rounds, inside_pivots, out_pivots, passes, *_ = self.tally[0].item()
        return Stats(rounds, inside_pivots, out_pivots, passes, self.seconds())


class Watch:
    """The level in hand and the best bounds so far, which another thread may read at any time."""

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
