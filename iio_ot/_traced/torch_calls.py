"""A call as the operands of our PyTorch operator. `torch.compile` traces this code itself."""

import json
from typing import Any

import numpy as np
import torch
from torch.fx.experimental.symbolic_shapes import guard_scalar

from iio_ot._errors import InputError
from iio_ot._frontends.torch_tensors import result_type
from iio_ot._traced import results
from iio_ot._traced.call import split
from iio_ot._traced.torch_operator import evaluate


def trace(name: str, arguments: dict[str, Any]) -> Any:
    return results.trace(name, arguments, _stage, _keep)


def _stage(name: str, arguments: dict[str, Any], parts: tuple[str, ...]) -> list[Any]:
    constants, slots, leaves = split(name, arguments, _is_leaf)
    dtype, device = result_type([leaf for leaf in leaves if isinstance(leaf, torch.Tensor)])
    fixed = [[key, _fixed(key, value)] for key, value in constants.items()]
    text = _as_text(name, fixed, [list(slot) for slot in slots], dtype, parts)
    tensors = [
        leaf if isinstance(leaf, torch.Tensor) else torch.from_numpy(leaf.copy()) for leaf in leaves
    ]
    if parts[0] != "value":
        tensors = [tensor.detach() for tensor in tensors]
    return [output.to(dtype).to(device) for output in evaluate(text, tensors, 0, [])]


def _is_leaf(value: Any) -> bool:
    return isinstance(value, (torch.Tensor, np.ndarray))


def _fixed(name: str, value: Any) -> Any:
    """`value` with its numbers made constants of the graph."""
    if value is None or isinstance(value, (bool, str)):
        return value
    if isinstance(value, (int, float)):
        return guard_scalar(value)
    if isinstance(value, (list, tuple)):
        return [_fixed(name, item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    raise InputError(
        f"{name} is a {type(value).__name__}, which torch.vmap cannot pass on. Use dense tensors, "
        "numbers and names there, or call solve_batch."
    )


@torch.compiler.assume_constant_result
def _as_text(name: str, constants: list, slots: list, dtype: torch.dtype, parts: tuple) -> str:
    return json.dumps([name, dict(constants), slots, str(dtype).removeprefix("torch."), parts])


def _keep(value: Any) -> Any:
    """A copy, which an optimiser's step leaves alone. The compiler drops it if it is not used."""
    if isinstance(value, (list, tuple)):
        return [_keep(item) for item in value]
    if isinstance(value, np.ndarray):
        return value.copy()
    return value.detach().clone() if isinstance(value, torch.Tensor) else value
