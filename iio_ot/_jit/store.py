"""The files that hold compiled kernels.

An *entry* is one file: a checksum of its name and content, then the content. It is written aside
and renamed into place, so any number of processes can share a folder with no lock and no index.
Whatever goes wrong with an entry, the caller only learns that there is none.
"""

import contextlib
import hashlib
import os
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path

SHIPPED = Path(__file__).parent / "kernels"
SUFFIX = ".kernel"

_CHECKSUM_BYTES = 32
_DAY = 86_400
# Environments share a folder, so another version's entry may be in use. These two trade disk
# space against compiling again; the second holds some fifty versions of the package.
_MAX_IDLE_SECONDS = 30 * _DAY
_MAX_FOLDER_BYTES = 256 * 2**20


def read(name: str) -> bytes | None:
    """The content of the first sound entry of this name."""
    for folder in (SHIPPED, *cache_folders()):
        with contextlib.suppress(OSError):
            path = folder / (name + SUFFIX)
            data = path.read_bytes()
            checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            if checksum == _checksum(name, content):
                if folder != SHIPPED:
                    _mark_used(path)
                return content
    return None


def shipped_names() -> list[str]:
    return [path.stem for path in SHIPPED.glob(f"*{SUFFIX}")]


def save(name: str, content: bytes) -> None:
    """Put an entry into the first cache folder that takes it, if any does."""
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            write(folder, name, content)
            prune(folder)
            return


def write(folder: Path, name: str, content: bytes) -> None:
    aside = folder / f"{name}{SUFFIX}.{os.urandom(8).hex()}"
    folder.mkdir(0o755, parents=True, exist_ok=True)
    try:
        aside.touch(0o644, exist_ok=False)
        aside.write_bytes(_checksum(name, content) + content)
        aside.replace(folder / (name + SUFFIX))
    finally:
        aside.unlink(missing_ok=True)


def prune(folder: Path) -> None:
    """Remove entries, and what killed writers left, from the least recently used."""
    files = []
    for path in folder.glob(f"*{SUFFIX}*"):
        with contextlib.suppress(OSError):  # another process is pruning too
            status = path.stat()
            files.append((time.time() - status.st_mtime, status.st_size, path))
    kept_bytes = 0
    for idle, size, path in sorted(files):
        kept_bytes += size
        if idle > _MAX_IDLE_SECONDS or kept_bytes > _MAX_FOLDER_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


def chosen_folder() -> Path | None:
    """Not from `numba.config`, which any `.numba_config.yaml` in the working directory can set."""
    parent = os.environ.get("NUMBA_CACHE_DIR")
    return Path(parent, "iio_ot") if parent else None


def cache_folders() -> Iterator[Path]:
    """The chosen folder; and the user's own, unless that one can be written."""
    if chosen := chosen_folder():
        yield chosen
        with contextlib.suppress(OSError):
            chosen.mkdir(parents=True, exist_ok=True)
            if os.access(chosen, os.W_OK):
                return
    own = _user_cache() / "iio_ot"
    if own.is_absolute() and not _others_can_write(own):  # with no home, `~` stays unexpanded
        yield own


def _user_cache() -> Path:
    variable, default = {
        "win32": ("LOCALAPPDATA", "~/AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
    return Path(os.environ.get(variable) or os.path.expanduser(default))


def _others_can_write(folder: Path) -> bool:
    """Loading an entry runs it, so whoever can write one can act as this user."""
    if sys.platform == "win32":
        return False  # the profile's access list keeps others out, and mode bits say nothing
    try:
        status = folder.stat()
    except OSError:
        return False
    shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return bool(shared) or status.st_uid not in (0, os.geteuid())


def _mark_used(path: Path) -> None:
    with contextlib.suppress(OSError):
        os.utime(path)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
