"""Giving a cost its gradients in PyTorch, where the solver has already found them."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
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


class Solved:
    """Costs, a way to make a tensor of them, and their gradient in each linked tensor.

    The graph holds on to this, so it must not hold on to the inputs.
    """

    def __init__(self, array: Callable[[np.ndarray], Any], costs: np.ndarray, links: list[Link]):
        self.array, self.costs = array, costs
        self._links = [(link.tensor.device, *link[1:]) for link in links]

    def slope(self, index: int) -> tuple[Any, int | None]:
        device, gradient, problem, refusal = self._links[index]
        if refusal:
            raise InputError(refusal)
        return torch.from_numpy(gradient).to(device), problem


class Linked(torch.autograd.Function):
    """`apply(solved, *tensors)` gives the costs as a function of the linked tensors."""

    @staticmethod
    def forward(ctx: Any, solved: Solved, *tensors: Any) -> Any:
        _remember(ctx, solved)
        return solved.array(solved.costs)

    @staticmethod
    def backward(ctx: Any, cotangent: Any) -> tuple[Any, ...]:
        gradients = [None] * len(ctx.needs_input_grad)
        for k, needed in enumerate(ctx.needs_input_grad):
            if needed and cotangent is not None:
                gradients[k] = pull_back(cotangent, *ctx.solved.slope(k - 1))
        return tuple(gradients)

    @staticmethod
    def jvp(ctx: Any, _: None, *tangents: Any) -> Any:
        change = ctx.solved.array(np.zeros_like(ctx.solved.costs))
        for k, tangent in enumerate(tangents):
            if tangent is not None:
                gradient, problem = ctx.solved.slope(k)
                change = change + push_forward(tangent, gradient, problem, change)
        return change


class LinkedInTransform(Linked):
    """The same in the form that `torch.func` asks for, which takes longer than a small solve."""

    generate_vmap_rule = True

    @staticmethod
    def forward(solved: Solved, *tensors: Any) -> Any:  # type: ignore[override]
        return solved.array(solved.costs)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        _remember(ctx, inputs[0])


def _remember(ctx: Any, solved: Solved) -> None:
    ctx.solved = solved
    ctx.set_materialize_grads(False)  # an input at rest must not be asked for its slope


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
