"""Suites on what one solve saves the next: a sequence of problems, and a search."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._bench import inputs
from iio_ot._bench.suites import Figures, Settings, Workload
from iio_ot._bench.timing import Race, Solver, compare, raced

STEPS, QUERIES, NEIGHBOURS = 12, 10, 5

# How to solve a problem, the first problem, and how to get the next from one and its solution.
Sequence = tuple[Callable[..., Any], Any, Callable[[Any, Any], Any]]


def _flow(rng: np.random.Generator, size: int) -> Sequence:
    Y = 3 * rng.random((size, 2))
    solve = partial(iio_ot.solve_sample, X_b=Y)
    return solve, rng.normal(size=(size, 2)), lambda X, s: X + 0.02 * (size * s.sparse_plan @ Y - X)


def _barycenter(dimensions: int, rng: np.random.Generator, size: int) -> Sequence:
    X, *clouds = (
        rng.normal(k, rng.uniform(0.5, 2, dimensions), (size, dimensions)) for k in range(4)
    )

    def step(X: np.ndarray, _: Any) -> Any:
        return np.mean([size * iio_ot.solve_sample(X, Y).sparse_plan @ Y for Y in clouds], axis=0)

    return partial(iio_ot.solve_sample, X_b=clouds[0]), X, step


def _gromov(rng: np.random.Generator, size: int) -> Sequence:
    C, D = (cdist(x, x) for x in (rng.normal(size=(size, 2)), rng.normal(size=(size, 3))))
    return iio_ot.solve, -np.outer(C.mean(axis=1), D.mean(axis=1)), lambda _, s: -C @ s.plan @ D


def _unrelated(rng: np.random.Generator, size: int) -> Sequence:
    return iio_ot.solve, rng.random((size, size)), lambda M, _: rng.random(M.shape)


def sequences(settings: Settings) -> Iterator[Workload]:
    def race(make: Callable[..., Sequence], size: int, seed: int) -> Race:
        solve, problem, step = make(np.random.default_rng(seed), size)
        problems, first = [], solve(problem)
        for _ in range(STEPS):
            problems.append(problem := step(problem, solve(problem)))

        def warm() -> float:
            solution, total = first, 0.0
            for problem in problems:
                solution = solve(problem, start=solution)
                total += solution.value
            return total

        return {
            "iio_ot": Solver(warm),
            "cold": Solver(lambda: sum(solve(x).value for x in problems)),
        }

    for name, make, sizes in (
        ("gradient flow", _flow, (100, 1500)),
        ("barycenter, 2-D", partial(_barycenter, 2), (1000,)),
        ("barycenter, 20-D", partial(_barycenter, 20), (1000,)),
        ("Gromov-Wasserstein steps", _gromov, (300, 1000)),
        ("unrelated problems", _unrelated, (10, 1000)),
    ):
        for size in map(settings.bins, sizes):
            yield raced(f"{name}, {size}", settings, race, make, size)


def search(settings: Settings) -> Iterator[Workload]:
    def measure(load: Callable[[], tuple[Any, dict[str, Any]]]) -> Figures:
        collection, ground = load()
        order = np.random.default_rng(0).permutation(collection.shape[0])
        sides = collection[order[:QUERIES]], collection[order[QUERIES:]]
        race = {
            "iio_ot": Solver(lambda: iio_ot.nearest(*sides, NEIGHBOURS, **ground)[0].sum()),
            "pairwise": Solver(
                lambda: np.sort(iio_ot.pairwise(*sides, **ground))[:, :NEIGHBOURS].sum()
            ),
        }
        return compare([race], settings.repeats)

    def documents(path: Path) -> tuple[Any, dict[str, Any]]:
        file = np.load(path)
        counts = csr_array((file["counts"], file["indices"], file["indptr"]))
        return counts, {"points": file["embeddings"][: counts.shape[1]]}

    noise = np.random.default_rng(0).random((settings.bins(1000), 8, 8))
    yield Workload("white noise 8 x 8", partial(measure, lambda: (noise, {})))
    if settings.data and not settings.quick:
        if digits := inputs.mnist_file(settings.data):
            yield Workload("MNIST", partial(measure, lambda: (np.load(digits)["images"], {})))
        for name, file in (("tweets", "wmd_twitter.npz"), ("news", "wmd_lee.npz")):
            if (path := settings.data / file).exists():
                yield Workload(name, partial(measure, partial(documents, path)))
