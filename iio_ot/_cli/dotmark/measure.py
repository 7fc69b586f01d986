"""Solving and timing one pair. This is what runs on a worker."""

import functools
import threading
import time

from numpy.typing import NDArray

import iio_ot
from iio_ot._files.results import Measurement, Pair
from iio_ot._warmup import compile_all
from iio_ot.datasets import grid_costs, make_image

_WARM_UP_RESOLUTION = 32
_warm_up_lock = threading.Lock()


def measure(
    pair: Pair, A: NDArray, B: NDArray, metric: str, compare: bool
) -> tuple[Pair, Measurement]:
    with _warm_up_lock:  # no thread starts its clock while another compiles
        _warm_up(metric)
    started = time.perf_counter()
    solution = iio_ot.solve_grid(A, B, metric)
    seconds = time.perf_counter() - started
    ours = float(solution.value), seconds, int(solution.stats.rounds), bool(solution.verify())
    return pair, Measurement(*ours, *(_measure_pot(A, B, metric) if compare else (None, None)))


@functools.cache
def _warm_up(metric: str) -> None:
    """Once a process: load every kernel, and whatever a first solve imports."""
    compile_all()
    A, B = (make_image("smooth", _WARM_UP_RESOLUTION, seed) for seed in range(2))
    iio_ot.solve_grid(A, B, metric).verify()


def _measure_pot(A: NDArray, B: NDArray, metric: str) -> tuple[float, float]:
    """POT's cost and seconds, which do not include building its cost matrix."""
    import ot

    M = grid_costs(A.shape, metric)
    started = time.perf_counter()
    cost = ot.emd2(A.ravel(), B.ravel(), M, numItermax=0)
    return float(cost), time.perf_counter() - started
