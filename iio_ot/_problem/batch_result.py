"""The answers to a batch, in flat NumPy arrays and in the caller's units."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from iio_ot._engine.records import ARC, TALLY
from iio_ot._errors import naming
from iio_ot._exact.balance import PENALTY
from iio_ot._frontends.base import Entries
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._loop.loop import slopes_of_problems
from iio_ot._parallel.threads import map_on_threads
from iio_ot._problem import pipeline
from iio_ot._problem.batch import Batch, PointBatch
from iio_ot._problem.points import Pulls
from iio_ot._problem.result import Result
from iio_ot._search.options import Options
from iio_ot._search.run import Run, Status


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
        self._arcs, self._flows, self._potential = (
            np.empty(places, ARC),
            np.empty(places),
            np.empty(places),
        )
        self._tallies = np.zeros(len(batch), TALLY)
        self._outcomes = batch.loop(
            options, 0.0, self._tallies, self._arcs, self._flows, self._potential
        )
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
        batch, slopes, in_moved = (
            self.batch,
            self._all_potentials.copy(),
            np.empty(len(self.values)),
        )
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
