"""Building a kernel's machine code once, and loading it ever after."""

import contextlib
import gc
import sys
import types
from collections.abc import Iterator
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from iio_ot._jit.sources import source_digest


def load_or_build(function: Any, signature: Any, options: dict[str, Any]) -> Any:
    """A dispatcher that takes this signature and no other."""
    # Numba keys its cache on one file's date, so it misses a changed callee in another file.
    # The qualified name is part of the cache's file name; a digest there covers them all.
    renamed = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    checked = "checked_" if numba.config.BOUNDSCHECK else ""
    renamed.__qualname__ = f"{function.__qualname__}_{checked}{source_digest(function.__module__)}"
    dispatcher = numba.njit(**options)(renamed)
    with event.install_listener("numba:compile", _notice), _collector_paused():
        with contextlib.suppress(RuntimeError):  # no folder to cache in
            dispatcher._cache = _Cache(renamed)
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


class _Cache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import its whole compiler. Finished code needs only the runtime.
        rtsys.initialize(context)
        with contextlib.suppress(OSError):
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):  # no room in the folder
            super().save_overload(signature, result)


class _FirstCompileNotice(event.Listener):
    """Tells a person at a terminal, once, why the first call pauses."""

    given = False

    def on_start(self, _: object) -> None:
        if not self.given and sys.stderr is not None and sys.stderr.isatty():
            print("iio_ot: compiling the solver (once; the result is cached)", file=sys.stderr)
        self.given = True

    def on_end(self, _: object) -> None:
        pass


_notice = _FirstCompileNotice()


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes so many objects that collecting them takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
