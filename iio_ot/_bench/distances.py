"""Suites for lines and circles, and for what a power, a period or another metric costs."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import ot
import scipy.stats

import iio_ot
from iio_ot._bench.inputs import Images
from iio_ot._bench.suites import SECONDS, Figures, Settings, Workload
from iio_ot._bench.timing import Race, Solver, raced, time_race, verified_value

LINE_SIZES = (10, 1000, 100_000)


def lines(settings: Settings) -> Iterator[Workload]:

    rows: list[tuple[str, Callable[..., Race], tuple[int, ...]]] = [
        ("samples", partial(_samples, weighted=False, p=1), LINE_SIZES),
        ("weighted samples", partial(_samples, weighted=True, p=1), LINE_SIZES),
        ("weighted samples at p=2", partial(_samples, weighted=True, p=2), LINE_SIZES[-1:]),
        ("bins", partial(_bins, p=1), LINE_SIZES),
        ("bins at p=2", partial(_bins, p=2), LINE_SIZES),
        ("weighted samples, with plan and potentials", _plan, LINE_SIZES),
        ("samples on a circle", partial(_circle, p=1), LINE_SIZES[1:]),
        ("samples on a circle at p=2", partial(_circle, p=2), LINE_SIZES[1:]),
    ]
    for name, race, sizes in rows:
        for size in map(settings.bins, sizes):
            yield raced(f"{size} {name}", settings, _seeded, race, size)


def _seeded(race: Callable[..., Race], size: int, seed: int) -> Race:
    return race(np.random.default_rng(seed), size)


def _weights(rng: np.random.Generator, size: int) -> np.ndarray:
    weights = rng.random((2, size))
    return weights / weights.sum(axis=1, keepdims=True)


def _samples(rng: np.random.Generator, size: int, weighted: bool, p: int) -> Race:
    x, y = rng.normal(size=size), rng.normal(0.3, 1.2, size)
    a, b = _weights(rng, size) if weighted else (None, None)
    race = {
        "iio_ot": Solver(lambda: iio_ot.wasserstein_distance(x, y, a, b, p=p), lambda w: w**p),
        "POT": _pot_line(x, y, a, b, p),
    }
    if p == 1:
        race["SciPy"] = Solver(lambda: scipy.stats.wasserstein_distance(x, y, a, b))
    return race


def _bins(rng: np.random.Generator, size: int, p: int) -> Race:
    (a, b), x = _weights(rng, size), np.arange(float(size))
    race = {
        "iio_ot": Solver(lambda: iio_ot.wasserstein(a, b, p), lambda w: w**p),
        "POT": _pot_line(x, x, a, b, p),
    }
    if p == 1:
        race["cumsum"] = Solver(lambda: np.abs(np.cumsum(a - b)).sum())
    return race


def _plan(rng: np.random.Generator, size: int) -> Race:
    x, y, (a, b) = rng.normal(size=size), rng.normal(0.3, 1.2, size), _weights(rng, size)
    return {
        "iio_ot": Solver(lambda: iio_ot.solve_sample(x, y, a, b), verified_value),
        "POT": _pot_line(x, y, a, b, 2),
    }


def _pot_line(x: np.ndarray, y: np.ndarray, a: Any, b: Any, p: int) -> Solver:
    metric = "cityblock" if p == 1 else "sqeuclidean"
    return Solver(lambda: ot.emd2_1d(x, y, a, b, metric=metric))


def _circle(rng: np.random.Generator, size: int, p: int) -> Race:
    x, y = rng.random(size), rng.beta(2, 3, size)
    return {
        "iio_ot": Solver(lambda: iio_ot.wasserstein_distance(x, y, p=p, period=1), lambda w: w**p),
        # POT bisects to a fixed tolerance.
        "POT": Solver(lambda: ot.wasserstein_circle(x, y, p=p), lambda cost: cost[0], 1e-3),
    }


def metrics(settings: Settings) -> Iterator[Workload]:
    """No peer solves these without a matrix, so each is set against our plain solve."""
    images, size = Images(settings.data, settings.side(128)), settings.bins(8000)

    def on_grids(**options: Any) -> Solver:
        A, B = images.pair(images.classes[0])
        if "moved" in options:
            options["moved"] *= A.sum()
        return Solver(lambda: iio_ot.solve_grid(A, B, "euclidean", **options), verified_value)

    def on_clouds(metric: str = "euclidean") -> Solver:
        X, Y = np.random.default_rng(0).uniform(0.1, 1, (2, size, 3 if metric == "cosine" else 2))
        return Solver(lambda: iio_ot.solve_sample(X, Y, metric=metric), verified_value)

    def measure(make: Callable[..., Solver], options: dict[str, Any]) -> Figures:
        plain = make()._replace(cost=None)
        times = time_race({"iio_ot": make(**options), "plain": plain}, settings.repeats)
        ours = times["iio_ot"]
        return {"iio_ot" + SECONDS: ours, "multiple of euclidean": ours / times["plain"]}

    variants: dict[str, dict[str, Any]] = {
        "power 3": {"power": 3},
        "power 50": {"power": 50},
        "torus": {"period": images.side},
        "0.95 moved": {"mass": "partial", "moved": 0.95},
        "penalty 4": {"mass": "partial", "penalty": 4},
    }
    for name, options in variants.items():
        yield Workload(f"{images.name}, {name}", partial(measure, on_grids, options))
    for metric in "cosine", "haversine", "minkowski":
        yield Workload(f"{size} points, {metric}", partial(measure, on_clouds, {"metric": metric}))
