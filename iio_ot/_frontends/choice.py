"""Choosing the frontend for some arguments."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from iio_ot._errors import InputError
from iio_ot._frontends.base import DOUBLES, Frontend, library_of


def frontend_for(*inputs: Any) -> Frontend:
    """Tensors like the first tensor among `inputs`, if there is one, and NumPy doubles if not."""
    library, tensors = None, []
    for value in inputs:
        kind: type = type(value)
        if kind is not np.ndarray and (found := library_of(kind)):
            if library not in (None, found):
                raise InputError(
                    f"The arrays come from both {library} and {found}. Pass arrays of one library, "
                    "or of NumPy and SciPy."
                )
            library = found
            tensors.append(value)
    return DOUBLES if library is None else _maker(library)(tensors)


@functools.cache
def _maker(library: str) -> Callable[[list[Any]], Frontend]:
    if library == "torch":
        from iio_ot._frontends.torch_tensors import TorchFrontend

        return TorchFrontend
    if library == "jax":
        from iio_ot._frontends.jax_arrays import JaxFrontend

        return JaxFrontend
    if library == "recorded":
        return lambda arrays: arrays[0].frontend
    from iio_ot._frontends.pot_backends import BackendFrontend

    return BackendFrontend
