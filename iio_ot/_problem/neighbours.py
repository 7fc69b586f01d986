"""The nearest columns to each row of some pairs: rule out what can be, and measure the rest.

Any potentials `u` on the query's bins bound its cost to every histogram `b` from below, by
`a @ u + b @ v`, where `v` is the c-transform of `u`. So the candidate of lowest bound is solved.
Its potentials raise the bounds of all the others, until those pass the k-th lowest cost.

Costs here only rule candidates out, with a margin for all rounding. Those that stay are measured as
`pairwise` would, so the search may also give up at any time.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from iio_ot._costs.bounds import Ranking, next_candidate, raise_bounds, transform_table
from iio_ot._costs.points.metrics import EUCLIDEAN
from iio_ot._costs.points.spaces import NormedSpace
from iio_ot._costs.source import least_of_columns
from iio_ot._engine.records import TALLY
from iio_ot._errors import InfeasibleError, InputError
from iio_ot._exact.accuracy import sum_rounding
from iio_ot._exact.plans import room_for_a_plan
from iio_ot._inputs.mass import NORMALIZED
from iio_ot._jit import kernel
from iio_ot._jit.arrays import Floats, FloatTable, Ints, IntTable, u64
from iio_ot._jit.vectors import DOUBLES
from iio_ot._loop.ground import matrix_ground
from iio_ot._loop.loop import solve_problems
from iio_ot._loop.records import NO_BINS, OUTCOME, PROBLEM, LoopOptions
from iio_ot._parallel.workers import Workers, progress_bar
from iio_ot._problem import pipeline
from iio_ot._problem.cells import Cells
from iio_ot._problem.pairs import BLOCK_CELLS, PAIRS_PER_BAND, Pairs, all_pairs, pair_tasks
from iio_ot._problem.points import Points
from iio_ot._problem.problem import Problem
from iio_ot._stopping import now

# A task searches for at most so many rows.
ROWS_PER_TASK = 16
# A cost or a bound may be off by this share of the terms of its sum.
MARGIN = 1e-10

# A search may spend this share of the work of solving every pair on bounds.
FIRST_CREDIT = 0.06

# Beyond that, it may spend this share of the work that bounds have saved.
REINVESTED = 0.4

# Work is counted in cells of a solved problem.
BIN_WORK = 0.06  # for each bin of a bound
STEP_WORK = 2500  # for each step in Python

# The potentials of so many solves are kept.
KEPT_POTENTIALS = 128


def nearest_columns(
    pairs: Pairs, k: int, n_jobs: int | None, progress: bool
) -> tuple[FloatTable, IntTable]:
    m, n, (mirror, _) = len(pairs.rows.sizes), len(pairs.columns.sizes), pairs.symmetries()
    distances, indices = np.full((m, k), np.inf), np.full((m, k), n)
    workers = Workers(n_jobs)
    shared, is_searched = workers.share(pairs), _is_worth_a_search(pairs, k)

    def take(result: tuple[Ints, Ints, Floats]) -> None:
        i, j, values = result
        _keep_nearest(i, j, values, distances, indices)
        if mirror:
            _keep_nearest(j, i, values, distances, indices)
        advance(0 if is_searched else len(i))

    def searched() -> Iterator[tuple[Ints, Ints]]:
        """The pairs that are left, for so few rows at a time that all of theirs would fit."""
        candidates, threads = workers.share(Candidates(pairs)), workers.count()
        found: list[IntTable] = []

        def keep(result: tuple[int, IntTable]) -> None:
            advance(result[0])
            found.append(result[1])

        for rows in np.array_split(np.arange(m), -(-m // max(PAIRS_PER_BAND // n, threads))):
            parts = np.array_split(rows, min(len(rows), max(threads, len(rows) // ROWS_PER_TASK)))
            tasks = ((f"{pairs.rows.name}[{own[0]}]", (candidates, own, k)) for own in parts)
            workers.run(_search, tasks, keep)
            i, j = np.concatenate(found, axis=1)
            found.clear()
            if mirror:  # the way round that `pairwise` solves them
                i, j = np.minimum(i, j), np.maximum(i, j)
            yield np.divmod(np.unique(i * n + j), n)

    total = m if is_searched else (m * (n - pairs.is_within)) >> mirror
    with progress_bar(total, shown=progress) as advance:
        for i, j in searched() if is_searched else all_pairs(m, n, mirror, pairs.is_within):
            workers.run(Pairs.distances, pair_tasks(pairs, shared, i, j, workers), take)
    return distances, indices


def _is_worth_a_search(pairs: Pairs, k: int) -> bool:
    """Each of the `k` is solved twice, and bounds cost as much as a distance on a line."""
    n = len(pairs.columns.sizes)
    if pairs.dimensions == 1 or pairs.geometry.order > 100 or pairs.options.tolerance >= 1:
        return False
    work = float(pairs.work(np.array([pairs.rows.sizes.argmax()]), np.arange(n)).mean())
    return (k + 1) * (work + 2 * STEP_WORK) < 2 * FIRST_CREDIT * n * work


@kernel
def _keep_nearest(
    i: Ints, j: Ints, values: Floats, distances: FloatTable, indices: IntTable
) -> None:
    """Insert each pair in its row's list, which is sorted by distance and then by index."""
    k = distances.shape[1]
    for pair, value in enumerate(values):
        if value > distances[u64(i[pair]), k - 1]:
            continue
        own, numbers, place = distances[i[pair]], indices[i[pair]], k
        while place and (
            value < own[place - 1] or (value == own[place - 1] and j[pair] <= numbers[place - 1])
        ):
            place -= 1
        if place < k and numbers[place] != j[pair]:  # it may come from both its ends
            for later in range(k - 1, place, -1):
                own[later], numbers[later] = own[later - 1], numbers[later - 1]
            own[place], numbers[place] = value, j[pair]


