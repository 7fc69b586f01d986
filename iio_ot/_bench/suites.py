"""The suites by name, and running their workloads.

The command's help lists them, so a suite's module, with POT and Numba, loads only when it is run.
"""

import math
import pkgutil
from collections.abc import Callable, Iterable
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


class Suite(NamedTuple):
    title: str
    source: str  # the module in this package, and its function that lists the workloads
    worst: int = 0  # if set, only so many rows of each kind are shown

    def workloads(self, settings: Settings) -> Iterable[Workload]:
        return pkgutil.resolve_name(f"{__package__}.{self.source}")(settings)


SUITES = {
    "dense": Suite("emd against ot.emd", "matrices:dense"),
    "features": Suite("emd2 against ot.emd2 on clustered features", "features:features"),
    "shapes": Suite("emd against ot.emd on awkward shapes, costs and weights", "matrices:shapes"),
    "assignment": Suite("emd against assignment solvers, uniform weights", "matrices:assignment"),
    "rectangles": Suite(
        "assignments and distances by column, against SciPy", "rectangles:rectangles"
    ),
    "sweep": Suite("the worst of many crossed inputs, and the steepest steps", "sweep:sweep", 8),
    "sequences": Suite("start=solution, against cold starts", "reuse:sequences"),
    "search": Suite("nearest against pairwise: 10 queries, k = 5", "reuse:search"),
    "grid": Suite("solve_grid against ot.emd on a ready matrix", "geometry:grid"),
    "photographs": Suite("solve_grid on photographs and volumes", "geometry:photographs"),
    "points": Suite("clouds of points against ot.emd2_lazy", "geometry:points"),
    "large-clouds": Suite("solve_sample in many dimensions", "features:large_clouds"),
    "thin": Suite("many points to a few sites", "features:thin"),
    "lines": Suite("samples and bins on a line or a circle", "distances:lines"),
    "metrics": Suite("powers, periods, partial terms and other metrics", "distances:metrics"),
    "small": Suite("small calls against POT's, with common arguments", "small_calls:small"),
    "batches": Suite("batches on one thread, in time a problem", "small_calls:batches"),
    "jobs": Suite("whole jobs of many small solves, against POT", "programs:jobs"),
    "tensors": Suite("losses with gradients against ot.emd2, float32", "small_calls:tensors"),
    "sparse": Suite("emd against ot.emd on the same sparse matrix", "matrices:sparse"),
    "warm": Suite("emd from given potentials, against a cold start", "matrices:warm"),
    "gromov": Suite("POT's Gromov-Wasserstein solver, end to end", "programs:gromov"),
    "paper": Suite("the paper's random family; published on another machine", "matrices:paper"),
    "pairwise": Suite("pairwise on two threads", "programs:pairwise"),
    "memory": Suite("peak resident memory of a fresh process", "processes:memory"),
    "first-call": Suite("a fresh process, from start to exit", "processes:first_call"),
}


class Row(NamedTuple):
    """A measured workload. If it has an `error`, it has no figures."""

    suite: str
    workload: str
    figures: Figures
    error: str | None = None


def choose_workloads(names: list[str], only: str, settings: Settings) -> dict[str, list[Workload]]:
    """The workloads with `only` in their name, by suite."""
    for name in names:
        if name not in (*SUITES, "all"):
            raise ValueError(f"unknown suite {name!r}; choose from {', '.join(SUITES)}, or all")
    chosen = {
        name: [w for w in SUITES[name].workloads(settings) if only.lower() in w.name.lower()]
        for name in (SUITES if "all" in names else names)
    }
    if not any(chosen.values()):
        raise ValueError(f"no workload of {', '.join(chosen)} has {only!r} in its name")
    return {name: workloads for name, workloads in chosen.items() if workloads}


def measure(suite: str, workload: Workload) -> Row:
    """A wrong cost or a lack of memory fails the row, not the rest of a long run."""
    from threadpoolctl import threadpool_limits

    try:
        with threadpool_limits(1):
            return Row(suite, workload.name, workload.measure())
    except (WrongCostError, MemoryError) as error:
        return Row(suite, workload.name, {}, str(error) or type(error).__name__)
