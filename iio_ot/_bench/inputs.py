"""The benchmark's problems. Those that take a seed last return `a, b, M`.

Clouds as machine learning makes them lie in clusters, with different shares on the two sides.
"""

import importlib.util
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

from iio_ot.datasets import IMAGE_KINDS, grid_costs, list_dotmark, load_dotmark, make_image

Problem = tuple[np.ndarray, np.ndarray, Any]
Weights = Callable[[Generator, int], np.ndarray]
Costs = Callable[[Generator, int, int], np.ndarray]
Clouds = tuple[np.ndarray, np.ndarray]

CLUSTERS = 12


class Images:
    """A pair of images from each DOTmark class, or of each generated kind if `data` has none."""

    def __init__(self, data: Path | None, side: int) -> None:
        self.side, self._folder = side, data and dotmark_folder(data)
        listing = list_dotmark(self._folder) if self._folder else {}
        self._real = [
            name for (name, size), ids in listing.items() if size == side and len(ids) > 1
        ]
        self.classes = self._real or list(IMAGE_KINDS)
        self.name = f"{'DOTmark' if self._real else 'generated images'} {side}"

    def pair(self, image_class: str) -> tuple[np.ndarray, np.ndarray]:
        if self._folder and self._real:
            first, second, *_ = load_dotmark(self._folder, image_class, self.side).values()
            return first, second
        return make_image(image_class, self.side, 0), make_image(image_class, self.side, 1)

    def problems(self) -> Iterator[Problem]:
        M = grid_costs((self.side, self.side))
        for A, B in map(self.pair, self.classes):
            yield A.ravel(), B.ravel(), M


def dotmark_folder(data: Path) -> Path:
    return data / "DOTmark" if (data / "DOTmark").is_dir() else data


def uniform(_: Generator, size: int) -> np.ndarray:
    return np.ones(size)


def random_weights(rng: Generator, size: int) -> np.ndarray:
    return rng.random(size)


def log_normal(rng: Generator, size: int) -> np.ndarray:
    return rng.lognormal(size=size)


def mostly_empty(rng: Generator, size: int) -> np.ndarray:
    return rng.random(size) * (rng.permutation(size) < size / 10)


def heavy_tailed(rng: Generator, size: int) -> np.ndarray:
    return rng.pareto(1.0, size)


def gaussian_bump(rng: Generator, size: int) -> np.ndarray:
    """Its tails fall by up to a hundred orders of magnitude."""
    centre, width = rng.uniform(0.2, 0.8), rng.uniform(0.04, 0.1)
    return np.exp(-(((np.linspace(0, 1, size) - centre) / width) ** 2) / 2)


