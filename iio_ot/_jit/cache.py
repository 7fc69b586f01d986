"""Building a kernel's machine code once, and loading it ever after.

Saving and loading use Numba's private parts. If those fail, for any reason, we compile.
"""

import contextlib
import functools
import gc
import hashlib
import pickle
from collections.abc import Iterator
from typing import Any

import numba

from iio_ot._jit import store
from iio_ot._jit.notice import announce_compiling
from iio_ot._jit.sources import source_digest
from iio_ot._jit.targets import Cpu, portable_levels, software, versions


def load_or_build(function: Any, signature: Any, options: dict[str, Any]) -> Any:
    """A dispatcher that takes this signature and no other."""
    dispatcher = numba.njit(**options)(function)
    with _collector_paused():
        with contextlib.suppress(Exception):
            _load(dispatcher)
        if not dispatcher.signatures:
            announce_compiling()
            dispatcher.compile(signature)
            with contextlib.suppress(Exception):
                _save(dispatcher)
    dispatcher.disable_compile()
    return dispatcher


def entry_names(function: Any) -> list[str]:
    """The entries that can serve a kernel: first the one we would build, then portable ones."""
    sources = source_digest(function.__module__)
    if sources is None:
        return []
    cpu = target_cpu()
    cpus = [cpu] if numba.config.CPU_NAME else [cpu, *portable_levels(cpu)]
    keys = (repr((function.__module__, sources, software(), cpu)) for cpu in cpus)
    digests = (hashlib.sha256(key.encode()).hexdigest()[:32] for key in keys)
    return [f"{function.__name__}-{versions()}-{digest}" for digest in digests]


@functools.cache
def target_cpu() -> Cpu:
    """What Numba compiles for in this process."""
    from numba.core.registry import cpu_target

    return Cpu(*cpu_target.target_context.codegen().magic_tuple()[1:])


def _load(dispatcher: Any) -> None:
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys

    content = next(filter(None, map(store.read, entry_names(dispatcher.py_func))), None)
    if content:
        # Numba would first import its whole compiler. Finished code needs only the runtime.
        rtsys.initialize(dispatcher.targetctx)
        compiled = CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(content))
        dispatcher.add_overload(compiled)


def _save(dispatcher: Any) -> None:
    from numba.core.serialize import dumps

    (compiled,) = dispatcher.overloads.values()
    names = entry_names(dispatcher.py_func)
    if names and not compiled.library.has_dynamic_globals:  # addresses in this process
        store.save(names[0], dumps(compiled._replace(type_annotation=None)._reduce()))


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
