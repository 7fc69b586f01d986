"""Calls from one kernel to another, by symbol.

Left to itself, Numba copies a callee into each caller and optimises it again. Calling the machine
code that is already there means that every kernel is compiled once.
"""

from typing import Any

import llvmlite.binding
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import make_concrete_template
from numba.extending import lower_builtin


def export(dispatcher: Any, symbol: str) -> Any:
    """Publish a dispatcher's one compiled form as `symbol`. Returns the Numba type that calls it.

    A cached caller refers to the symbol, so this must happen before that caller is loaded.
    """
    (compiled,) = dispatcher.overloads.values()
    result, parameters = compiled.signature.return_type, compiled.signature.args
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol, address)

    @lower_builtin(symbol, *parameters)
    def _(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention = context.call_conv
        function_type = convention.get_function_type(result, parameters)
        function = cgutils.get_or_insert_function(builder.module, function_type, symbol)
        status, value = convention.call_function(builder, function, result, parameters, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return types.Function(make_concrete_template(symbol, symbol, [compiled.signature]))
