"""Asking the system for large arrays."""

import contextlib
import ctypes
import functools
import mmap
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

# No array of up to this many bytes is worth a check.
MODEST_SIZE = 1 << 26

# Small pages are slower to fill and to read, so they must leave this many times the memory alone.
PAGES_SPARED = 6

_ROOT = Path("/")


def plan_of_zeros(shape: tuple[int, int], dtype: Any) -> np.ndarray:
    """Room for a dense plan, of which only about an entry a bin will be written."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    if size <= MODEST_SIZE:
        return np.zeros(shape, dtype)
    require_memory(
        size,
        f"A dense {shape[0]} x {shape[1]} plan",
        "Use the sparse plan instead: `sparse_plan` of solve, solve_grid or solve_sample.",
    )
    zeros = np.zeros(shape, dtype)
    if PAGES_SPARED * sum(shape) * mmap.PAGESIZE <= size:
        _use_small_pages(zeros)
    return zeros


def _use_small_pages(array: np.ndarray) -> None:
    """On Linux NumPy asks for huge pages, and a few scattered writes then bring in them all."""
    if hasattr(mmap, "MADV_NOHUGEPAGE"):
        skipped = -array.ctypes.data % mmap.PAGESIZE
        start, length = ctypes.c_void_p(array.ctypes.data + skipped), array.nbytes - skipped
        ctypes.CDLL(None).madvise(start, ctypes.c_size_t(length), mmap.MADV_NOHUGEPAGE)


def require_memory(size: int, what: str, remedy: str) -> None:
    """Refuse an allocation that cannot fit. The system might grant it, and kill us later."""
    if size > _memory_size():
        raise MemoryError(
            f"{what} needs {size / 2**30:,.1f} GiB, and this process may use "
            f"{_memory_size() / 2**30:,.1f} GiB. {remedy}"
        )


@functools.cache
def _memory_size() -> float:
    size = float("inf")
    with contextlib.suppress(AttributeError, ValueError, OSError):
        size = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for file in _limit_files():
        with contextlib.suppress(ValueError, OSError):  # "max", or a group that is out of sight
            size = min(size, int(file.read_text()))
    return size


def _limit_files() -> Iterator[Path]:
    """Where Linux keeps the limits of our control group and of each above it, which all bind.

    A container sees its own group as the top, whatever /proc calls it.
    """
    groups = {"": "/", "memory": "/"}  # by controller; version 2 has one tree, with no name
    with contextlib.suppress(ValueError, OSError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for tree, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        group_path = Path(groups[tree].lstrip("/"))
        for folder in (group_path, *group_path.parents):
            yield _ROOT / "sys/fs/cgroup" / tree / folder / name
