"""The suite of calls that replace SciPy's: assignments of any shape, and distances by column."""

import importlib.util
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
import scipy.stats
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._bench.solvers import assignment_peers, with_fastest_lapx
from iio_ot._bench.timing import Race, Solver, summarise, time_race
from iio_ot._bench.workload import Figures, Settings, Workload


def _matrix(m: int, n: int, dimensions: int, rng: np.random.Generator) -> Race:
    M = rng.random((m, n))
    if dimensions:
        M = cdist(rng.random((m, dimensions)), rng.random((n, dimensions)), "sqeuclidean")
    ours = Solver(partial(iio_ot.linear_sum_assignment, M), lambda pairs: M[pairs].mean())
    race = {"iio_ot": ours, **assignment_peers(M)}
    if importlib.util.find_spec("lapcpp"):
        import lapcpp

        solve = partial(lapcpp.lapjv, M, m != n, return_cost=False)
        race["lapcpp"] = ours._replace(call=solve)
    return race


def _ragged(rng: np.random.Generator) -> Race:
    matrices = [rng.random((300, 2 * k)) for k in range(16)]

    def cost(found: Any) -> float:
        return sum(M[pairs].sum() for M, pairs in zip(matrices, found, strict=True))

    return {
        "iio_ot": Solver(partial(iio_ot.linear_sum_assignment, matrices), cost),
        "SciPy": Solver(lambda: list(map(scipy.optimize.linear_sum_assignment, matrices)), cost),
    }


def _columns(rng: np.random.Generator) -> Race:
    X, Y = rng.normal(size=(2, 365, 400))
    return {
        "iio_ot": Solver(lambda: iio_ot.wasserstein_distance(X, Y, axis=0).sum()),
        "SciPy": Solver(lambda: sum(map(scipy.stats.wasserstein_distance, X.T, Y.T))),
    }


def rectangles(settings: Settings) -> Iterator[Workload]:
    def measure(race: Callable[[np.random.Generator], Race]) -> Figures:
        races = (race(np.random.default_rng(seed)) for seed in settings.seeds)
        times = [with_fastest_lapx(time_race(own, settings.repeats)) for own in races]
        return summarise(times, ["SciPy", "lapx", "lapcpp"])

    shapes = (
        (5, 5, 0),
        (100, 7, 0),
        (300, 20, 0),
        (900, 50, 0),
        (1000, 500, 0),
        (5000, 200, 2),
        (1000, 950, 2),
    )
    for *sides, dimensions in shapes:
        long, short = map(settings.bins, sides)
        for m, n in dict.fromkeys([(long, short), (short, long)]):
            name = f"{'2-D' if dimensions else 'random'} {m} x {n}"
            yield Workload(name, partial(measure, partial(_matrix, m, n, dimensions)))
    yield Workload("16 matchers of 300 x (0 to 30), in one call", partial(measure, _ragged))
    yield Workload("400 columns of 365 samples, axis=0", partial(measure, _columns))