class Candidates:
    """The columns of `pairs`, with their bins numbered among those `used`."""

    def __init__(self, pairs: Pairs) -> None:
        self.pairs, side = pairs, pairs.columns
        assert side.bins is not None
        self.used = np.flatnonzero(np.bincount(side.bins))
        numbers = np.zeros(self.used[-1] + 1, np.int64)
        numbers[self.used] = np.arange(len(self.used))
        self.bins, totals = numbers[side.bins], np.add.reduceat(side.values, side.starts)
        self.shares = side.values / totals.repeat(side.sizes)
        self.epsilon = float(max(pairs.rows.epsilons.max(), side.epsilons.max()))
        self._centred: tuple[Floats, FloatTable, Floats] | None = None

    def of(self, queries: Ints, k: int) -> list[Ints]:
        """For each of these rows, the columns that may be among its `k` nearest."""
        found: list[Ints] = []
        rows, most = self.pairs.rows, BLOCK_CELLS // 4 // len(self.used)
        groups = rows.sizes[queries].cumsum() // max(most, 1)  # which share a block of costs
        for group in np.split(queries, np.flatnonzero(np.diff(groups)) + 1):
            own = rows.take(group)
            assert own.bins is not None
            bins, places = np.unique(own.bins[own.places(own.starts)], return_inverse=True)
            block, error = self._block(bins)
            for i, at in zip(group, np.split(places, own.sizes.cumsum()[:-1]), strict=True):
                found.append(_Query(self, i, None if block is None else block[at], error).run(k))
        return found

    def _block(self, bins: Ints) -> tuple[FloatTable | None, float]:
        """The costs from these bins to those used, unless too many; and how far one may be off."""
        geometry = self.pairs.geometry
        if len(bins) * len(self.used) > BLOCK_CELLS:
            return None, 0.0
        if not isinstance(geometry, Points):
            return geometry.source().block(bins, self.used), 0.0
        space = geometry.space
        if self.pairs.shares_costs and isinstance(space, NormedSpace) and space.periods is None:
            metric, power, reach = space.raised(geometry.order, geometry.reach)
            if metric <= EUCLIDEAN and power == 1 == reach:
                return self._by_products(space, bins, metric == EUCLIDEAN)
        try:
            return geometry.block(bins, self.used), 0.0
        except InputError:  # the pair that it spoils will say so, if there is one
            return None, math.inf

    def _by_products(self, space: NormedSpace, bins: Ints, root: bool) -> tuple[FloatTable, float]:
        if self._centred is None:
            y = space.y[self.used].astype(np.float64, copy=False)
            y -= (centre := y[:: len(y) // 64 + 1].mean(axis=0))
            self._centred = centre, y, np.einsum("pd,pd->p", y, y)
        centre, y, squares = self._centred
        x = space.x[bins] - centre
        own = np.einsum("pd,pd->p", x, x)
        block = (-2 * x) @ y.T
        block += own[:, None]
        block += squares
        np.maximum(block, 0.0, out=block)
        error = (x.shape[1] + 8) * 2.0**-51 * float(own.max() + squares.max())
        return (np.sqrt(block, out=block), math.sqrt(error)) if root else (block, error)


class _Query:
    """The search for row `i`. `block` holds its costs to the used bins, each within `error`."""

    def __init__(self, all_of: Candidates, i: int, block: FloatTable | None, error: float) -> None:
        self._all, self._pairs, self._error = all_of, all_of.pairs, error
        self._i, self._weights = i, self._pairs.rows.member(i)
        self._bins, size = self._weights.occupied_bins(), self._weights.occupied
        width, longest = size + -size % DOUBLES, int(self._pairs.columns.sizes.max())
        self._shares = np.zeros(width)
        self._shares[:size] = self._weights.values / self._weights.total
        self._table = np.empty((0 if block is None else block.shape[1], width))  # by used bin
        if block is not None:
            self._table[:, :size], self._table[:, size:] = block.T, np.inf
        self._margin = MARGIN + 4 * sum_rounding(all_of.epsilon, size + longest)
        self._problem, self._outcome = np.zeros(1, PROBLEM), np.zeros(1, OUTCOME)
        self._results: Any = np.zeros(1, TALLY), *room_for_a_plan(size + longest)

    def run(self, k: int) -> Ints:
        pairs, side, count = self._pairs, self._pairs.columns, len(self._pairs.columns.sizes)
        alive = np.delete(np.arange(count), self._i) if pairs.is_within else np.arange(count)
        potentials = np.zeros((KEPT_POTENTIALS, len(self._shares)))
        histograms = self._all.shares, self._all.bins, side.starts, side.sizes
        own = self._shares, self._margin, self._table, potentials
        ranking = Ranking(*histograms, *own, np.full(count, -np.inf), np.zeros(count, np.int64))
        work = pairs.work(np.array([self._i]), np.arange(count))
        mean_work, mean_size = float(work.mean()), float(side.sizes.mean())
        credit, limit = FIRST_CREDIT * count * mean_work / (1 + pairs.is_within), math.inf
        costs: dict[int, float] = {}
        is_close = 1 - pairs.options.tolerance
        while self._error < math.inf and (credit > 0 or len(costs) <= k):
            now()
            slot, before = len(costs) % KEPT_POTENTIALS, len(alive)
            left = raise_bounds(ranking, slot, self._transform(potentials[slot]), limit, alive)
            j, left = next_candidate(ranking, limit, alive[:left])
            alive = alive[:left]
            if j < 0:
                break
            cost = costs[j] = self._solve(j, potentials[(len(costs) + 1) % KEPT_POTENTIALS])
            if math.isnan(cost):
                return np.concatenate([alive, list(costs)])
            if len(costs) >= k:
                worst = sorted(costs.values())[k - 1]
                limit = (worst + self._margin * abs(worst) + 2 * self._error + 1e-290) / is_close
                limit = max(limit, limit * is_close * is_close)  # for a negative cost
            credit += REINVESTED * (before - left - 1) * mean_work / (1 + pairs.is_within)
            credit -= work[j] + BIN_WORK * before * mean_size + STEP_WORK + self._table.size / 50
        kept = [
            j for j, cost in costs.items() if cost - abs(cost) * pairs.options.tolerance <= limit
        ]
        return np.concatenate([alive, np.array(kept, np.int64)])

    def _transform(self, u: Floats) -> Floats:
        if len(self._table) == 0:
            source = self._pairs.source.subset(self._bins, self._all.used)
            return least_of_columns(source, u[: len(self._bins)].copy(), -np.inf)
        transform_table(self._table, u, v := np.empty(len(self._table)))
        return v

    def _solve(self, j: int, u: Floats) -> float:
        """The cost to column `j`, or NaN. `u` gets the potentials of the query's bins."""
        pairs, rows, side = self._pairs, self._pairs.rows, self._pairs.columns
        size = len(self._bins)
        own, start, length = rows.starts[self._i], side.starts[j], side.sizes[j]
        ground, bins = None if pairs.shares_costs else pairs.ground, (side.bins, rows.bins)
        if not (ground and ground.is_metric) and len(self._table):  # with no mass to leave in place
            ground, bins = matrix_ground(self._table.ravel()), (self._all.bins, NO_BINS)
        elif not isinstance(pairs.geometry, Points):
            ground = None
        if ground is not None:  # the query is the problem's columns
            width, epsilon = self._table.shape[1], self._all.epsilon
            self._problem[0] = length, size, start, own, 0, 0, width, 0, epsilon, 0.0
            options = LoopOptions(NORMALIZED.mass, pairs.options.max_rounds, 1.0, 0.0)
            arguments: Any = *ground, side.values, rows.values, *bins, *options, self._outcome
            solve_problems(self._problem, *arguments, *self._results)
            if not math.isnan(cost := float(self._outcome["value"][0])):
                u[:size] = self._results[-1][length : length + size]
                return cost
        return self._solve_large(j, u)

    def _solve_large(self, j: int, u: Floats) -> float:
        whole, other = self._pairs.geometry, self._pairs.columns.member(j)
        problem, places = Problem(whole, self._weights, other, NORMALIZED), self._bins
        if not isinstance(whole, Cells):  # or potentials would be worked out for every bin
            problem = problem.subset(self._bins, other.occupied_bins())
            places = np.arange(len(places))
        try:
            result = pipeline.solve(problem, self._pairs.options)
        except (InfeasibleError, InputError):  # which `pairwise` will word
            return math.nan
        units = (result.geometry.length / whole.length) ** whole.order
        u[: len(places)] = result.potentials()[0][places] * units
        return result.value * units


def _search(candidates: Candidates, rows: Ints, k: int) -> tuple[int, Any]:
    found = candidates.of(rows, k)
    pairs = rows.repeat(list(map(len, found))), np.concatenate(found)
    return len(rows), np.array(pairs, np.int64)
