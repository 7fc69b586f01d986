"""Filling a folder with every kernel, by default in code that other machines can run too.

Numba fixes its CPU for the life of a process, so new processes do the compiling.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numba

from iio_ot._jit import store
from iio_ot._jit.cache import entry_names, target_cpu
from iio_ot._jit.support import private_numba, require_compiler
from iio_ot._jit.targets import portable_levels
from iio_ot._warmup.kernels import all_kernels

_WORKERS = 2  # each compiles Numba's own routines anew, so more would mostly add memory
_WORK = f"""
import sys
folder, claims, *sys.path[:] = sys.argv[1:]  # so that it finds this copy of the package
from {__name__} import _work
_work(folder, claims)
"""


def compile_on_two_cores(folder: Path | None = None, native: bool = False) -> Path:
    """Fill the folder, by default the one that serves most users, and return it."""
    require_compiler()
    folder = folder or _widest_writable_folder()
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
        environment = os.environ | _cpu_variables(native)
        if folder not in store.cache_folders():
            environment["NUMBA_CACHE_DIR"] = scratch  # leave no second copy in a cache
        command = [sys.executable, "-c", _WORK, str(folder), scratch, *sys.path]
        logs = [Path(scratch, f"{k}.log") for k in range(min(_WORKERS, os.cpu_count() or 1))]
        workers = []
        for log in logs:
            with log.open("w") as errors:
                workers.append(subprocess.Popen(command, env=environment, stderr=errors))
            stack.enter_context(workers[-1])
            stack.callback(workers[-1].kill)
        for worker, log in zip(workers, logs, strict=True):
            if worker.wait():
                lines = log.read_text(errors="replace").strip().splitlines()
                raised = worker.returncode == 1 and lines
                cause = lines[-1] if raised else f"exit status {worker.returncode}"
                raise RuntimeError(f"compiling into {folder} failed: {cause}")
    _prune_unusable(folder)
    return folder


def _widest_writable_folder() -> Path:
    """The package serves all its users, so it comes first unless a folder was chosen."""
    package = [] if store.chosen_folder() else [store.SHIPPED]
    for folder in (*package, *store.cache_folders()):
        with contextlib.suppress(OSError):
            folder.mkdir(0o755, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise OSError("no folder can keep the compiled solver: set NUMBA_CACHE_DIR to a writable one")


def _cpu_variables(native: bool) -> dict[str, str]:
    """A CPU named outright takes no portable entry in place of its own."""
    with private_numba():
        cpu = target_cpu()
    if not (native or numba.config.CPU_NAME):
        cpu = portable_levels(cpu)[0]
    return {"NUMBA_CPU_NAME": cpu.name, "NUMBA_CPU_FEATURES": cpu.features}


def _prune_unusable(folder: Path) -> None:
    """Reading does not mark the package's entries as used, so mark those that can be."""
    for kernel in all_kernels():
        for name in entry_names(kernel):
            with contextlib.suppress(OSError):
                os.utime(folder / (name + store.SUFFIX))
    store.prune(folder)


def _work(folder: str, claims: str) -> None:
    """Take each module that no other worker has. Its kernels share helpers, so they go together."""
    mine = set()
    for kernel in all_kernels():
        with contextlib.suppress(FileExistsError):
            Path(claims, kernel.__module__).mkdir()
            mine.add(kernel.__module__)
        if kernel.__module__ in mine:
            kernel.compile()
            names = entry_names(kernel)
            with private_numba():
                content = names and store.read(names[0])
                if not content:
                    raise OSError(f"a kernel of {kernel.__module__} could not be saved")
            store.write(Path(folder), names[0], content)
