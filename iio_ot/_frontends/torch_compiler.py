"""The way out of `torch.compile`. Imported only once its compiler is loaded."""

from collections.abc import Callable
from typing import Any

import torch

# PyTorch 2.0 has it only under its private name.
_disable = torch.compiler.disable if hasattr(torch, "compiler") else torch._dynamo.disable


@_disable
def run_uncompiled(function: Callable[..., Any], args: tuple, kwargs: dict[str, Any]) -> Any:
    return function(*args, **kwargs)
