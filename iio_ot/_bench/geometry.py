"""Suites with no cost matrix: grids and clouds of points."""

import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np
import ot

import iio_ot
from iio_ot._bench.inputs import Images, clouds
from iio_ot._bench.solvers import pot_emd
from iio_ot._bench.timing import Race, Solver, compare, summarise, time_race, verified_value
from iio_ot._bench.workload import SECONDS, Figures, Settings, Workload
from iio_ot.datasets import grid_costs

GRID_SIDES = {
    "sqeuclidean": (32, 64, 128, 256, 512),
    "euclidean": (32, 64, 128, 256),
    "cityblock": (32, 64, 128, 256),
}
LARGEST_SIDE_FOR_POT = 64


def grid(settings: Settings) -> Iterator[Workload]:
    seconds: dict[tuple[str, int], dict[str, float]] = {}  # by metric and side, then by class

    def race(metric: str, images: Images, image_class: str) -> Race:
        A, B = images.pair(image_class)
        solvers = {"iio_ot": Solver(lambda: iio_ot.solve_grid(A, B, metric), verified_value)}
        if images.side <= settings.side(LARGEST_SIDE_FOR_POT):
            solvers["POT"] = pot_emd((A.ravel(), B.ravel(), grid_costs(A.shape, metric)))
        return solvers

    def measure(metric: str, images: Images, classes: list[str]) -> Figures:
        times = {name: time_race(race(metric, images, name), settings.repeats) for name in classes}
        ours = seconds[metric, images.side] = {name: times[name]["iio_ot"] for name in classes}
        figures = summarise(list(times.values()))
        for heading, key in {
            "growth per doubling": (metric, images.side // 2),
            "multiple of sqeuclidean": ("sqeuclidean", images.side),
        }.items():
            other = seconds.get(key, {})
            if other is not ours and (shared := ours.keys() & other.keys()):
                figures[heading] = statistics.geometric_mean(ours[c] / other[c] for c in shared)
        return figures

    for metric, sides in GRID_SIDES.items():
        for side in map(settings.side, sides):
            images = Images(settings.data, side)
            classes = images.classes
            if metric != "sqeuclidean" or settings.quick:  # these take much longer
                classes = classes[1::3] or classes
            name = f"{images.name}, {metric}, {len(classes)} classes"
            yield Workload(name, partial(measure, metric, images, classes))


def points(settings: Settings) -> Iterator[Workload]:
    seconds: dict[int, float] = {}  # by dimension, at the size that POT solves too

    def race(dimensions: int, size: int, seed: int) -> Race:
        X, Y = clouds(np.random.default_rng(seed), size, size, dimensions)
        return {
            name: Solver(partial(module.emd2_lazy, X, Y, numItermax=0), lambda result: result[0])
            for name, module in {"iio_ot": iio_ot, "POT": ot}.items()
        }

    def with_pot(dimensions: int, size: int) -> Figures:
        figures = compare((race(dimensions, size, s) for s in settings.seeds), settings.repeats)
        seconds[dimensions] = figures["iio_ot" + SECONDS]
        return figures

    def alone(dimensions: int, size: int) -> Figures:
        X, Y = clouds(np.random.default_rng(0), size, size, dimensions)
        solver = Solver(lambda: iio_ot.solve_sample(X, Y), verified_value)
        figures = compare([{"iio_ot": solver}], settings.repeats)
        if dimensions in seconds:
            figures["multiple of emd2_lazy"] = figures["iio_ot" + SECONDS] / seconds[dimensions]
        return figures

    for call, measure, dimensions, full in [
        ("emd2_lazy", with_pot, 2, 4000),
        ("emd2_lazy", with_pot, 64, 1000),
        ("solve_sample", alone, 2, 100_000),
    ]:
        size = settings.bins(full)
        yield Workload(f"{call}, {dimensions}-D, {size} points", partial(measure, dimensions, size))
