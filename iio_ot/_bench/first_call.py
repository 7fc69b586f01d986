"""The whole life of a process that imports the package and solves once."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

from iio_ot._bench.workload import SECONDS, Figures, Settings, Workload

PRELUDE = "import numpy as np, iio_ot; rng = np.random.default_rng(0)"
SCRIPTS = {
    "emd, 10 x 10": "iio_ot.emd([], [], rng.random((10, 10)))",
    "emd, 1-D clouds 1000": "iio_ot.emd([], [], (rng.random((1000, 1)) - rng.random(1000))**2)",
    "solve_grid, 32 x 32": "iio_ot.solve_grid(*rng.random((2, 32, 32)), mass='normalize')",
    "iio-ot warmup": "import iio_ot._warmup as warmup; warmup.compile_on_two_cores()",
}


def first_call(settings: Settings) -> Iterator[Workload]:
    def measure(script: str) -> Figures:
        with tempfile.TemporaryDirectory() as cache:
            first, *later = (_time_process(script, cache) for _ in range(1 + settings.repeats))
        return {"empty cache" + SECONDS: first, "later" + SECONDS: statistics.median(later)}

    # Compiling is as slow for a tiny problem as for a large one.
    for name, script in list(SCRIPTS.items())[: 1 if settings.quick else None]:
        yield Workload(name, partial(measure, script))


def _time_process(script: str, cache: str) -> float:
    command = [sys.executable, "-c", f"{PRELUDE}; {script}"]
    started = time.perf_counter()
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
    return time.perf_counter() - started
