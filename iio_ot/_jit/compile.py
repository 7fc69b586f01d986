"""The decorators that turn Python into machine code.

`kernel` marks what Python may call; `helper`, `inline` and `allocating` what only kernels call.
Kernels mutate their arguments and return scalars, because Numba crashes when Ctrl-C arrives
while it is boxing a tuple of arrays.
"""

import functools
import typing
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from iio_ot._jit.cache import load_or_build
from iio_ot._jit.linking import Link, NotCompiledError
from iio_ot._jit.support import private_numba, require_compiler

with private_numba():
    from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS: dict[str, "Kernel"] = {}

_SCALAR_TYPES = {
    int: numba.int64,
    float: numba.float64,
    bool: numba.boolean,
    type(None): numba.none,
}
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def helper(function: Function) -> Function:
    """Compile a routine that allocates nothing, and so needs no reference counting."""
    return numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """Compile a helper that is too small or too hot to be worth a call."""
    return numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def allocating(function: Function) -> Function:
    """Compile a helper that creates arrays."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def portable(function: Function) -> Function:
    """Leave a function to Python, where Ctrl-C can reach it, unless compiled code calls it."""
    function.py_func = function  # type: ignore[attr-defined]
    return register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL. Annotations give the signature."""
    return cast(Function, Kernel(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its arrays."""
    return cast(Function, Kernel(function, options=_OPTIONS | {"_nrt": False}))


def rare_kernel(function: Function) -> Function:
    """A kernel that is not compiled along with the kernels that call it, but when they first do.

    The call from Python then starts over, so until then it must have changed nothing that matters.
    """
    return cast(Function, Kernel(function, rare=True))


class Kernel:
    """A cached entry point with exactly one signature.

    Arguments that do not match are refused instead of compiled for, so all the code that a user
    can need is known when the package is built.
    """

    def __init__(
        self, function: Callable[..., Any], rare: bool = False, options: dict[str, Any] = _OPTIONS
    ) -> None:
        functools.update_wrapper(self, function)
        self._function, self._rare, self._options = function, rare, options
        self._call: Callable[..., Any] = self._compile_and_call
        self._symbol = f"{function.__module__}.{function.__name__}"
        KERNELS[self._symbol] = self

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._call(*arguments)
        except NotCompiledError as missing:
            (symbol,) = missing.args
        KERNELS[symbol].compile()
        return self(*arguments)

    def compile(self) -> Any:
        """Load or build the machine code, and return its dispatcher."""
        require_compiler()
        with global_compiler_lock, private_numba():
            if self._call == self._compile_and_call:
                for callee in _kernels_called_by(self._function):
                    callee._numba_type_ = callee._link.numba_type  # what compiled code sees
                    if not callee._rare:
                        callee.compile()
                dispatcher = load_or_build(self._function, self._signature, self._options)
                self._link.point_to(dispatcher)
                self._numba_type_: Any = self._link.numba_type
                self._call = dispatcher
        return self._call

    @functools.cached_property
    def _signature(self) -> Any:
        *parameters, result = typing.get_type_hints(self._function, include_extras=True).values()
        return _numba_type(result)(*map(_numba_type, parameters))

    @functools.cached_property
    def _link(self) -> Link:
        return Link(self._symbol, self._signature)

    def _compile_and_call(self, *arguments: Any) -> Any:
        return self.compile()(*arguments)


def _kernels_called_by(function: Any) -> Iterator[Kernel]:
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, Kernel):
            yield callee
        elif hasattr(callee, "py_func"):
            yield from _kernels_called_by(callee.py_func)


def _numba_type(hint: Any) -> Any:
    if hint in _SCALAR_TYPES:
        return _SCALAR_TYPES[hint]
    if typing.get_origin(hint) is tuple:
        return numba.types.Tuple([_numba_type(item) for item in typing.get_args(hint)])
    if hasattr(hint, "_fields"):
        fields = typing.get_type_hints(hint, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)
    return hint.__metadata__[0]
