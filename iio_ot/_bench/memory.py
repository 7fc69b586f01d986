"""Peak memory, each workload in a fresh process.

That process imports this module, so POT is loaded only where it is measured.
"""

import importlib
import multiprocessing
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import iio_ot
from iio_ot._bench import inputs
from iio_ot._bench.workload import Figures, Settings, Workload
from iio_ot._warmup import compile_all

# Linux only. `getrusage` would not do: a child starts with its parent's peak.
STATUS = Path("/proc/self/status")

MATRICES = {
    "random costs": inputs.random_costs,
    "2-D clouds": inputs.cloud_costs(2),
    "2-D clouds, float32": inputs.cloud_costs(2, dtype=np.float32),
}


def memory(settings: Settings) -> Iterator[Workload]:
    if not STATUS.exists():
        return
    size, count = settings.bins(8000), settings.bins(100_000)
    images = inputs.Images(settings.data, settings.side(512))
    table = {
        f"{call}, {matrix} {size}": partial(_matrix, call, matrix, size)
        for call, matrix in [
            ("iio_ot.emd2", "random costs"),
            ("iio_ot.emd2", "2-D clouds"),
            ("iio_ot.solve", "2-D clouds, float32"),
            ("ot.emd2", "random costs"),
        ]
    }
    table[f"solve_grid, {images.name}, {images.classes[0]}"] = partial(_grid, images)
    table[f"solve_sample, 2-D, {count} points"] = partial(_points, count)
    for name, probe in table.items():
        yield Workload(name, partial(_in_fresh_process, probe))


def _in_fresh_process(probe: Callable[[], Figures]) -> Figures:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(probe).result()


def _matrix(call: str, matrix: str, size: int) -> Figures:
    module, name = call.split(".")
    function = getattr(importlib.import_module(module), name)
    a, b, M = inputs.dense_problem(MATRICES[matrix], inputs.random_weights, size, size, 0)
    uncapped = {"numItermax": 0} if module == "ot" else {}
    figures = _watch(partial(function, a=a, b=b, M=M, **uncapped))
    return figures | {"bytes a cell": figures["beyond the input (MB)"] * 1e6 / M.size}


def _grid(images: inputs.Images) -> Figures:
    return _watch(partial(iio_ot.solve_grid, *images.pair(images.classes[0])))


def _points(count: int) -> Figures:
    X, Y = inputs.clouds(np.random.default_rng(0), count, count, 2)
    return _watch(partial(iio_ot.solve_sample, X, Y))


def _watch(solve: Callable[[], object]) -> Figures:
    compile_all()
    before = _megabytes("VmRSS")
    solve()
    peak = _megabytes("VmHWM")
    return {"process peak (MB)": peak, "beyond the input (MB)": peak - before}


def _megabytes(field: str) -> float:
    (kibibytes,) = re.findall(rf"{field}:\s*(\d+) kB", STATUS.read_text())
    return int(kibibytes) * 1024 / 1e6