def clouds(rng: Generator, m: int, n: int, dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    return rng.normal(size=(m, dimensions)), rng.normal(0.5, 1.2, (n, dimensions))


def cloud_costs(dimensions: int, metric: str = "sqeuclidean", dtype: Any = np.float64) -> Costs:
    def costs(rng: Generator, m: int, n: int) -> np.ndarray:
        X, Y = clouds(rng, m, n, dimensions)
        M = np.empty((m, n), dtype)
        for row, point in zip(M, X, strict=True):  # no temporary to hide a solver's peak memory
            row[:] = cdist(point[None], Y, metric)
        return M

    return costs


def random_costs(rng: Generator, m: int, n: int) -> np.ndarray:
    return rng.random((m, n))


def binary_costs(rng: Generator, m: int, n: int) -> np.ndarray:
    return rng.random((m, n)).round()


def equal_costs(_: Generator, m: int, n: int) -> np.ndarray:
    return np.ones((m, n))


def product_costs(_: Generator, m: int, n: int) -> np.ndarray:
    return np.outer(np.arange(m), np.arange(n)).astype(np.float64)


def line_costs(_: Generator, m: int, n: int) -> np.ndarray:
    return np.subtract.outer(np.linspace(0, 1, m), np.linspace(0, 1, n)) ** 2


def near_copy_costs(rng: Generator, m: int, n: int) -> np.ndarray:
    X = rng.normal(size=(max(m, n), 2))
    return cdist(X[:m], rng.normal(X[:n], 1e-4), "sqeuclidean")


def few_kinds_costs(rng: Generator, m: int, n: int) -> np.ndarray:
    return rng.random((6, 6))[rng.integers(6, size=(m, 1)), rng.integers(6, size=n)]


def triangular_costs(_: Generator, m: int, n: int) -> np.ndarray:
    return np.triu(np.ones((m, n)))


def dense_problem(costs: Costs, weights: Weights, m: int, n: int, seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    M, a, b = costs(rng, m, n), weights(rng, m), weights(rng, n)
    return a / a.sum(), b / b.sum(), M


def image_problem(kind: str, metric: str, side: int, seed: int) -> Problem:
    a, b = (make_image(kind, side, 2 * seed + k).ravel() for k in range(2))
    return a, b, grid_costs((side, side), metric)


def narrow_gaussians(side: int, seed: int) -> Problem:
    """Their tails fall by up to two hundred orders of magnitude."""
    cells = np.indices((side, side)) / side
    centres = np.random.default_rng(seed).uniform(0.3, 0.7, 2)
    a, b = (
        np.exp(-((cells - centre) ** 2).sum(axis=0) / 2 / 0.03**2).ravel() for centre in centres
    )
    return a / a.sum(), b / b.sum(), grid_costs((side, side))


def sparse_problem(weights: Weights, size: int, per_row: int, seed: int) -> Problem:
    """The arcs are random matchings, and the weights those of a flow on the first three."""
    rng = np.random.default_rng(seed)
    rows = np.tile(np.arange(size), per_row)
    columns = np.concatenate([rng.permutation(size) for _ in range(per_row)])
    flow = weights(rng, 3 * size)
    a, b = (np.bincount(ends[: len(flow)], flow) / flow.sum() for ends in (rows, columns))
    M = coo_array((rng.random(len(rows)), (rows, columns)))
    M.sum_duplicates()
    return a, b, M


def mixture(rng: Generator, m: int, n: int, dimensions: int, clusters: int = CLUSTERS) -> Clouds:
    """Both sides share the centres, and each draws its own shares."""
    centres, noise = rng.normal(0, 4, (clusters, dimensions)), np.linspace(1.5, 0.3, dimensions)
    X, Y = (
        centres[rng.choice(clusters, size, p=rng.dirichlet(np.full(clusters, 2.0)))]
        + noise * rng.normal(size=(size, dimensions))
        for size in (m, n)
    )
    return X, Y


def mnist_file(data: Path | None) -> Path | None:
    return data / "mnist5k.npz" if data and (data / "mnist5k.npz").exists() else None


def digits(path: Path, shift: float, rng: Generator, m: int, n: int) -> Clouds:
    """An image's chance to be on the first side is a half, less or more `shift` by its label."""
    with np.load(path) as archive:
        images, labels = archive["images"], archive["labels"]
    chance = 0.5 + shift * (labels / 4.5 - 1)
    order = np.argsort(rng.random(len(labels)) - chance)
    sides = order[: len(order) // 2], order[len(order) // 2 :]
    X, Y = (rng.permutation(side)[:size] for side, size in zip(sides, (m, n), strict=True))
    return images[X].reshape(m, -1) / 255, images[Y].reshape(n, -1) / 255


def photographs_folder() -> Path | None:
    """Where scikit-learn keeps its two photographs, if it is installed."""
    package = importlib.util.find_spec("sklearn")
    return Path(package.origin).parent / "datasets/images" if package and package.origin else None


def patches(rng: Generator, m: int, n: int) -> Clouds:
    """4 x 4 colour patches of scikit-learn's two photographs."""
    from sklearn.datasets import load_sample_images

    def cut(photograph: np.ndarray, count: int) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(photograph, (4, 4), (0, 1))
        return windows[tuple(rng.integers(windows.shape[:2], size=(count, 2)).T)].reshape(count, -1)

    first, second = load_sample_images().images
    return cut(first, m) / 255, cut(second, n) / 255


def squared_distances(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """By inner products, as `ot.dist` makes them."""
    return np.maximum((X * X).sum(axis=1)[:, None] - 2 * X @ Y.T + (Y * Y).sum(axis=1), 0.0)
