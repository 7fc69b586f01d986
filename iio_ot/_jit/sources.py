"""The source files that a kernel's machine code can depend on.

Numba copies callees, constants and record types into a kernel. All of those reach its module by
imports, which in this package are absolute. So the digest covers the module and, in turn, all
that it imports from the package.
"""

import functools
import hashlib
import re
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(
    rb"^ *(?:from (iio_ot[\w.]*) import (\([^)]*\)|.*)|import (iio_ot[\w.]*))", re.M
)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


_STAMPS_AT_IMPORT = {path: _stamp(path) for path in (_ROOT / "iio_ot").rglob("*.py")}


def source_digest(module: str) -> str | None:
    """None if the files may not be the code that runs: absent, or changed under this process."""
    digest = hashlib.sha256()
    for name in sorted(modules_reached(module)):
        path = _path(name)
        if path is None or _STAMPS_AT_IMPORT[path] != _stamp(path):
            return None
        digest.update(_read(name)[0])
    return digest.hexdigest()


def modules_reached(module: str) -> set[str]:
    reached, waiting = set(), {module}
    while waiting:
        reached |= waiting
        waiting = {other for name in waiting for other in _read(name)[1]} - reached
    return reached


@functools.cache
def _read(module: str) -> tuple[bytes, set[str]]:
    """The digest of a module's own file, and the modules that it imports."""
    path = _path(module)
    source = path.read_bytes() if path and _stamp(path) else b""
    names = set()
    for parent, members, whole in _IMPORT.findall(source):
        names.add((parent or whole).decode())
        if (_ROOT / parent.decode().replace(".", "/")).is_dir():  # a member may be a module
            names.update(f"{parent.decode()}.{m}" for m in re.findall(r"\w+", members.decode()))
    return hashlib.sha256(source).digest(), set(filter(_path, names))


@functools.cache
def _path(module: str) -> Path | None:
    stem = _ROOT / module.replace(".", "/")
    files = (stem / "__init__.py", stem.with_suffix(".py"))
    return next((file for file in files if file in _STAMPS_AT_IMPORT), None)
