"""Suites on clustered features, with and without a matrix."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import ot
from numpy.random import Generator

import iio_ot
from iio_ot._bench import inputs
from iio_ot._bench.inputs import Clouds, mixture, squared_distances
from iio_ot._bench.solvers import both
from iio_ot._bench.suites import SECONDS, Figures, Settings, Workload
from iio_ot._bench.timing import Race, Solver, compare, raced, verified_value

Draw = Callable[[Generator, int, int], Clouds]

LABEL_SHIFT = 0.35
PRODUCT_ROWS = 256


def features(settings: Settings) -> Iterator[Workload]:
    def race(draw: Draw, weights: inputs.Weights, m: int, n: int, seed: int) -> Race:
        a, b, M = inputs.dense_problem(
            lambda *shape: squared_distances(*draw(*shape)), weights, m, n, seed
        )
        return both(lambda library: Solver(partial(library.emd2, a, b, M, numItermax=0)))

    def row(name: str, draw: Draw, m: int, n: int = 0, weights: bool = False) -> Workload:
        m, n = settings.bins(m), settings.bins(n or m)
        kind = inputs.log_normal if weights else inputs.uniform
        size = f"{m}" if m == n else f"{m} x {n}"
        label = f"{name}, {size}{', log-normal weights' * weights}"
        return raced(label, settings, race, draw, kind, m, n)

    if path := inputs.mnist_file(settings.data):
        shifted = partial(inputs.digits, path, LABEL_SHIFT)
        yield row("MNIST, random halves", partial(inputs.digits, path, 0.0), 2500)
        yield row("MNIST, label shift", shifted, 2500)
        yield row("MNIST, label shift", shifted, 2500, weights=True)
        yield row("MNIST, label shift", shifted, 500, 530)
    if inputs.photographs_folder():
        yield row("colour patches", inputs.patches, 3000)
    for size in (300, 1000, 3000):
        yield row("mixture, 50-D", partial(mixture, dimensions=50), size)
    yield row("mixture of 100 clusters, 50-D", partial(mixture, dimensions=50, clusters=100), 1500)


def large_clouds(settings: Settings) -> Iterator[Workload]:
    """A *product* is one float64 `X @ Y.T`, in blocks of rows."""

    def product(X: np.ndarray, Y: np.ndarray) -> None:
        block = np.empty((PRODUCT_ROWS, len(Y)))
        for rows in np.array_split(X, -(-len(X) // PRODUCT_ROWS)):
            np.matmul(rows, Y.T, out=block[: len(rows)])

    def in_products(draw: Draw, m: int, n: int) -> Figures:
        X, Y = draw(np.random.default_rng(0), m, n)
        ours = Solver(lambda: iio_ot.solve_sample(X, Y), verified_value)
        race = {"iio_ot": ours, "product": Solver(lambda: product(X, Y), None)}
        figures = compare([race], settings.repeats)
        return figures | {"products": figures["iio_ot" + SECONDS] / figures["product" + SECONDS]}

    def to_mixture(rng: Generator, m: int, n: int) -> Clouds:
        return rng.normal(size=(m, 64)), mixture(rng, m, n, 64)[1]

    kinds: dict[str, tuple[Draw, int, int]] = {
        f"mixture, {d}-D": (partial(mixture, dimensions=d), 20_000, 22_000) for d in (10, 32, 50)
    }
    kinds["Gaussian to mixture, 64-D"] = to_mixture, 20_000, 22_000
    kinds["Gaussians, 32-D"] = partial(inputs.clouds, dimensions=32), 16_384, 16_384
    for name, (draw, *shape) in kinds.items():
        m, n = map(settings.bins, shape)
        yield Workload(f"{name}, {m} x {n}", partial(in_products, draw, m, n))

    def few_points(count: int, dimensions: int) -> Figures:
        X, Y = np.random.default_rng(0).standard_normal((2, count, dimensions), np.float32)
        race = {
            "iio_ot": Solver(lambda: iio_ot.solve_sample(X, Y).value),
            "POT": Solver(lambda: ot.solve_sample(X, Y).value, tolerance=1e-5),
        }
        return compare([race], settings.repeats)

    count, dimensions = settings.bins(256), settings.bins(12_288)
    yield Workload(
        f"{count} float32 points, {dimensions}-D", partial(few_points, count, dimensions)
    )


def thin(settings: Settings) -> Iterator[Workload]:
    before: dict[str, float] = {}

    def measure(given: str, count: int) -> Figures:
        X, Y = inputs.clouds(np.random.default_rng(0), count, 10, 5)
        call = partial(iio_ot.solve_sample, X, Y)
        if given == "matrix":
            call = partial(iio_ot.solve, squared_distances(X, Y))
        figures = compare([{"iio_ot": Solver(call, verified_value)}], settings.repeats)
        if given in before:
            figures["growth"] = figures["iio_ot" + SECONDS] / before[given]
        before[given] = figures["iio_ot" + SECONDS]
        return figures

    for given in ("clouds", "matrix"):
        for count in map(settings.bins, (10_000, 100_000, 1_000_000)):
            yield Workload(f"{count} points to 10 sites, {given}", partial(measure, given, count))
