"""Looking for cliffs: kinds of point, weight, shape, metric and call, crossed at random."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import ot
from numpy.random import Generator
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._bench.suites import STEEPEST, Figures, Settings, Workload
from iio_ot._bench.timing import Race, Solver, compare, time_race

INPUTS, LADDERS = 210, 18

# A ladder of sizes climbs by the factor RUNG, from LOWEST to HIGHEST.
RUNG = 1.5
LOWEST, HIGHEST = 12, 2500


def _repeated(rng: Generator, size: int) -> np.ndarray:
    return rng.normal(size=(size // 8 + 1, 3))[rng.integers(size // 8 + 1, size=size)]


POINTS: dict[str, Callable[[Generator, int], np.ndarray]] = {
    "continuous": lambda rng, n: rng.normal(size=(n, 3)),
    "lattice": lambda rng, n: rng.integers(20, size=(n, 2)),
    "binary": lambda rng, n: rng.integers(2, size=(n, 12)),
    "one-hot": lambda rng, n: np.eye(9)[rng.integers(9, size=n)],
    "clustered": lambda rng, n: rng.normal(size=(n, 8)) + 20 * np.eye(8)[rng.integers(5, size=n)],
    "heavy-tailed": lambda rng, n: rng.standard_t(1.5, (n, 2)),
    "mixed units": lambda rng, n: rng.random((n, 3)) * [1, 100, 1e4],
    "timestamps": lambda rng, n: 1.7e9 + rng.integers(10**6, size=(n, 1)),
    "repeated": _repeated,
}
WEIGHTS: dict[str, Callable[[Generator, int], np.ndarray]] = {
    "equal": lambda _, n: np.ones(n),
    "counts": lambda rng, n: rng.integers(1, 10, n),
    "peaked": lambda rng, n: np.exp(4 * rng.normal(size=n)),
    "mostly zero": lambda rng, n: rng.random(n) * ((rng.random(n) < 0.1) | (np.arange(n) == 0)),
}
SHAPES = (5, 5), (12, 20), (60, 60), (200, 230), (700, 700), (1500, 1400), (40, 1500), (6000, 8)
METRICS = "sqeuclidean", "euclidean", "cityblock", "chebyshev"
CALLS = "emd", "emd2", "solve", "solve_sample", "wasserstein_distance"


class Kind(NamedTuple):
    points: str
    weights: str
    metric: str
    call: str

    def __str__(self) -> str:
        return f"{self.points} points, {self.weights} weights, {self.metric}, {self.call}"

    def race(self, seed: tuple[int, int], m: int, n: int) -> Race:
        """POT gets the bins with weight. Where we get points, it has to work out their costs."""
        rng, metric = np.random.default_rng(seed), self.metric
        X, Y = (POINTS[self.points](rng, size).astype(np.float64) for size in (m, n))
        a, b = (w / w.sum() for w in map(partial(WEIGHTS[self.weights], rng), (m, n)))
        M = cdist(X, Y, metric)

        def pot() -> float:
            rows, columns = (slice(None) if w.all() else np.flatnonzero(w) for w in (a, b))
            is_of_points = self.call in ("solve_sample", "wasserstein_distance")
            costs = cdist(X[rows], Y[columns], metric) if is_of_points else M[rows][:, columns]
            if self.call == "emd" and costs.shape != M.shape:  # the plan is wanted for all bins
                plan, log = ot.emd(a[rows], b[columns], costs.copy(), numItermax=0, log=True)
                np.zeros(M.shape)[np.ix_(np.arange(m)[rows], np.arange(n)[columns])] = plan
                return log["cost"]
            return ot.emd2(a[rows], b[columns], np.ascontiguousarray(costs), numItermax=0)

        ours = {
            "emd": Solver(lambda: iio_ot.emd(a, b, M), lambda plan: np.vdot(plan, M)),
            "emd2": Solver(lambda: iio_ot.emd2(a, b, M)),
            "solve": Solver(lambda: iio_ot.solve(M, a, b).value),
            "solve_sample": Solver(lambda: iio_ot.solve_sample(X, Y, a, b, metric).value),
            "wasserstein_distance": Solver(
                lambda: iio_ot.wasserstein_distance(X, Y, a, b, metric=metric)
            ),
        }
        return {"iio_ot": ours[self.call], "POT": Solver(pot)}


def sweep(settings: Settings) -> Iterator[Workload]:
    rng = np.random.default_rng(settings.seed)
    inputs, ladders = (12, 2) if settings.quick else (INPUTS, LADDERS)
    for k in range(inputs + ladders):
        kind = Kind(*(str(rng.choice(list(names))) for names in (POINTS, WEIGHTS, METRICS, CALLS)))
        race = partial(kind.race, (settings.seed, k))
        if k < inputs:
            m, n = map(settings.bins, SHAPES[k % len(SHAPES)])
            yield Workload(f"{m} x {n}, {kind}", partial(_against_pot, race, m, n, settings))
        else:
            sites = 0 if k % 3 else 8
            shape = f"n x {sites or 'n'}"
            yield Workload(f"{shape}, {kind}", partial(_steepest_step, race, sites, settings))


def _against_pot(race: Callable[[int, int], Race], m: int, n: int, settings: Settings) -> Figures:
    return compare([race(m, n)], settings.repeats)


def _steepest_step(race: Callable[[int, int], Race], sites: int, settings: Settings) -> Figures:
    """The ladder passes every threshold between routes."""
    sizes, top = [LOWEST], settings.bins(HIGHEST * (20 if sites else 1))
    while sizes[-1] < top:
        sizes.append(round(RUNG * sizes[-1]))
    races = ({"iio_ot": race(size, sites or size)["iio_ot"]} for size in sizes)
    times = np.array([time_race(own, settings.repeats)["iio_ot"] for own in races])
    steps = times[1:] / times[:-1]
    return {STEEPEST: float(steps.max()), "to n": sizes[1 + steps.argmax()]}
