"""Suites with no cost matrix: grids, whole photographs and volumes, and clouds of points."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

import iio_ot
from iio_ot._bench.inputs import Images, clouds, photographs_folder
from iio_ot._bench.solvers import both, pot_emd
from iio_ot._bench.suites import SECONDS, Figures, Settings, Workload
from iio_ot._bench.timing import Race, Solver, compare, summarise, time_race, verified_value
from iio_ot.datasets import grid_costs, make_image

GRID_SIDES = {
    "sqeuclidean": (32, 64, 128, 256, 512),
    "euclidean": (32, 64, 128, 256),
    "cityblock": (32, 64, 128, 256),
}
LARGEST_SIDE_FOR_POT = 64
Pair = Callable[[], list[np.ndarray]]

TOLERANCE = 1e-3
WIDTHS = {"euclidean": (320, 640), "cityblock": (640,), "sqeuclidean": (640,)}
IMPATIENT_WIDTH = 1280  # solved to the tolerance alone
VOLUME_SIDES = (48, 64)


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
        return both(
            lambda x: Solver(partial(x.emd2_lazy, X, Y, numItermax=0), lambda pair: pair[0])
        )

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


def photographs(settings: Settings) -> Iterator[Workload]:
    def measure(pair: Pair, metric: str, exact: bool, close: bool) -> Figures:
        A, B = pair()
        solve = partial(iio_ot.solve_grid, A, B, metric, mass="normalize", channel_axis=None)
        race = {"iio_ot": Solver(solve, verified_value)} if exact else {}
        if close:
            stopped = partial(solve, tolerance=TOLERANCE)
            race[f"to {TOLERANCE:g}"] = Solver(stopped, lambda found: found.value, TOLERANCE)
        return compare([race], settings.repeats)

    folder = photographs_folder()
    kind = "photographs" if folder else "generated images"
    for metric, widths in WIDTHS.items():
        for width in map(settings.side, widths):
            pair = partial(_pictures, folder, width)
            yield Workload(f"{kind} {width}, {metric}", partial(measure, pair, metric, True, True))
    width = settings.side(IMPATIENT_WIDTH)
    pair = partial(_pictures, folder, width)
    yield Workload(f"{kind} {width}, euclidean", partial(measure, pair, "euclidean", False, True))
    for side in map(settings.side, VOLUME_SIDES):
        pair = partial(_volumes, side)
        yield Workload(f"volumes {side}", partial(measure, pair, "sqeuclidean", True, False))


def _pictures(folder: Path | None, width: int) -> list[np.ndarray]:
    height = round(width * 427 / 640)
    if folder is None:
        return [make_image("moderate", width, seed)[:height] for seed in range(2)]
    pictures = []
    for name in ("china.jpg", "flower.jpg"):
        with Image.open(folder / name) as picture:
            grey = picture.convert("L").resize((width, height), Image.Resampling.LANCZOS)
        pictures.append(np.asarray(grey, float))
    return pictures


def _volumes(side: int) -> list[np.ndarray]:
    noises = (np.random.default_rng(seed).normal(size=(side,) * 3) for seed in range(2))
    fields = (gaussian_filter(noise, side / 8) for noise in noises)
    return [np.exp(0.7 * field / field.std()) for field in fields]
