"""What a suite is given, and what it gives back."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

# By column heading. A heading that ends in SECONDS is a time, and one that starts with VERSUS is
# another solver's time divided by ours.
Figures = dict[str, float]
SECONDS, VERSUS = " (s)", "vs "
STEEPEST = "steepest step"


class WrongCostError(Exception):
    """A time means nothing unless the answer is right."""


class Workload(NamedTuple):
    """One row of a table. Nothing is built or solved until `measure` is called."""

    name: str
    measure: Callable[[], Figures]


class Settings(NamedTuple):
    data: Path | None
    repeats: int
    quick: bool
    seed: int = 0

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + (1 if self.quick else 3))

    def bins(self, full: int) -> int:
        """A number of bins or points, which a quick run shrinks."""
        return math.isqrt(4 * full) if self.quick else full

    def side(self, full: int) -> int:
        """The side of an image, which a quick run shrinks."""
        return full // 8 if self.quick else full
