"""`emd2` as a small PyTorch loss: three plain CPU tensors of one dtype, and no options.

The frontend gives the same bits, but its bookkeeping is a quarter of the time of a forward and a
backward pass at 10 to 64 bins a side (the benchmark's "tensors" suite).
"""

from typing import Any

import numpy as np
import torch
from torch.autograd.forward_ad import unpack_dual

from iio_ot._compiled.records import CHECK
from iio_ot._compiled.single import solve_single
from iio_ot._engine.records import TALLY
from iio_ot._frontends.torch_autograd import in_transform
from iio_ot._pot.small import UNCHECKED_CELLS
from iio_ot._starts.choice import is_thin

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
    if not 0 < costs.size <= UNCHECKED_CELLS or is_thin(len(demand), len(supply)):
        return None

    supply, demand, tally = supply.astype(np.float64), demand.astype(np.float64), np.empty(1, TALLY)
    found = solve_single(costs, supply, demand, CHECK, _EPSILONS[dtype], max_rounds, True, tally)
    if found is None or abs(found[0]) > _LARGEST_SINGLE:
        return None
    return _Loss.apply(a, b, M, (*found, costs.shape, costs.dtype))


class _Loss(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, a: Any, b: Any, M: Any, solved: tuple) -> torch.Tensor:
        value, _, _, dtype = ctx.solved = solved
        return torch.from_numpy(np.array(value, dtype))

    @staticmethod
    def backward(ctx: Any, cotangent: torch.Tensor) -> tuple[Any, ...]:
        _, (arcs, flows, potential), shape, dtype = ctx.solved
        gradients, needed = [None] * 4, ctx.needs_input_grad
        for k in (0, 1):
            if needed[k]:
                own = potential[shape[0] :] if k else potential[: shape[0]]
                gradients[k] = (
                    torch.from_numpy((own - own.sum() / len(own)).astype(dtype)) * cotangent
                )
        if needed[2]:
            plan = np.zeros(shape, dtype)
            plan[arcs["row"], arcs["column"]] = flows
            gradients[2] = torch.from_numpy(plan) * cotangent
        return tuple(gradients)
