"""Giving a cost its gradients in PyTorch, where the solver has already found them."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import torch

from iio_ot._errors import InputError
from iio_ot._frontends.base import HiddenValuesError
from iio_ot._frontends.tensors import Link


def pull_back(cotangent: Any, gradient: Any, problem: int | None) -> Any:
    """The gradient in an input. If problems share it, autograd sums over their axis."""
    if problem is not None:
        cotangent = cotangent[..., problem]
    if cotangent.ndim:
        cotangent = cotangent.reshape(*cotangent.shape, *[1] * (gradient.ndim - cotangent.ndim))
    return gradient * cotangent.to(gradient.device)


def push_forward(tangent: Any, gradient: Any, problem: int | None, costs: Any) -> Any:
    """The change of the `costs` along the `tangent` of one input."""
    shape = costs.shape if problem is None else costs.shape[:-1]
    change = (gradient * tangent).reshape(*shape, -1).sum(-1).to(costs.device, costs.dtype)
    if problem is None:
        return change
    return torch.nn.functional.pad(change[..., None], (problem, costs.shape[-1] - 1 - problem))


class Linked(torch.autograd.Function):
    """`apply(solved, *tensors)`, where `solved()` gives the costs and a link for each tensor."""

    @staticmethod
    def forward(ctx: Any, solved: Callable[[], tuple[Any, list[Link]]], *tensors: Any) -> Any:
        costs, links = solved()
        _remember(ctx, costs, links)
        return costs

    @staticmethod
    def backward(ctx: Any, cotangent: Any) -> tuple[Any, ...]:
        pairs = zip(ctx.links, ctx.needs_input_grad[1:], strict=True)
        return None, *[pull_back(cotangent, *_slope(link)) if on else None for link, on in pairs]

    @staticmethod
    def jvp(ctx: Any, _: None, *tangents: Any) -> Any:
        shape, dtype, device = ctx.costs
        zeros = torch.zeros(shape, dtype=dtype, device=device)
        changes = [
            push_forward(tangent, *_slope(link), zeros)
            for tangent, link in zip(tangents, ctx.links, strict=True)
            if tangent is not None
        ]
        return sum(changes, zeros)


class LinkedInTransform(Linked):
    """The same in the form that `torch.func` asks for, which takes longer than a small solve."""

    generate_vmap_rule = True

    @staticmethod
    def forward(solved: Callable[[], tuple[Any, list[Link]]], *tensors: Any) -> Any:  # type: ignore[override]
        return solved()[0]

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        _remember(ctx, *inputs[0]())


def _remember(ctx: Any, costs: Any, links: list[Link]) -> None:
    ctx.costs = costs.shape, costs.dtype, costs.device
    ctx.links = [(tensor.device, *slope) for tensor, *slope in links]
    if any(link.refusal for link in links):  # else an input at rest has a tangent of zeros
        ctx.set_materialize_grads(False)


def _slope(link: tuple) -> tuple[Any, int | None]:
    device, gradient, problem, refusal = link
    if refusal:
        raise InputError(refusal)
    return torch.from_numpy(gradient).to(device), problem


class Unwrap(torch.autograd.Function):
    """`apply(tensor, read).values` is `read(tensor)`, beneath the wrappers of `torch.func`."""

    @staticmethod
    def forward(tensor: Any, read: Callable[[Any], Any]) -> Any:
        return SimpleNamespace(values=read(tensor))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> None:
        return None

    @staticmethod
    def vmap(*_: Any) -> None:
        raise HiddenValuesError("torch")


def in_transform() -> bool:
    """Whether a transform of `torch.func` is running. Only then is a plain Function refused."""
    return torch._C._are_functorch_transforms_active()
