"""Suites that measure a fresh process: its whole life round one solve, and its peak memory.

The latter imports this module, so POT is loaded only where it is measured.
"""

import compileall
import importlib
import multiprocessing
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import iio_ot
from iio_ot._bench import inputs
from iio_ot._bench.suites import SECONDS, Figures, Settings, Workload
from iio_ot._jit import store
from iio_ot._warmup import compile_all
from iio_ot._warmup.kernels import copy_stored_kernels

PACKAGE = Path(__file__).parents[1]
SHIPPED = store.SHIPPED.relative_to(PACKAGE.parent)

PRELUDE = "import numpy as np, iio_ot; rng = np.random.default_rng(0)"
SMALL_EMD = "iio_ot.emd([], [], rng.random((10, 10)))"
SHIPPED_CALLS = {
    "emd, 10 x 10": SMALL_EMD,
    "emd, 500 x 500": "iio_ot.emd([], [], rng.random((500, 500)))",
    "emd, 1-D clouds 1000": "iio_ot.emd([], [], (rng.random((1000, 1)) - rng.random(1000))**2)",
    "solve_grid, 32 x 32": "iio_ot.solve_grid(*rng.random((2, 32, 32)), mass='normalize')",
    "solve_sample, 1000": "iio_ot.solve_sample(*rng.random((2, 1000, 2)))",
    "solve_batch, 100 of 20 x 20": "iio_ot.solve_batch(rng.random((100, 20, 20)))",
    "pairwise, 6 images": "iio_ot.pairwise(rng.dirichlet(np.ones(64), 6).reshape(6, 8, 8))",
    "wasserstein_distance, 1000": "iio_ot.wasserstein_distance(*rng.random((2, 1000)))",
}
COMPILING_CALLS = {
    "no kernels: emd, 10 x 10": SMALL_EMD,
    "no kernels: iio-ot warmup": "import iio_ot._warmup as warmup; warmup.compile_on_two_cores()",
}
# Linux only. `getrusage` would not do: a child starts with its parent's peak.
STATUS = Path("/proc/self/status")

MATRICES = {
    "random costs": inputs.random_costs,
    "2-D clouds": inputs.cloud_costs(2),
    "2-D clouds, float32": inputs.cloud_costs(2, dtype=np.float32),
}


def first_call(settings: Settings) -> Iterator[Workload]:
    for name, script in list(SHIPPED_CALLS.items())[: 1 if settings.quick else None]:
        yield Workload(name, partial(_measure, script, settings.repeats, with_kernels=True))
    # Compiling is as slow for a tiny problem as for a large one.
    for name, script in () if settings.quick else COMPILING_CALLS.items():
        yield Workload(name, partial(_measure, script, 1, with_kernels=False))


def _measure(script: str, repeats: int, with_kernels: bool) -> Figures:
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch)
        compiled = shutil.ignore_patterns("__pycache__", SHIPPED.name)
        shutil.copytree(PACKAGE, site / PACKAGE.name, ignore=compiled)
        compileall.compile_dir(site, quiet=1)  # as pip does
        if with_kernels:
            copy_stored_kernels(site / SHIPPED)
        first, *later = (_time_process(script, site) for _ in range(1 + repeats))
    return {"first" + SECONDS: first, "later" + SECONDS: statistics.median(later)}


def _time_process(script: str, site: Path) -> float:
    command = [sys.executable, "-c", f"{PRELUDE}; {script}"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(site / "cache")}
    started = time.perf_counter()
    subprocess.run(command, cwd=site, env=environment, check=True)
    return time.perf_counter() - started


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
