"""PyTorch tensors that have values: plain ones, and those of `torch.func.grad` and `jvp`."""

import functools
from typing import Any

import numpy as np
import torch
from torch.autograd.forward_ad import unpack_dual

from iio_ot._errors import InputError
from iio_ot._frontends.base import Entries
from iio_ot._frontends.slopes import Slope
from iio_ot._frontends.tensors import BFLOAT16_EPSILON, Link, TensorFrontend
from iio_ot._frontends.torch_autograd import (
    Linked,
    LinkedInTransform,
    Solved,
    Unwrap,
    check_one_forward_pass,
    in_transform,
)

_NAMES = {getattr(torch, name): name for name in ("float64", "float32", "float16", "bfloat16")}
_DIRECT = torch.float32, torch.float64


class TorchFrontend(TensorFrontend):
    def __init__(self, tensors: list[torch.Tensor]) -> None:
        self._like, self._device = result_type(tensors)
        self._in_transform = in_transform()
        super().__init__(tensors, _NAMES[self._like])

    def to_numpy(self, value: Any) -> Any:
        if not isinstance(value, torch.Tensor):
            return value
        return Unwrap.apply(value, to_numpy).values if self._in_transform else to_numpy(value)

    def epsilon(self, value: Any) -> float:
        return BFLOAT16_EPSILON if getattr(value, "dtype", None) is torch.bfloat16 else 0.0

    def tracks(self, value: Any) -> bool:
        if not isinstance(value, torch.Tensor) or not value.numel():
            return False
        if self._in_transform:  # an outer transform's interest does not show
            return value.is_floating_point()
        if value.requires_grad and torch.is_grad_enabled():
            return True
        return unpack_dual(value).tangent is not None

    def array(self, values: np.ndarray) -> Any:
        return _from_numpy(self._like, self._device, values)

    def sparse_plan(self, entries: Entries) -> Any:
        self._check_range("plan", entries.flows)
        plan = super().sparse_plan(entries)
        pairs = torch.as_tensor(np.array(plan.coords, np.int64), device=self._device)
        flows = self.array(plan.data)
        return torch.sparse_coo_tensor(pairs, flows, plan.shape, check_invariants=False).coalesce()

    def _linked(self, costs: np.ndarray, links: list[Link]) -> Any:
        solved = Solved(functools.partial(_from_numpy, self._like, self._device), costs, links)
        if self._in_transform and solved.bends:
            check_one_forward_pass()
        function = LinkedInTransform if self._in_transform else Linked
        return function.apply(solved, *[link.tensor for link in links])

    def _link(self, slope: Slope, costs: tuple[int, ...]) -> Link:
        tensor, gradient, pairs, *_ = slope
        if pairs is None or tensor.layout is torch.strided or slope.is_shared_matrix:
            return super()._link(slope, costs)
        return Link(self._entries_at(tensor, pairs), gradient, slope.only_problem)

    def _refuse(self, slope: Slope) -> Link:
        return Link(slope.input, np.empty(0), refusal=slope.refusal)

    def _entries_at(self, matrix: Any, pairs: tuple[np.ndarray, ...]) -> Any:
        if matrix.layout is torch.strided:
            return matrix[pairs]
        matrix = matrix.to_sparse_coo().coalesce()
        stored = np.ravel_multi_index(tuple(self.to_numpy(matrix.indices())), matrix.shape)
        return matrix.values()[np.searchsorted(stored, np.ravel_multi_index(pairs, matrix.shape))]

    def _is_double(self, tensor: Any) -> bool:
        return tensor.dtype is torch.float64


def result_type(tensors: list[torch.Tensor]) -> tuple[torch.dtype, torch.device]:
    for tensor in tensors:
        if tensor.is_floating_point() and tensor.numel():
            return tensor.dtype if tensor.dtype in _NAMES else torch.float32, tensor.device
    return torch.float64, tensors[0].device


def to_numpy(tensor: torch.Tensor) -> Any:
    """An array, or a SciPy one if `tensor` is sparse. A dense CPU tensor is not copied."""
    if tensor.layout is not torch.strided:
        return _to_scipy(tensor.detach())
    if tensor.dtype not in _DIRECT and tensor.is_floating_point() and tensor.dtype != torch.float16:
        tensor = tensor.detach().float()  # NumPy has no bfloat16
    return tensor.numpy(force=True)


def _from_numpy(dtype: torch.dtype, device: torch.device, values: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(values).to(dtype).to(device)  # some devices have no float64


def _to_scipy(tensor: torch.Tensor) -> Any:
    from scipy.sparse import coo_array

    tensor = tensor.to_sparse_coo()
    if (tensor.sparse_dim(), tensor.dense_dim()) != (2, 0):
        raise InputError(
            "A sparse tensor can only be a 2-D cost matrix, sparse in both dimensions. "
            f"Call .to_dense() on the one of shape {tuple(tensor.shape)}."
        )
    if tensor.is_floating_point() and tensor.dtype not in _DIRECT:
        tensor = tensor.float()  # SciPy has no sparse float16
    tensor = tensor.coalesce()
    return coo_array((to_numpy(tensor.values()), tuple(to_numpy(tensor.indices()))), tensor.shape)
