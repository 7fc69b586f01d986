"""Functions of POT that the patch wraps, so that its solvers work well with ours."""

import functools
import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

from iio_ot._frontends.untraced import untraced
from iio_ot._patch.gromov import older_without_noise, stopping_at_rest, without_noise

# The owner, the name, and the decorator. No version of POT has them all.
_AMENDMENTS: list[tuple[str, str, Callable[[Any], Any]]] = [
    ("ot.gromov._partial", "gwggrad", without_noise),
    ("ot.gromov._partial", "partial_cg", stopping_at_rest),
    ("ot.partial", "gwgrad_partial", older_without_noise),
    ("ot.partial.partial_solvers", "gwgrad_partial", older_without_noise),
    # POT's first call starts JAX if it is installed, and `torch.compile` would crash in there.
    ("ot.backend.JaxBackend", "__init__", untraced),
]


def amendments() -> Iterator[tuple[Any, str, Any]]:
    """Each owner and name that this POT has, and a wrapper with the original as `__wrapped__`."""
    for path, name, decorate in _AMENDMENTS:
        try:
            owner = pkgutil.resolve_name(path)
            function = getattr(owner, name)
        except (ImportError, AttributeError):
            continue
        yield owner, name, functools.wraps(function)(decorate(function))
