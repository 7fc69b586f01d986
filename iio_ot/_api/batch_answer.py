"""The answers to a batch, in flat NumPy arrays and in the caller's units."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from iio_ot._api.answer import Answer
from iio_ot._api.batch_problems import BatchProblems
from iio_ot._api.problem import Problem
from iio_ot._engine.records import Arcs
from iio_ot._errors import InfeasibleError, InputError
from iio_ot._frontends.base import Entries
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._loop.batch import Results
from iio_ot._loop.records import MASS_CODES, REFUSED
from iio_ot._loop.records import Options as LoopOptions
from iio_ot._parallel.threads import map_on_threads
from iio_ot._search.options import Options
from iio_ot._search.run import Run, Status


class Nonzeros(NamedTuple):
    """The non-zeros of all plans, one problem after another."""

    problem: Ints
    row: Ints
    column: Ints
    flow: Floats


def split_by_problem(values: np.ndarray, sizes: Ints) -> list[np.ndarray]:
    return np.split(values, np.cumsum(sizes))[:-1]


class BatchAnswer:
    """Arrays over bins hold those of one problem after another.

    `driven` holds, by problem, the answers that did not come from the compiled loop.
    """

    def __init__(
        self, problems: BatchProblems, tolerance: float, max_rounds: int, threads: int
    ) -> None:
        self.problems, batch = problems, problems.compiled()
        if batch is None:
            self._results = Results.refusing(problems.records)
        else:
            options = LoopOptions(MASS_CODES[problems.mass], max_rounds, warm=False, centre=True)
            self._results = batch.solve(options, threads)
        self.values = self._results.values
        refused = np.flatnonzero(self._results.counts == REFUSED).tolist()

        def drive(k: int) -> Answer:
            try:
                run = Run(Options(max_rounds=max_rounds, tight=True, tolerance=tolerance))
                answer = problems.answer(k, run, max(1, threads // len(refused)))
            except (InputError, InfeasibleError) as error:
                kind = InfeasibleError if isinstance(error, InfeasibleError) else InputError
                raise kind(f"Problem {k}: {error}") from None
            self.values[k], self._results.counts[k] = answer.value, 0
            np.concatenate(answer.potentials(), out=self._potential_of(k))
            return answer

        self.driven = dict(zip(refused, map_on_threads(drive, refused, threads), strict=True))

    def __getitem__(self, k: int) -> Answer:
        return self.driven.get(k) or self._compiled_answer(k)

    def statuses(self) -> list[Status]:
        statuses = [Status.OPTIMAL] * len(self.values)
        for k, answer in self.driven.items():
            statuses[k] = answer.run.status
        return statuses

    @cached_property
    def nonzeros(self) -> Nonzeros:
        _, counts, _, arcs, flows, _ = self._results
        problem = np.repeat(np.arange(len(counts), dtype=np.int64), counts)
        skipped = self.problems.records["out"] - (counts.cumsum() - counts)
        places = np.arange(len(problem)) + skipped[problem]
        parts = [(problem, arcs["row"][places], arcs["column"][places], flows[places])]
        for k, answer in self.driven.items():
            parts.append((np.full(len(answer.flows), k), *answer.pairs, answer.flows))
        *indices, flow = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(indices[0], kind="stable") if self.driven else slice(None)
        problem, row, column = (index[order].astype(np.int64, copy=False) for index in indices)
        return Nonzeros(problem, row, column, flow[order])

    def plans(self) -> Iterator[Entries]:
        (problem, rows, columns, flows), problems = self.nonzeros, self.problems
        edges = np.searchsorted(problem, np.arange(len(problems) + 1)).tolist()
        shapes = zip(problems.a.sizes.tolist(), problems.b.sizes.tolist(), strict=True)
        for own, shape in zip(map(slice, edges, edges[1:]), shapes, strict=True):
            yield Entries(rows[own], columns[own], flows[own], shape)

    def potentials(self) -> tuple[Floats, Floats]:
        sizes = np.column_stack([self.problems.a.sizes, self.problems.b.sizes]).ravel()
        is_row = np.repeat(np.resize([True, False], len(sizes)), sizes)
        return self._results.potential[is_row], self._results.potential[~is_row]

    def _potential_of(self, k: int) -> Floats:
        record = self.problems.records[k]
        return self._results.potential[record["out"] :][: record["m"] + record["n"]]

    def _compiled_answer(self, k: int) -> Answer:
        results, record = self._results, self.problems.records[k]
        own = slice(record["out"], record["out"] + results.counts[k])
        run, potential = Run(Options()), self._potential_of(k)
        run.tally[0] = results.tallies[k]
        u, v = potential[: record["m"]], potential[record["m"] :]
        problem, value = self.problems.problem(k), float(self.values[k])
        return _Known(problem, run, value, results.arcs[own], results.flows[own], (u, v))


class _Known(Answer):
    """An answer whose parts are in the caller's terms already."""

    def __init__(
        self,
        problem: Problem,
        run: Run,
        value: float,
        arcs: Arcs,
        flows: Floats,
        potentials: tuple[Floats, Floats],
    ) -> None:
        self.problem, self.run, self.value, self.flows = problem, run, value, flows
        self.pairs = self.rows, self.columns = arcs["row"], arcs["column"]
        self.raw_potentials = potentials

    def potentials(self) -> tuple[Floats, Floats]:
        u, v = self.raw_potentials
        return u.copy(), v.copy()
