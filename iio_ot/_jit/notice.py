"""Telling the user, once in a process, why a call waits for the compiler."""

import contextlib
import functools
import re
import sys

from iio_ot._jit import store
from iio_ot._jit.targets import versions

# A process that has loaded one of these shows its standard error in a notebook.
_NOTEBOOKS = {"ipykernel", "marimo"}
# What `targets.versions` puts in the name of an entry.
_VERSIONS = re.compile(r"numba([^-]+)-numpy(\d+)")


@functools.cache
def announce_compiling() -> None:
    """An install that has no kernels is meant to compile, so that is kept out of logs and pipes."""
    built_for = set(map(_in_words, store.shipped_names())) - {""}
    with contextlib.suppress(AttributeError, OSError, ValueError):  # no stderr, or a closed one
        if built_for or _NOTEBOOKS & sys.modules.keys() or sys.stderr.isatty():
            sys.stderr.write(
                f"iio_ot: compiling, which can take half a minute, because {_cause(built_for)}. "
                "Run `iio-ot warmup` once, and no later call will wait.\n"
            )
            sys.stderr.flush()


def _cause(built_for: set[str]) -> str:
    here = _in_words(versions())
    if not built_for:
        return "this install has no compiled kernels"
    if here in built_for:
        return "the installed kernels were built for another CPU, other settings or other sources"
    return f"the installed kernels are for {' or '.join(sorted(built_for))}, and this is {here}"


def _in_words(name: str) -> str:
    found = _VERSIONS.search(name)
    return f"Numba {found[1]} with NumPy {found[2]}" if found else ""
