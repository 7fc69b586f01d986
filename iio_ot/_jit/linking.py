"""Calls from one kernel to another, through a pointer.

Left to itself, Numba copies a callee into each caller and optimises it again. Calling the machine
code that is already there means that every kernel is compiled once, and a rare one not until it
is needed.
"""

import ctypes
from typing import Any

import llvmlite.binding
from numba import types
from numba.extending import lower_builtin

from iio_ot._jit.support import private_numba

with private_numba():
    from numba.core import cgutils
    from numba.core.typing.templates import make_concrete_template


class NotCompiledError(Exception):
    """Compiled code called the kernel of this symbol, which has no machine code yet."""


class Link:
    """A named pointer to a kernel's code. It must exist before a caller is compiled or loaded."""

    def __init__(self, symbol: str, signature: Any) -> None:
        self._symbol, self._signature, self._pointer = symbol, signature, ctypes.c_void_p()
        llvmlite.binding.add_symbol(symbol, ctypes.addressof(self._pointer))
        lower_builtin(symbol, *signature.args)(self._emit_call)
        self.numba_type = types.Function(make_concrete_template(symbol, symbol, [signature]))

    def point_to(self, dispatcher: Any) -> None:
        (compiled,) = dispatcher.overloads.values()
        self._pointer.value = compiled.library.get_pointer_to_function(
            compiled.fndesc.llvm_func_name
        )

    def _emit_call(self, context: Any, builder: Any, _: Any, values: Any) -> Any:
        result, parameters = self._signature.return_type, self._signature.args
        convention, module = context.call_conv, builder.module
        pointer = module.globals.get(self._symbol)
        if pointer is None:
            function_type = convention.get_function_type(result, parameters)
            pointer = cgutils.add_global_variable(module, function_type.as_pointer(), self._symbol)
        function = builder.load(pointer)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, function)):
            convention.return_user_exc(builder, NotCompiledError, (self._symbol,))
        status, value = convention.call_function(builder, function, result, parameters, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value
