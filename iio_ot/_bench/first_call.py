"""The whole life of a process that imports a newly installed package and solves once."""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from iio_ot._bench.workload import SECONDS, Figures, Settings, Workload
from iio_ot._jit import store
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
