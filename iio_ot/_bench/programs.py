"""Suites of many solves: inside POT's Gromov-Wasserstein solvers, and over a collection."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import ot
from scipy.sparse import csr_array

import iio_ot
from iio_ot._bench.inputs import clouds, mnist_file
from iio_ot._bench.suites import Figures, Settings, Workload
from iio_ot._bench.timing import Race, Solver, compare, raced, with_gain
from iio_ot.datasets import grid_costs, make_image

COLLECTION_SIZE = 8

GRAPHS, DOCUMENTS, DIGITS = 12, 60, 24
VOCABULARY, WORDS_PER_DOCUMENT, EMBEDDING = 100_000, 60, 300


def gromov(settings: Settings) -> Iterator[Workload]:
    def race(size: int, seed: int) -> Race:
        X, Y = clouds(np.random.default_rng(seed), size, size, 3)
        solve = partial(ot.gromov.gromov_wasserstein2, ot.dist(X), ot.dist(Y), numItermaxEmd=0)
        return {"patched": Solver(solve, setting=iio_ot.patch_pot), "POT": Solver(solve)}

    for size in map(settings.bins, (200, 500, 1000)):
        yield raced(f"3-D clouds {size}", settings, race, size)


def pairwise(settings: Settings) -> Iterator[Workload]:
    def measure(side: int, p: int, with_matrix: bool) -> Figures:
        images = [make_image("moderate", side, seed) for seed in range(COLLECTION_SIZE)]
        M = grid_costs((side, side), "euclidean") if with_matrix else None
        race = {
            name: Solver(partial(iio_ot.pairwise, images, M=M, p=p, n_jobs=jobs), np.sum)
            for name, jobs in {"2 threads": 2, "1 thread": 1}.items()
        }
        return compare([race], settings.repeats)

    for full, p, with_matrix in [(32, 1, False), (64, 2, False), (32, 2, True)]:
        side, costs = settings.side(full), "one M" if with_matrix else "grid"
        name = f"{COLLECTION_SIZE} generated images {side}, p = {p}, {costs}"
        yield Workload(name, partial(measure, side, p, with_matrix))


def jobs(settings: Settings) -> Iterator[Workload]:
    def measure(race: Callable[[Settings], Race]) -> Figures:
        return with_gain(compare([race(settings)], settings.repeats))

    source = "MNIST" if mnist_file(settings.data) else "generated"
    table: dict[str, Callable[[Settings], Race]] = {
        "fused Gromov-Wasserstein barycenter, patched": _barycenter,
        "word mover's distances, a loop over ot.emd2, patched": _patched_word_loop,
        "word mover's distances, pairwise": _word_movers,
        f"{source} images, pairwise on their grid": partial(_digits, with_matrix=False),
        f"{source} images, pairwise with one M": partial(_digits, with_matrix=True),
    }
    return (Workload(name, partial(measure, race)) for name, race in table.items())


def _patched(call: Callable[[], Any], cost: Callable[[Any], float]) -> Race:
    return {"iio_ot": Solver(call, cost, setting=iio_ot.patch_pot), "POT": Solver(call, cost, 1e-6)}


def _barycenter(settings: Settings) -> Race:
    """Of noisy rings of 15 to 30 nodes, with two features a node."""
    rng, features, structures = np.random.default_rng(0), [], []
    for size in rng.integers(15, 30, 3 if settings.quick else GRAPHS):
        angles = np.sort(rng.uniform(0, 2 * np.pi, size))
        points = rng.normal(np.column_stack([np.cos(angles), np.sin(angles)]), 0.1)
        features.append(points)
        structures.append(ot.dist(points, metric="euclidean"))
    options = {"max_iter": 2 if settings.quick else 20, "tol": 0, "random_state": 0}
    solve = partial(ot.gromov.fgw_barycenters, 20, features, structures, **options)
    return _patched(solve, lambda barycenter: barycenter[1].sum())


def _documents(settings: Settings) -> tuple[csr_array, np.ndarray]:
    """Counts of words drawn by Zipf's law, and embeddings that lie in clusters."""
    rng = np.random.default_rng(0)
    count, size = (4, 1000) if settings.quick else (DOCUMENTS, VOCABULARY)
    words = (size ** rng.random((count, WORDS_PER_DOCUMENT))).astype(int)
    counts = csr_array(
        (np.ones(words.size), (np.arange(count).repeat(WORDS_PER_DOCUMENT), words.ravel())),
        (count, size),
    )
    topics = rng.standard_normal((50, EMBEDDING), np.float32)
    noise = rng.standard_normal((size, EMBEDDING), np.float32)
    return counts, topics[rng.integers(50, size=size)] + noise


def _word_loop(counts: csr_array, embeddings: np.ndarray) -> Callable[[], list[float]]:
    def distances() -> list[float]:
        edges = counts.indptr[1:-1]
        weights = [part / part.sum() for part in np.split(counts.data, edges)]
        points = [embeddings[words].astype(float) for words in np.split(counts.indices, edges)]
        return [
            ot.emd2(a, b, ot.dist(x, y, "euclidean"), numItermax=0)
            for (a, x), (b, y) in combinations(zip(weights, points, strict=True), 2)
        ]

    return distances


def _patched_word_loop(settings: Settings) -> Race:
    return _patched(_word_loop(*_documents(settings)), sum)


def _word_movers(settings: Settings) -> Race:
    counts, embeddings = _documents(settings)
    loop = Solver(_word_loop(counts, embeddings), sum, 1e-6)  # ot.dist loses digits near 0
    return _on_threads(counts, points=embeddings) | {"POT": loop}


def _digits(settings: Settings, with_matrix: bool) -> Race:
    count = 3 if settings.quick else DIGITS
    if path := mnist_file(settings.data):
        images = np.random.default_rng(0).choice(np.load(path)["images"], count)
    else:  # as many bright pixels as a digit has
        images = np.stack([make_image("smooth", 28, seed) for seed in range(count)])
        images = np.maximum(images - np.quantile(images, 0.8, (1, 2), keepdims=True), 0)
    M = grid_costs((28, 28), "euclidean")
    weights = [image.ravel() / image.sum() for image in images]
    loop = Solver(
        lambda: [ot.emd2(a, b, M, numItermax=0) for a, b in combinations(weights, 2)], sum
    )
    return _on_threads(images, M=M if with_matrix else None) | {"POT": loop}


def _on_threads(histograms: Any, **options: Any) -> Race:
    solve, counts = partial(iio_ot.pairwise, histograms, **options), {"iio_ot": 1, "2 threads": 2}
    return {x: Solver(partial(solve, n_jobs=k), lambda D: D.sum() / 2) for x, k in counts.items()}
