"""Whole photographs and volumes, which no peer can solve: exactly, and to a tolerance."""

import importlib.util
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

import iio_ot
from iio_ot._bench.timing import Solver, compare, verified_value
from iio_ot._bench.workload import Figures, Settings, Workload
from iio_ot.datasets import make_image

Pair = Callable[[], list[np.ndarray]]

TOLERANCE = 1e-3
WIDTHS = {"euclidean": (320, 640), "cityblock": (640,), "sqeuclidean": (640,)}
IMPATIENT_WIDTH = 1280  # solved to the tolerance alone
VOLUME_SIDES = (48, 64)


def photographs(settings: Settings) -> Iterator[Workload]:
    def measure(pair: Pair, metric: str, exact: bool, close: bool) -> Figures:
        A, B = pair()
        solve = partial(iio_ot.solve_grid, A, B, metric, mass="normalize", channel_axis=None)
        race = {"iio_ot": Solver(solve, verified_value)} if exact else {}
        if close:
            stopped = partial(solve, tolerance=TOLERANCE)
            race[f"to {TOLERANCE:g}"] = Solver(stopped, lambda found: found.value, TOLERANCE)
        return compare([race], settings.repeats)

    folder = _samples_folder()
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


def _samples_folder() -> Path | None:
    """Where scikit-learn keeps its two photographs, if it is installed."""
    package = importlib.util.find_spec("sklearn")
    return Path(package.origin).parent / "datasets/images" if package and package.origin else None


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
