"""The PyTorch operator `iio_ot::solve`, with its fake implementation, backward and vmap rule.

Its operands are a `Call` as text, the tensors, and the `depth` and `wanted` of `host.run`. The
gradients are among its outputs, so the backward pass only scales them.
"""

import functools
import json
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.autograd.forward_ad import unpack_dual

from iio_ot._frontends.torch_autograd import (
    in_transform,
    pull_back,
    push_forward,
    without_derivative,
)
from iio_ot._frontends.torch_tensors import to_numpy
from iio_ot._traced import host
from iio_ot._traced.call import Call, Slot

# A CUDA graph cannot hold a copy to the host and back. PyTorch 2.8 has the tag that says so.
_OUTSIDE_CUDA_GRAPHS = (
    {"tags": [torch.Tag.cudagraph_unsafe]} if hasattr(torch.Tag, "cudagraph_unsafe") else {}
)


def evaluate(text: str, tensors: list[Tensor], depth: int, wanted: list[int]) -> list[Tensor]:
    """The operator's outputs, differentiable in every mode."""
    if in_transform() or any(unpack_dual(tensor).tangent is not None for tensor in tensors):
        return list(_evaluate_in_transform(text, depth, tuple(wanted), *tensors))
    more = [k for k, tensor in enumerate(tensors) if _needs_gradient(tensor) and k not in wanted]
    outputs = solve(text, tensors, depth, wanted + more)
    return outputs[: len(outputs) - len(more)]


@torch.compiler.allow_in_graph
def _evaluate_in_transform(text: str, depth: int, wanted: tuple, *tensors: Tensor) -> tuple:
    moving = [k for k, x in enumerate(tensors) if _needs_gradient(x) or _has_tangent(x)]
    more = [k for k in moving if k not in wanted]
    outputs = _Solve.apply(text, depth, (*wanted, *more), *tensors)
    return outputs[: len(outputs) - len(more)]


@torch.library.custom_op("iio_ot::solve", mutates_args=(), **_OUTSIDE_CUDA_GRAPHS)
def solve(text: str, tensors: list[Tensor], depth: int, wanted: list[int]) -> list[Tensor]:
    coarse = [tensor.dtype is torch.bfloat16 for tensor in tensors]
    results = host.run(_read(text), list(map(to_numpy, tensors)), coarse, depth, wanted)
    devices = _devices(text, tensors, wanted)
    return [torch.from_numpy(x).to(device) for x, device in zip(results, devices, strict=True)]


@solve.register_fake
def _fake(text: str, tensors: list[Tensor], depth: int, wanted: list[int]) -> list[Tensor]:
    names = [str(tensor.dtype).removeprefix("torch.") for tensor in tensors]
    kinds = _read(text).result_kinds([tensor.shape for tensor in tensors], names, depth, wanted)
    return [
        torch.empty(shape, dtype=getattr(torch, name), device=device)
        for (shape, name), device in zip(kinds, _devices(text, tensors, wanted), strict=True)
    ]


def _setup_context(ctx: Any, inputs: tuple, output: list[Tensor]) -> None:
    ctx.text, tensors, ctx.depth, ctx.wanted = inputs
    ctx.count, ctx.outputs = len(tensors), len(output)
    ctx.ranks = [tensor.ndim for tensor in tensors]
    parts = _read(ctx.text).parts
    ctx.mark_non_differentiable(*output[parts[0] == "value" :])
    ctx.value = output[0].shape, output[0].dtype, output[0].device
    saved = *tensors, *output[len(parts) :]
    ctx.save_for_backward(*saved)
    ctx.save_for_forward(*saved)
    ctx.set_materialize_grads(False)


def _gradients(ctx: Any, needed: list[int], primal: bool = False) -> list[Tensor]:
    saved = list(ctx.saved_tensors)
    found = dict(zip(ctx.wanted, saved[ctx.count :], strict=True))
    # An inner transform hides what an outer one differentiates. That costs a second solve.
    if missing := [k for k in needed if k not in found]:
        tensors = [tensor.detach() for tensor in saved[: ctx.count]]
        outputs = evaluate(ctx.text, tensors, ctx.depth, missing)
        found.update(zip(missing, outputs[-len(missing) :], strict=True))
    if not torch.is_grad_enabled():
        return [found[k] for k in needed]
    call = _read(ctx.text)
    inputs = [unpack_dual(x).primal if primal else x for x in saved[: ctx.count]]
    return [
        without_derivative(
            found[k], [x for j, x in enumerate(inputs) if call.bends(k, j, x.ndim - ctx.depth)]
        )
        for k in needed
    ]


