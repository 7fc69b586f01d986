"""Many problems: all together in the compiled loop, and one by one where that refuses them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from iio_ot._engine.records import TALLY
from iio_ot._errors import naming
from iio_ot._exact.balance import PENALTY
from iio_ot._exact.plans import room_for_a_plan
from iio_ot._frontends.base import Entries
from iio_ot._inputs.collections import Histograms
from iio_ot._inputs.mass import Terms, as_amount
from iio_ot._inputs.metrics import find_unmeasurable
from iio_ot._inputs.points import as_points
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._loop.ground import Ground, is_line, matrix_ground
from iio_ot._loop.loop import slopes_of_problems, solve_problems
from iio_ot._loop.records import NO_BINS, OUTCOME, PROBLEM, LoopOptions
from iio_ot._parallel.threads import map_on_threads
from iio_ot._problem import pipeline
from iio_ot._problem.geometry import Geometry, Matrix
from iio_ot._problem.points import Points, Pulls
from iio_ot._problem.problem import Problem
from iio_ot._problem.result import Result
from iio_ot._search.options import Options
from iio_ot._search.run import Run, Status
from iio_ot._stopping import now

# Work is counted in cells of a matrix, of some 20 ns each. Any problem costs as much as this.
CELLS_PER_PROBLEM = 100

# A distance costs another cell for so many coordinates.
COORDINATES_PER_CELL = 128

# A longer run keeps Ctrl-C waiting.
LONGEST_RUN = 1_000_000

# A shorter run spends its time in Python (problems of 8 a side).
SHORTEST_RUN = 25_000

# So that threads finish together, though problems of one size differ in time.
RUNS_PER_THREAD = 8


class Batch(ABC):
    """Problem `k` is between `a[k]` and `b[k]`. `records` says where its parts lie.

    The amount of `terms` may be an array with one for each problem.
    """

    order, scale, length = 1.0, 1.0, 1.0  # those of the ground, as in `Geometry`

    def __init__(self, a: Histograms, b: Histograms, terms: Terms) -> None:
        self.a, self.b, self.terms = a, b, terms
        self.bins = [NO_BINS if x.bins is None else x.bins for x in (a, b)]  # in the ground
        self.records = records = np.zeros(len(a.sizes), PROBLEM)
        records["m"], records["a"], records["n"], records["b"] = (
            a.sizes,
            a.starts,
            b.sizes,
            b.starts,
        )
        records["epsilon"], records["amount"] = np.maximum(a.epsilons, b.epsilons), terms.amount

    def __len__(self) -> int:
        return len(self.records)

    @abstractmethod
    def ground(self) -> Ground | None:
        """The costs of all problems, if the compiled loop can read them."""

    @abstractmethod
    def geometry(self, k: int, as_in_ground: bool = False) -> Geometry: ...

    def name(self, k: int) -> str:
        return f"Problem {k}"

    def problem(self, k: int, as_in_ground: bool = False) -> Problem:
        amount = float(self.records["amount"][k])
        terms = self.terms._replace(amount=amount and as_amount(self.terms.name, amount)[0])
        return Problem(self.geometry(k, as_in_ground), self.a.member(k), self.b.member(k), terms)

    def distances(self, options: Options) -> Floats:
        outcomes = self.loop(options, self.order, np.zeros(1, TALLY), *room_for_a_plan(0))
        distances = outcomes["value"] * self.length
        for k in np.flatnonzero(np.isnan(distances)).tolist():
            with naming(self.name(k)):
                distances[k] = pipeline.distance(self.problem(k), options)
        return distances

    def loop(self, options: Options, order: float, tallies: Any, *by_place: Any) -> Any:
        """The outcomes of the compiled loop, which is called for some problems at a time."""
        outcomes, ground = np.zeros(len(self), OUTCOME), self.ground()
        outcomes["value"] = np.nan
        if ground is None:
            return outcomes
        a, b = self.a, self.b
        shared: Any = *ground, a.values, b.values, *self.bins
        loop_options: Any = LoopOptions(self.terms.mass, options.max_rounds, self.scale, order)

        def solve_run(run: slice) -> None:
            now()
            own: Any = outcomes[run], tallies.copy() if order else tallies[run]
            solve_problems(self.records[run], *shared, *loop_options, *own, *by_place)

        work = estimate_work(a.sizes, b.sizes, 1 if is_line(ground) else max(ground.x.shape[1], 2))
        map_on_threads(solve_run, cut_into_runs(work, options.threads), options.threads)
        return outcomes


def estimate_work(m: Ints, n: Ints, dimensions: int) -> Floats:
    cells = m + n if dimensions == 1 else m * n
    return cells * (1 + dimensions / COORDINATES_PER_CELL) + CELLS_PER_PROBLEM


def cut_into_runs(work: Floats, threads: int, longest: int = LONGEST_RUN) -> list[slice]:
    """Consecutive problems that are worth one call."""
    if len(work) == 0:
        return []
    work = work.cumsum()
    share = work[-1] / (RUNS_PER_THREAD * threads) if threads > 1 else longest
    if work[-1] <= min(share, longest):
        return [slice(0, len(work))]
    runs = work // min(max(share, SHORTEST_RUN), longest)
    ends = ((runs[1:] != runs[:-1]).nonzero()[0] + 1).tolist()
    return list(map(slice, [0, *ends], [*ends, len(work)]))


class MatrixBatch(Batch):
    """`cells` holds the matrices flat, from `starts` on. Sparse ones come as a list instead."""

    def __init__(
        self, cells: Any, starts: Ints, a: Histograms, b: Histograms, terms: Terms
    ) -> None:
        super().__init__(a, b, terms)
        self._cells, self.records["x"], self.records["width"] = cells, starts, b.sizes

    def ground(self) -> Ground | None:
        return None if isinstance(self._cells, list) else matrix_ground(self._cells)

    def geometry(self, k: int, as_in_ground: bool = False) -> Matrix:
        if isinstance(self._cells, list):
            return Matrix(self._cells[k])
        m, n, start = self.records[["m", "n", "x"]][k].item()
        return Matrix(self._cells[start : start + m * n].reshape(m, n))


class PointBatch(Batch):
    """`points` holds the clouds one after another, and each problem's begin at its `starts`."""

    def __init__(
        self, points: Points, starts: tuple[Ints, Ints], a: Histograms, b: Histograms, terms: Terms
    ) -> None:
        super().__init__(a, b, terms)
        self.records["x"], self.records["y"] = starts
        self.points, self.order = points.unchecked(), points.order
        if self._is_readable():
            self.scale, self.length = self.points.scale, self.points.length

    def ground(self) -> Ground | None:
        return self.points.ground() if self._is_readable() else None

    def geometry(self, k: int, as_in_ground: bool = False) -> Points:
        (m, n, x, y), points = self.records[["m", "n", "x", "y"]][k].item(), self.points
        own = as_points("X_a", points.x[x : x + m]), as_points("X_b", points.y[y : y + n])
        return Points(*own, points.metric, points.fit if as_in_ground else None)

    @cached_property
    def _weighs_the_unmeasurable(self) -> bool:
        """Then some problem is an error, which only the pipeline can word."""
        points = self.points
        for side, own, starts in ((self.a, points.x, "x"), (self.b, points.y, "y")):
            if (bad := find_unmeasurable(own, points.metric)) is not None and bad.any():
                weights = side.values[side.places(side.starts)]
                if (bad[side.places(self.records[starts])] & (weights != 0)).any():
                    return True
        return False

    def _is_readable(self) -> bool:
        points = self.points
        is_usual = points.metric.is_built_in and points.order < 1000 and 0 not in points.shape
        return is_usual and not self._weighs_the_unmeasurable


