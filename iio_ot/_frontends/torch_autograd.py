"""Giving a cost its gradients in PyTorch, where the solver has already found them."""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from torch.autograd.forward_ad import unpack_dual

from iio_ot._errors import InputError
from iio_ot._frontends.base import HiddenValuesError
from iio_ot._frontends.slopes import NO_SECOND_DERIVATIVE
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
        self._links = [(link.tensor.device, *link[1:4]) for link in links]
        self.bends = {k: link.bend for k, link in enumerate(links) if link.bend}

    def slope(self, index: int, tensors: Sequence[Any] = ()) -> tuple[Any, int | None]:
        """Given the linked `tensors`, the gradient can itself be differentiated in them."""
        device, values, problem, refusal = self._links[index]
        if refusal:
            raise InputError(refusal)
        gradient = torch.from_numpy(values).to(device)
        if not (tensors and self.bends):
            return gradient, problem
        is_point = index in self.bends
        unknown = [x for k, x in enumerate(tensors) if (k in self.bends) != is_point]
        if is_point and (curvature := self.bends[index].find()) is None:
            unknown = list(tensors)
        elif is_point and curvature is not None:
            steps = {
                bend.side: (tensors[k] - tensors[k].detach()).to(gradient)
                for k, bend in self.bends.items()
            }
            changes = curvature.times(
                steps,
                lambda x: torch.from_numpy(x).to(gradient),
                lambda table, at, x: table.index_add(0, torch.from_numpy(at).to(device), x),
            )
            gradient = gradient + changes[self.bends[index].side]
        return without_derivative(gradient, unknown), problem


def without_derivative(gradient: Any, tensors: Sequence[Any]) -> Any:
    """The same gradient, with an error for whoever differentiates it in these tensors."""
    return gradient + _Unknown.apply(*tensors) if tensors else gradient


class _Unknown(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(*tensors: Any) -> Any:
        return torch.zeros(())

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *_: Any) -> None:
        raise InputError(NO_SECOND_DERIVATIVE)

    jvp = backward


def check_one_forward_pass() -> None:
    """PyTorch hides a Function's `jvp` from an outer `jvp`, which would then see zeros."""
    stack = torch._C._functorch.get_interpreter_stack() or ()
    if sum(level.key().name == "Jvp" for level in stack) > 1:
        raise InputError(
            "There is no second derivative in the points by forward mode twice. Use "
            "torch.func.hessian, or jacrev for one of the two."
        )


class Linked(torch.autograd.Function):
    """`apply(solved, *tensors)` gives the costs as a function of the linked tensors."""

    @staticmethod
    def forward(ctx: Any, solved: Solved, *tensors: Any) -> Any:
        _remember(ctx, solved, tensors)
        return solved.array(solved.costs)

    @staticmethod
    def backward(ctx: Any, cotangent: Any) -> tuple[Any, ...]:
        gradients = [None] * len(ctx.needs_input_grad)
        tensors = ctx.saved_tensors if torch.is_grad_enabled() else ()
        for k, needed in enumerate(ctx.needs_input_grad):
            if needed and cotangent is not None:
                gradients[k] = pull_back(cotangent, *ctx.solved.slope(k - 1, tensors))
        return tuple(gradients)

    @staticmethod
    def jvp(ctx: Any, _: None, *tangents: Any) -> Any:
        change = ctx.solved.array(np.zeros_like(ctx.solved.costs))
        for k, tangent in enumerate(tangents):
            if tangent is not None:
                gradient, problem = ctx.solved.slope(
                    k, [unpack_dual(x).primal for x in ctx.saved_tensors]
                )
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
        _remember(ctx, inputs[0], inputs[1:])


def _remember(ctx: Any, solved: Solved, tensors: Sequence[Any]) -> None:
    ctx.solved = solved
    if solved.bends:
        ctx.save_for_backward(*tensors)
        ctx.save_for_forward(*tensors)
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
