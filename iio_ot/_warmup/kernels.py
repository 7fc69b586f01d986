"""Finding every kernel of the package."""

import importlib
import re
from pathlib import Path

from iio_ot._jit import store
from iio_ot._jit.cache import entry_names
from iio_ot._jit.compile import KERNELS, Kernel

_PACKAGE = Path(__file__).parents[1]
_DEFINES_KERNEL = re.compile(rb"^ *@(rare_|lean_)?kernel\b|= (rare_)?kernel\(", re.M)


def all_kernels() -> list[Kernel]:
    """Only their own modules are imported: others need packages that a build does not have."""
    for path in sorted(_PACKAGE.rglob("*.py")):
        if _DEFINES_KERNEL.search(path.read_bytes()):
            parts = path.relative_to(_PACKAGE.parent).with_suffix("").parts
            importlib.import_module(".".join(parts).removesuffix(".__init__"))
    return list(KERNELS.values())


def compile_all() -> None:
    """Load every kernel into this process, compiling those that the store lacks."""
    for kernel in all_kernels():
        kernel.compile()


def copy_stored_kernels(folder: Path) -> None:
    """Give another copy of the package the entries that serve this process."""
    for kernel in all_kernels():
        for name in entry_names(kernel):
            if content := store.read(name):
                store.write(folder, name, content)
