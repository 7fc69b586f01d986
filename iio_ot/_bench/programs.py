"""Suites of many solves: inside POT's Gromov-Wasserstein solver, and over a collection."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import ot

import iio_ot
from iio_ot._bench.inputs import clouds
from iio_ot._bench.timing import Race, Solver, compare
from iio_ot._bench.workload import Figures, Settings, Workload
from iio_ot.datasets import grid_costs, make_image

COLLECTION_SIZE = 8


def gromov(settings: Settings) -> Iterator[Workload]:
    def race(size: int, seed: int) -> Race:
        X, Y = clouds(np.random.default_rng(seed), size, size, 3)
        solve = partial(ot.gromov.gromov_wasserstein2, ot.dist(X), ot.dist(Y), numItermaxEmd=0)
        return {"patched": Solver(solve, setting=iio_ot.patch_pot), "POT": Solver(solve)}

    def measure(size: int) -> Figures:
        return compare((race(size, seed) for seed in settings.seeds), settings.repeats)

    for size in map(settings.bins, (200, 500, 1000)):
        yield Workload(f"3-D clouds {size}", partial(measure, size))


def pairwise(settings: Settings) -> Iterator[Workload]:
    def measure(side: int, p: int, with_matrix: bool) -> Figures:
        images = [make_image("moderate", side, seed) for seed in range(COLLECTION_SIZE)]
        M = grid_costs((side, side), "euclidean") if with_matrix else None
        race = {
            name: Solver(partial(iio_ot.pairwise, images, M=M, p=p, n_jobs=jobs), np.sum)
            for name, jobs in {"2 threads": 2, "1 thread": 1}.items()
        }
        return compare([race], settings.repeats, ("1 thread",))

    for full, p, with_matrix in [(32, 1, False), (64, 2, False), (32, 2, True)]:
        side, costs = settings.side(full), "one M" if with_matrix else "grid"
        name = f"{COLLECTION_SIZE} generated images {side}, p = {p}, {costs}"
        yield Workload(name, partial(measure, side, p, with_matrix))
