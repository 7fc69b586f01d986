"""Seeded images in the manner of DOTmark's classes."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.fft import idctn
from scipy.special import expit

Image = NDArray[np.float64]

_MEAN_PIXEL_MASS = 100_000  # as in DOTmark


def make_image(kind: str, resolution: int = 32, seed: int = 0) -> Image:
    """Generate a square image of whole masses that sum to ``1e5 * resolution**2``, like DOTmark's.

    ``kind`` is one of `IMAGE_KINDS`:

    - ``"noise"``: independent uniform pixels
    - ``"rough"``, ``"moderate"``, ``"smooth"``: Gaussian random fields
    - ``"log"``, ``"logit"``: the exponential and the logistic function of such a field
    - ``"cauchy"``: a bivariate Cauchy density
    - ``"shapes"``: flat discs and squares on an empty ground, full of ties
    - ``"sparse"``: specks, with three quarters of the pixels empty, as in microscopy

    Apart from pixel noise, one seed shows the same scene at every resolution.
    """
    if kind not in _PAINTERS:
        raise ValueError(f"unknown kind of image {kind!r}; choose from {', '.join(IMAGE_KINDS)}")
    if resolution < 1:
        raise ValueError(f"resolution must be at least 1, not {resolution}")
    rng = np.random.default_rng([seed, *kind.encode()])
    density = _PAINTERS[kind](rng, resolution)
    if not density.any():  # a grid too coarse to show the scene
        density = np.ones_like(density)
    return _whole_masses(density, _MEAN_PIXEL_MASS * resolution**2)


def _whole_masses(density: Image, total: int) -> Image:
    """Share out ``total`` units by largest remainder, which leaves empty pixels empty."""
    shares = density.ravel() * (total / density.sum())
    masses = np.floor(shares)
    by_remainder = np.argsort(masses - shares, kind="stable")
    masses[by_remainder[: total - int(masses.sum())]] += 1
    return masses.reshape(density.shape)


def _pixel_centres(resolution: int) -> Image:
    """Coordinates in the unit square, of shape (resolution, resolution, 2)."""
    return (np.moveaxis(np.indices((resolution, resolution)), 0, -1) + 0.5) / resolution


def _matern_field(rng: Generator, resolution: int, smoothness: float, reach: float) -> Image:
    """A Gaussian field of mean 0 and variance 1: a cosine series with Matern's spectrum."""
    rows, columns = np.indices((resolution, resolution))
    # Low frequencies are drawn first, so a finer grid only adds detail to the same field.
    low_to_high = np.argsort(np.maximum(rows, columns), axis=None, kind="stable")
    amplitudes = np.empty((resolution, resolution))
    amplitudes.flat[low_to_high] = rng.standard_normal(resolution**2)
    amplitudes *= (1 + (np.pi * reach) ** 2 * (rows**2 + columns**2)) ** (-(smoothness + 1) / 2)
    amplitudes[0, 0] = 0
    field = idctn(amplitudes, norm="ortho")
    return field / (field.std() or 1)


def _noise(rng: Generator, resolution: int) -> Image:
    return rng.random((resolution, resolution))


def _field(rng: Generator, resolution: int, smoothness: float, reach: float) -> Image:
    field = _matern_field(rng, resolution, smoothness, reach)
    return field - field.min() + 1e-3


def _log_field(rng: Generator, resolution: int) -> Image:
    return np.exp(0.8 * _matern_field(rng, resolution, smoothness=0.5, reach=0.3))


def _logit_field(rng: Generator, resolution: int) -> Image:
    return expit(2 * _matern_field(rng, resolution, smoothness=4.5, reach=0.025))


def _cauchy(rng: Generator, resolution: int) -> Image:
    centre = rng.uniform(0.2, 0.8, size=2)
    widths = rng.uniform([0.04, 0.2], [0.2, 0.6])
    angle = rng.uniform(0, np.pi)
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    offsets = (_pixel_centres(resolution) - centre) @ rotation / widths
    return (1 + (offsets**2).sum(axis=-1)) ** -1.5


def _shapes(rng: Generator, resolution: int) -> Image:
    pixels = _pixel_centres(resolution)
    covered = np.zeros((resolution, resolution), dtype=bool)
    for _ in range(rng.integers(2, 6)):
        centre, radius = rng.uniform(0.15, 0.85, size=2), rng.uniform(0.1, 0.28)
        disc_or_square = rng.choice([2, np.inf])
        covered |= np.linalg.norm(pixels - centre, ord=disc_or_square, axis=-1) <= radius
    return covered.astype(np.float64)


def _sparse(rng: Generator, resolution: int) -> Image:
    scene_rng, speck_rng = rng.spawn(2)
    glow = np.exp(0.7 * _matern_field(scene_rng, resolution, smoothness=1.0, reach=0.1))
    specks = glow * speck_rng.exponential(size=glow.shape)
    return np.maximum(specks - np.quantile(specks, 0.75), 0)


_PAINTERS: dict[str, Callable[[Generator, int], Image]] = {
    "noise": _noise,
    "rough": partial(_field, smoothness=0.25, reach=0.05),
    "moderate": partial(_field, smoothness=1.0, reach=0.1),
    "smooth": partial(_field, smoothness=2.5, reach=0.13),
    "log": _log_field,
    "logit": _logit_field,
    "cauchy": _cauchy,
    "shapes": _shapes,
    "sparse": _sparse,
}

IMAGE_KINDS = tuple(_PAINTERS)