def _pull_back(ctx: Any, cotangent: Tensor | None, needs: Any) -> list[Tensor | None]:
    call, results = _read(ctx.text), [None] * ctx.count
    needed = [k for k in range(ctx.count) if needs[k] and cotangent is not None]
    for k, gradient in zip(needed, _gradients(ctx, needed), strict=True):
        result = pull_back(cotangent, gradient, call.problem_of(k))
        results[k] = result.sum(ctx.depth) if result.ndim > ctx.ranks[k] else result
    return results


def _backward(ctx: Any, cotangents: list[Tensor]) -> tuple:
    return None, _pull_back(ctx, cotangents[0], ctx.needs_input_grad[1]), None, None


def _vmap(
    _: Any, in_dims: tuple, text: str, tensors: list[Tensor], depth: int, wanted: list[int]
) -> tuple[list[Tensor], list[int]]:
    outputs = solve(text, _mapped_first(tensors, in_dims[1]), depth + 1, wanted)
    return outputs, [0] * len(outputs)


def _mapped_first(tensors: Sequence[Tensor], axes: Sequence[int | None]) -> list[Tensor]:
    pairs = zip(tensors, axes, strict=True)
    return [tensor[None] if axis is None else tensor.movedim(axis, 0) for tensor, axis in pairs]


solve.register_autograd(_backward, setup_context=_setup_context)
solve.register_vmap(_vmap)


class _Solve(torch.autograd.Function):
    """The operator with the same rules, since a registered backward serves only plain autograd."""

    @staticmethod
    def forward(text: str, depth: int, wanted: tuple[int, ...], *tensors: Tensor) -> tuple:
        return tuple(solve(text, list(tensors), depth, list(wanted)))

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple, output: tuple) -> None:
        text, depth, wanted, *tensors = inputs
        _setup_context(ctx, (text, tensors, depth, wanted), list(output))

    @staticmethod
    def backward(ctx: Any, cotangent: Tensor, *_: Any) -> tuple:
        return None, None, None, *_pull_back(ctx, cotangent, ctx.needs_input_grad[3:])

    @staticmethod
    def jvp(ctx: Any, *inputs: Any) -> tuple:
        call, tangents = _read(ctx.text), inputs[3:]
        if call.parts[0] != "value":
            return (None,) * ctx.outputs
        shape, dtype, device = ctx.value
        change = torch.zeros(shape, dtype=dtype, device=device)
        needed = [k for k, tangent in enumerate(tangents) if tangent is not None]
        for k, gradient in zip(needed, _gradients(ctx, needed, True), strict=True):
            tangent = tangents[k]
            if gradient.ndim > tangent.ndim:
                tangent = tangent.unsqueeze(ctx.depth)
            change = change + push_forward(tangent, gradient, call.problem_of(k), change)
        return change, *[None] * (ctx.outputs - 1)

    @staticmethod
    def vmap(_: Any, in_dims: tuple, text: str, depth: int, wanted: Any, *tensors: Any) -> tuple:
        outputs = evaluate(text, _mapped_first(tensors, in_dims[3:]), depth + 1, list(wanted))
        return tuple(outputs), (0,) * len(outputs)


@functools.lru_cache(maxsize=256)
def _read(text: str) -> Call:
    name, constants, slots, dtype, parts = json.loads(text)
    return Call(name, constants, tuple(Slot(*slot) for slot in slots), dtype, tuple(parts))


def _devices(text: str, tensors: list[Tensor], wanted: list[int]) -> list[torch.device]:
    call = _read(text)
    first = next(t for t, slot in zip(tensors, call.slots, strict=True) if not slot.plain)
    return [first.device] * len(call.parts) + [tensors[k].device for k in wanted]


def _needs_gradient(tensor: Tensor) -> bool:
    return tensor.requires_grad and torch.is_grad_enabled()


def _has_tangent(tensor: Tensor) -> bool:
    try:
        return unpack_dual(tensor).tangent is not None
    except RuntimeError:  # it is mapped, and the vmap rule will ask again
        return False
