"""Keeping `torch.compile` out of our code, whose NumPy calls and kernels it cannot follow."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from iio_ot._frontends.subnormals import subnormals_kept

Function = TypeVar("Function", bound=Callable[..., Any])

# Nothing is being compiled unless this module is loaded, and importing torch does not load it.
COMPILER = "torch._dynamo"


def untraced(function: Function) -> Function:
    """`function`, which breaks the graph of a compiled caller and runs as plain Python."""

    def plain(*args: Any, **kwargs: Any) -> Any:
        with subnormals_kept():
            return function(*args, **kwargs)

    def call(*args: Any, **kwargs: Any) -> Any:
        if COMPILER not in sys.modules:
            return plain(*args, **kwargs)
        import iio_ot._frontends.torch_compiler as compiler

        return compiler.run_uncompiled(plain, args, kwargs)

    return cast(Function, functools.wraps(function)(renamed(call, function.__name__)))


def renamed(wrapper: Function, name: str) -> Function:
    """With code of its own, for tracebacks, and since the compiler counts its tries by code."""
    wrapper.__code__ = wrapper.__code__.replace(co_name=name)
    return wrapper
