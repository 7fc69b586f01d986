"""Clouds as machine learning makes them: in clusters, with different shares on the two sides."""

import importlib.util
from pathlib import Path

import numpy as np
from numpy.random import Generator

Clouds = tuple[np.ndarray, np.ndarray]

CLUSTERS = 12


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


def has_photographs() -> bool:
    return importlib.util.find_spec("sklearn") is not None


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
