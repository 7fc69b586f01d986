"""The distances between members of two collections on one geometry, in runs that workers share."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from iio_ot._costs.points.source import LOW_DIMENSION
from iio_ot._costs.source import CostSource
from iio_ot._errors import InputError
from iio_ot._inputs.collections import Histograms
from iio_ot._inputs.mass import NORMALIZED
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._line.cost import areas_between, running_sums
from iio_ot._loop.ground import Ground, matrix_ground
from iio_ot._loop.records import TABLE_CELLS
from iio_ot._parallel.workers import Workers, progress_bar
from iio_ot._problem.batch import LONGEST_RUN, Batch, cut_into_runs, estimate_work
from iio_ot._problem.cells import Cells
from iio_ot._problem.geometry import Geometry, Matrix
from iio_ot._problem.points import Points
from iio_ot._search.options import Options

# The most costs, 32 MiB, that are worked out at once for some pairs to share.
BLOCK_CELLS = 1 << 22

# A grid of more cells is not worth listing for the compiled loop.
LISTED_CELLS = 1 << 20

# Running sums are kept for all bins of a line, if that takes at most this many times the weights.
SUMS_PER_WEIGHT = 32
# Pairs are listed about this many at a time: all at once would outweigh the result in memory.
PAIRS_PER_BAND = 1 << 20

# Where pairs share their costs, a task holds this many runs.
SHARING_RUNS = 32


class Pairs:
    """All that a worker needs. Every histogram is scaled to mass 1."""

    def __init__(
        self, geometry: Geometry, rows: Histograms, columns: Histograms, options: Options
    ) -> None:
        self.geometry, self.options, self.is_within = geometry, options, rows is columns
        self.rows = rows._replace(size=geometry.shape[0])
        self.columns = columns._replace(size=geometry.shape[1])
        self.dimensions = geometry.dimensions if isinstance(geometry, Points) else 2

    def name(self, i: int, j: int) -> str:
        return f"{self.rows.name}[{i}] to {self.columns.name}[{j}]"

    def work(self, i: Ints, j: Ints) -> Floats:
        return estimate_work(self.rows.sizes[i], self.columns.sizes[j], self.dimensions)

    def symmetries(self) -> tuple[bool, bool]:
        """Whether a distance is the same both ways, and whether each member is at 0 from itself."""
        geometry = self.geometry
        if isinstance(geometry, Points):
            is_named = self.is_within and geometry.metric.is_named
            return is_named, is_named
        assert isinstance(geometry, Matrix)
        costs = geometry.costs
        if not (self.is_within and isinstance(costs, np.ndarray)):
            return False, False
        return np.array_equal(costs, costs.T), not costs.diagonal().any() and costs.min() == 0

    def distances(self, i: Ints, j: Ints) -> tuple[Ints, Ints, Floats]:
        values = np.full(len(i), np.nan)
        if self._running_sums is not None:
            areas_between(*self._running_sums, i, j, values)
        rest = np.flatnonzero(np.isnan(values))
        if len(rest):
            values[rest] = self._solve(i[rest], j[rest])
        return i, j, values

    def _solve(self, i: Ints, j: Ints) -> Floats:
        batch = PairBatch(self, i, j)
        if self.shares_costs and not batch.hold_costs() and len(i) > 1:
            half = len(i) // 2
            return np.append(self._solve(i[:half], j[:half]), self._solve(i[half:], j[half:]))
        return batch.distances(self.options)

    @cached_property
    def shares_costs(self) -> bool:
        """Whether costs are dear, so that pairs should work out together those of their bins."""
        geometry, (rows, columns) = self.geometry, (self.rows, self.columns)
        if not isinstance(geometry, Points) or geometry.order > 100:
            return False
        if np.median(rows.sizes) * np.median(columns.sizes) > TABLE_CELLS:
            return False
        weights = len(rows.values) + (0 if self.is_within else len(columns.values))
        is_shared = geometry.shape[0] < weights
        return not geometry.metric.is_built_in or (is_shared and self.dimensions > LOW_DIMENSION)

    @cached_property
    def ground(self) -> Ground | None:
        """That of the whole geometry."""
        is_vast = isinstance(self.geometry, Cells) and max(self.geometry.shape) > LISTED_CELLS
        return None if is_vast or self.geometry.order > 100 else self.geometry.ground()

    @cached_property
    def source(self) -> CostSource:
        return self.geometry.source()

    @cached_property
    def _running_sums(self) -> tuple[FloatTable, FloatTable, Floats] | None:
        """At order 1 on a line, a distance is the area between those of two members."""
        geometry, size = self.geometry, self.geometry.shape[0]
        if not (isinstance(geometry, Points) and geometry.is_plain_line and geometry.order == 1):
            return None
        sides = [self.rows] if self.is_within else [self.rows, self.columns]
        if sum(len(x.sizes) * size - SUMS_PER_WEIGHT * len(x.values) for x in sides) > 0:
            return None
        positions = geometry.positions(None, None)[0]
        order, tables = positions.argsort(), [np.zeros((len(x.sizes), size)) for x in sides]
        for side, table in zip(sides, tables, strict=True):
            running_sums(side.values, order.argsort()[side.bins], side.starts, side.sizes, table)
        with np.errstate(over="ignore"):
            return tables[0], tables[-1], np.diff(positions[order]) * geometry.metric.step


class PairBatch(Batch):
    """Member `i[k]` of the rows against member `j[k]` of the columns."""

    def __init__(self, pairs: Pairs, i: Ints, j: Ints) -> None:
        super().__init__(pairs.rows.take(i), pairs.columns.take(j), NORMALIZED)
        self._pairs, self._i, self._j, geometry = pairs, i, j, pairs.geometry
        self._ground = None if pairs.shares_costs else pairs.ground
        self.order, self.records["width"] = geometry.order, geometry.shape[1]
        if self._ground is not None:
            self.length = geometry.length

    def ground(self) -> Ground | None:
        return self._ground

    def geometry(self, k: int, as_in_ground: bool = False) -> Geometry:
        return self._pairs.geometry

    def name(self, k: int) -> str:
        return self._pairs.name(self._i[k], self._j[k])

    def hold_costs(self) -> bool:
        """Work out the costs between the bins in use, unless they are too many."""
        pairs, geometry, used, places = self._pairs, self._pairs.geometry, [], []
        for side, members in ((pairs.rows, self._i), (pairs.columns, self._j)):
            assert side.bins is not None
            own = side.take(np.unique(members))
            at = own.places(own.starts)
            bins, numbers = np.unique(side.bins[at], return_inverse=True)
            used.append(bins)
            places.append(np.empty(len(side.bins), np.int64))
            places[-1][at] = numbers
        if len(used[0]) * len(used[1]) > BLOCK_CELLS:
            return False
        assert isinstance(geometry, Points)
        try:
            self._ground = matrix_ground(geometry.block(*used).ravel())
        except InputError:  # the pair that it spoils will say so, if there is one
            return True
        self.bins, self.records["width"], self.length = places, len(used[1]), geometry.length
        return True


def distance_matrix(pairs: Pairs, n_jobs: int | None, progress: bool) -> FloatTable:
    m, n = len(pairs.rows.sizes), len(pairs.columns.sizes)
    mirror, skip_diagonal = pairs.symmetries()
    workers, distances = Workers(n_jobs), np.zeros((m, n))
    shared, bands = workers.share(pairs), all_pairs(m, n, mirror, skip_diagonal)
    tasks = (task for i, j in bands for task in pair_tasks(pairs, shared, i, j, workers))

    def take(result: tuple[Ints, Ints, Floats]) -> None:
        i, j, values = result
        distances[i, j] = values
        if mirror:
            distances[j, i] = values
        advance(len(i))

    total = (m * (m + 1) // 2 if mirror else m * n) - m * skip_diagonal
    with progress_bar(total, shown=progress) as advance:
        workers.run(Pairs.distances, tasks, take)
    return distances


def pair_tasks(
    pairs: Pairs, shared: Any, i: Ints, j: Ints, workers: Workers
) -> Iterator[tuple[str, tuple[Any, Ints, Ints]]]:
    """The named arguments of `Pairs.distances`, where `shared` stands for `pairs`."""
    longest = LONGEST_RUN * (SHARING_RUNS if pairs.shares_costs else 1)
    for run in cut_into_runs(pairs.work(i, j), workers.count(), longest):
        more, name = run.stop - run.start - 1, pairs.name(i[run.start], j[run.start])
        yield f"{name} and {more} more pairs" if more else name, (shared, i[run], j[run])


def all_pairs(m: int, n: int, mirror: bool, skip_diagonal: bool) -> Iterator[tuple[Ints, Ints]]:
    """The pairs to solve, some rows at a time."""
    step, columns = max(1, PAIRS_PER_BAND // n), np.arange(n)
    for first in range(0, m, step):
        rows = np.arange(first, min(first + step, m))[:, None]
        wanted = ((rows <= columns) | (not mirror)) & ((rows != columns) | (not skip_diagonal))
        i, j = np.nonzero(wanted)
        yield i + first, j.copy()  # contiguous
