"""The public functions: the plain calls, wrapped so that they can be traced."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

from iio_ot._errors import InputError
from iio_ot._frontends.base import HiddenValuesError
from iio_ot._frontends.subnormals import are_flushed, subnormals_kept
from iio_ot._frontends.untraced import COMPILER, renamed
from iio_ot._traced.call import FORMS, FUNCTIONS

_wrappers: dict[str, Callable[..., Any]] = {}


def public(function: Callable[..., Any]) -> Callable[..., Any]:
    """The one wrapper of `function`, which pickles as the attribute of the package that it is."""
    name = function.__name__
    FUNCTIONS[name] = function
    signature = inspect.signature(function)
    positional = tuple(
        key for key, p in signature.parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD
    )

    def uncompiled(*args: Any, **kwargs: Any) -> Any:
        try:
            if not are_flushed():  # entering a context would show in a tiny solve
                return function(*args, **kwargs)
            with subnormals_kept():
                return function(*args, **kwargs)
        except HiddenValuesError as hidden:
            library = hidden.library
        return _trace(name, dict(signature.bind(*args, **kwargs).arguments), library)

    def wrapper(*args: Any, **kwargs: Any) -> Any:
        if COMPILER in sys.modules:
            import iio_ot._traced.torch_graphs as graphs

            arguments = graphs.for_graph(name, positional, args, kwargs)
            if arguments is None:
                return graphs.run_uncompiled(uncompiled, args, kwargs)
            return graphs.trace(name, arguments)
        return uncompiled(*args, **kwargs)

    wrapper = functools.wraps(function)(renamed(wrapper, name))
    wrapper.__module__ = "iio_ot"
    return _wrappers.setdefault(name, wrapper)


def _trace(name: str, arguments: dict[str, Any], library: str) -> Any:
    if name not in FORMS:
        raise InputError(
            f"{name} needs the values of its arrays, which jit and vmap hide. Call it outside "
            "them, or use solve_batch or solve_sample_batch."
        )
    if library == "torch":
        from iio_ot._traced.torch_graphs import trace
    else:
        from iio_ot._traced.jax_callback import trace
    return trace(name, arguments)
