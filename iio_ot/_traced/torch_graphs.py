"""Which calls `torch.compile` keeps in its graph. It traces this code itself."""

from typing import Any

import numpy as np
import torch

from iio_ot._errors import InputError
from iio_ot._frontends.torch_compiler import run_uncompiled as run_uncompiled
from iio_ot._traced.call import FORMS, log_keys

# From PyTorch 2.5. Before that every call breaks the graph.
HAS_OPERATORS = hasattr(torch.library, "register_vmap")


def for_graph(name: str, positional: tuple[str, ...], args: tuple, kwargs: dict) -> dict | None:
    """The arguments by name, if a graph is being traced and the call can be a node of it."""
    if not (HAS_OPERATORS and torch.compiler.is_compiling() and name in FORMS):
        return None
    arguments = {**dict(zip(positional, args, strict=False)), **kwargs}
    form = FORMS[name]
    fits = (
        len(arguments) == len(args) + len(kwargs)
        and form.gives != "solution"
        and not log_keys(name, arguments)
        and any(_has_tensor(arguments.get(key)) for key in form.arrays)
        and all(_is_operand(value, 0) for value in arguments.values())
    )
    return arguments if fits else None


def trace(name: str, arguments: dict[str, Any]) -> Any:
    if not HAS_OPERATORS:
        raise InputError(
            f"{name} under vmap needs PyTorch 2.5 or later, not {torch.__version__}. Upgrade it, "
            "or use solve_batch."
        )
    import iio_ot._traced.torch_calls as calls

    return calls.trace(name, arguments)


def _has_tensor(value: Any) -> bool:
    items = value if isinstance(value, (list, tuple)) else [value]
    return any(isinstance(item, torch.Tensor) for item in items)


def _is_operand(value: Any, depth: int) -> bool:
    if isinstance(value, (list, tuple)):
        return all(_is_operand(item, depth + 1) for item in value)
    if isinstance(value, torch.Tensor):
        return depth <= 1 and value.layout == torch.strided
    if isinstance(value, np.ndarray):
        return depth <= 1
    return value is None or isinstance(value, (bool, int, float, str))