class Nonzeros(NamedTuple):
    """The non-zeros of all plans, one problem after another."""

    problem: Ints
    row: Ints
    column: Ints
    flow: Floats


class BatchResult:
    """Arrays over bins hold those of one problem after another.

    `alone` holds, by problem, the results that did not come from the compiled loop.
    """

    def __init__(self, batch: Batch, options: Options) -> None:
        self.batch, nodes = batch, batch.a.sizes + batch.b.sizes
        batch.records["out"], places = nodes.cumsum() - nodes, int(nodes.sum())
        self._arcs, self._flows, self._potential = plan = room_for_a_plan(places)
        self._tallies = np.zeros(len(batch), TALLY)
        self._outcomes = batch.loop(options, 0.0, self._tallies, *plan)
        refused = np.flatnonzero(np.isnan(self._outcomes["value"])).tolist()
        each = options._replace(threads=max(1, options.threads // max(len(refused), 1)), tight=True)

        def solve(k: int) -> Result:
            with naming(batch.name(k)):
                result = pipeline.solve(batch.problem(k), each)
            self._outcomes[k] = result.value, result.unmoved, 0
            return result

        self.alone = dict(
            zip(refused, map_on_threads(solve, refused, options.threads), strict=True)
        )
        self.values = self._outcomes["value"].copy()

    def __getitem__(self, k: int) -> Result:
        if k in self.alone:
            return self.alone[k]
        (value, unmoved, count), run = self._outcomes[k].item(), Run(Options())
        run.tally[0], own = self._tallies[k], self._places(k)
        result = Result(self.batch.problem(k, as_in_ground=True), run, value, self._potential[own])
        result.arcs, result.flows = self._arcs[own][:count], self._flows[own][:count]
        result.unmoved = unmoved
        return result

    def statuses(self) -> list[Status]:
        statuses = [Status.OPTIMAL] * len(self.values)
        for k, result in self.alone.items():
            statuses[k] = result.status
        return statuses

    @cached_property
    def distances(self) -> Floats:
        distances = self.values ** (1 / self.batch.order) * self.batch.length
        for k, result in self.alone.items():
            distances[k] = result.distance
        return distances

    @cached_property
    def nonzeros(self) -> Nonzeros:
        counts = self._outcomes["count"]
        problem = np.repeat(np.arange(len(counts), dtype=np.int64), counts)
        skipped = self.batch.records["out"] - (counts.cumsum() - counts)
        places = np.arange(len(problem)) + skipped[problem]
        parts = [
            (problem, self._arcs["row"][places], self._arcs["column"][places], self._flows[places])
        ]
        for k, result in self.alone.items():
            parts.append((np.full(len(result.flows), k), *result.pairs, result.flows))
        *indices, flow = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(indices[0], kind="stable") if self.alone else slice(None)
        problem, row, column = (index[order].astype(np.int64, copy=False) for index in indices)
        return Nonzeros(problem, row, column, flow[order])

    def plans(self) -> Iterator[Entries]:
        (problem, rows, columns, flows), batch = self.nonzeros, self.batch
        edges = np.searchsorted(problem, np.arange(len(batch) + 1)).tolist()
        shapes = zip(batch.a.sizes.tolist(), batch.b.sizes.tolist(), strict=True)
        for own, shape in zip(map(slice, edges, edges[1:]), shapes, strict=True):
            yield Entries(rows[own], columns[own], flows[own], shape)

    def potentials(self) -> tuple[Floats, Floats]:
        return self._by_side(self._all_potentials)

    def weight_slopes(self) -> tuple[Floats, Floats, Floats]:
        """As those of a `Result`."""
        batch, slopes = self.batch, self._all_potentials.copy()
        in_moved = np.empty(len(self.values))
        mass = batch.terms.mass
        slopes_of_problems(batch.records, batch.a.values, batch.b.values, mass, slopes, in_moved)
        return *self._by_side(slopes), self._outcomes["unmoved"] if mass == PENALTY else in_moved

    def pulls(self) -> Pulls | None:
        """See `Points.pulls`. They are in the order of `nonzeros`."""
        batch, (problem, rows, columns, flows) = self.batch, self.nonzeros
        assert isinstance(batch, PointBatch)
        points, pulls = batch.points, np.zeros((2, len(flows), batch.points.x.shape[1]))
        if len(self.alone) < len(batch):
            ends = batch.records["x"][problem] + rows, batch.records["y"][problem] + columns
            root = self.distances[problem] if points.metric.is_rooted else None
            with np.errstate(all="ignore"):  # points of extreme sizes were solved alone
                pulls[:] = points.pulls(*ends, flows, root)
        for k, result in self.alone.items():
            if (own := result.pulls()) is None:
                return None
            pulls[:, slice(*problem.searchsorted([k, k + 1]))] = own
        return pulls[0], pulls[1]

    @cached_property
    def _all_potentials(self) -> Floats:
        for k, result in self.alone.items():
            np.concatenate(result.potentials(), out=self._potential[self._places(k)])
        return self._potential

    def _by_side(self, values: Floats) -> tuple[Floats, Floats]:
        sizes = np.column_stack([self.batch.a.sizes, self.batch.b.sizes]).ravel()
        is_row = np.repeat(np.resize([True, False], len(sizes)), sizes)
        return values[is_row], values[~is_row]

    def _places(self, k: int) -> slice:
        m, n, first = self.batch.records[["m", "n", "out"]][k].item()
        return slice(first, first + m + n)
