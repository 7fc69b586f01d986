"""A batch in flat arrays, cut into runs of problems that threads solve."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from iio_ot._engine.records import ARC, TALLY, Arcs, Tally
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._loop.ground import MATRIX, Ground
from iio_ot._loop.loop import solve_problems
from iio_ot._loop.records import (
    NO_BINS,
    NO_DOUBLES,
    NO_POINTS,
    NO_SINGLES,
    REFUSED,
    Options,
    Problems,
)
from iio_ot._parallel.threads import map_on_threads

# Work is counted in cells of a matrix, of some 20 ns each. Any problem costs as much as the first
# figure, and a distance costs another cell for so many coordinates.
CELLS_PER_PROBLEM, COORDINATES_PER_CELL = 100, 128

# A longer run keeps Ctrl-C waiting; a shorter one spends its time in Python (problems of 8 a side).
LONGEST_RUN, SHORTEST_RUN = 1_000_000, 25_000

# So that threads finish together, though problems of one size differ in time.
RUNS_PER_THREAD = 8


def matrix_ground(cells: np.ndarray) -> Ground:
    """`cells` is flat, and float32 or float64."""
    double, single = (cells, NO_SINGLES) if cells.itemsize == 8 else (NO_DOUBLES, cells)
    return Ground(double, single, NO_POINTS, NO_POINTS, MATRIX)


def point_ground(x: FloatTable, y: FloatTable, metric: int) -> Ground:
    return Ground(NO_DOUBLES, NO_SINGLES, x, y, metric)


class Results(NamedTuple):
    """By problem, and then by place. A problem has `counts` arcs, and its `u` before its `v`."""

    values: Floats
    counts: Ints
    tallies: Tally
    arcs: Arcs
    flows: Floats
    potential: Floats

    @classmethod
    def refusing(cls, problems: Problems) -> "Results":
        count = len(problems)
        places = int((problems["out"] + problems["m"] + problems["n"]).max(initial=0))
        by_problem = np.empty(count), np.full(count, REFUSED, np.int64), np.zeros(count, TALLY)
        return cls(*by_problem, np.empty(places, ARC), np.empty(places), np.empty(places))


class Batch(NamedTuple):
    """See `solve_problems`."""

    problems: Problems
    ground: Ground
    a: Floats
    b: Floats
    a_bins: Ints = NO_BINS
    b_bins: Ints = NO_BINS

    def solve(self, options: Options, threads: int) -> Results:
        results, sizes = Results.refusing(self.problems), self.problems["m"] * self.problems["n"]
        runs = cut_into_runs(sizes, self.ground.x.shape[1], threads)
        map_on_threads(partial(self._solve_run, options, results), runs, threads)
        return results

    def values(self, options: Options) -> Floats:
        """In one run, with NaN for a refusal. The problems may share their places for results."""
        results = Results.refusing(self.problems)
        self._solve_run(options, results, slice(None))
        return results.values

    def _solve_run(self, options: Options, results: Results, run: slice) -> None:
        problems, ground, *weights_and_bins = self
        values, counts, tallies, *by_place = results
        outputs = values[run], counts[run], tallies[run], *by_place
        arguments: tuple[Any, ...] = problems[run], *ground, *weights_and_bins, *options, *outputs
        solve_problems(*arguments)


def cut_into_runs(cells: Ints, dimensions: int, threads: int) -> list[slice]:
    """Consecutive problems, of so many `cells` each, that are worth one call."""
    if len(cells) == 0:
        return []
    work = (cells * (1 + dimensions / COORDINATES_PER_CELL) + CELLS_PER_PROBLEM).cumsum()
    share = work[-1] / (RUNS_PER_THREAD * threads) if threads > 1 else LONGEST_RUN
    runs = work // min(max(share, SHORTEST_RUN), LONGEST_RUN)
    ends = (runs[1:] != runs[:-1]).nonzero()[0] + 1
    return list(map(slice, [0, *ends.tolist()], [*ends.tolist(), len(cells)]))
