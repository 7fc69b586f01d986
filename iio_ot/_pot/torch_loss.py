"""`emd2` as a small PyTorch loss: three plain CPU tensors of one dtype, and no options.

The frontend gives the same bits, but its bookkeeping is a quarter of the time of a forward and a
backward pass at 10 to 64 bins a side (the benchmark's "tensors" suite).
"""

from typing import Any

import numpy as np
import torch
from torch.autograd.forward_ad import unpack_dual

from iio_ot._exact.balance import CHECK
from iio_ot._frontends.torch_autograd import in_transform
from iio_ot._pot.small import in_weights, solve_if_small

_PLAIN_TYPES = torch.Tensor, torch.nn.Parameter
_EPSILONS = {torch.float32: 2.0**-23, torch.float64: 2.0**-52}
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


def small_torch_loss(a: Any, b: Any, M: Any, max_rounds: int) -> torch.Tensor | None:
    """None leaves the call to the general way."""
    dtype = M.dtype
    if dtype not in _EPSILONS or in_transform():
        return None
    for tensor in (a, b, M):
        plain = type(tensor) in _PLAIN_TYPES and tensor.is_cpu and tensor.layout is torch.strided
        if not (plain and tensor.dtype is dtype and unpack_dual(tensor).tangent is None):
            return None
    supply, demand, costs = a.numpy(force=True), b.numpy(force=True), M.numpy(force=True)
    if not (supply.ndim == demand.ndim == 1 and costs.shape == supply.shape + demand.shape):
        return None
    if costs.size == 0:
        return None

    supply, demand = supply.astype(np.float64), demand.astype(np.float64)
    arrays = supply, demand, np.ascontiguousarray(costs), _EPSILONS[dtype], CHECK
    small = solve_if_small(arrays, max_rounds, True, True, True)
    if small is None or abs(small[0]) > _LARGEST_SINGLE:
        return None
    return _Loss.apply(a, b, M, (*small, arrays))


class _Loss(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, a: Any, b: Any, M: Any, solved: tuple) -> torch.Tensor:
        value, _, _, arrays = ctx.solved = solved
        return torch.from_numpy(np.array(value, arrays[2].dtype))

    @staticmethod
    def backward(ctx: Any, cotangent: torch.Tensor) -> tuple[Any, ...]:
        _, plan, potential, arrays = ctx.solved
        gradients, needed, dtype = [None] * 4, ctx.needs_input_grad, arrays[2].dtype
        for k, own in enumerate(in_weights(arrays, potential) if needed[0] or needed[1] else ()):
            if needed[k]:
                gradients[k] = torch.from_numpy(own.astype(dtype, copy=False)) * cotangent
        if needed[2]:
            gradients[2] = torch.from_numpy(plan.astype(dtype, copy=False)) * cotangent
        return tuple(gradients)
