"""PyTorch, JAX and the other arrays of POT's backends. Imported only when one arrives."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from ot.backend import get_backend

from iio_ot._errors import InputError
from iio_ot._frontends.base import Entries, Frontend, Slope, is_tensor


def tensor_frontend(tensors: list[Any]) -> Frontend:
    try:
        backend = get_backend(*tensors)
    except ValueError:
        kinds = " and ".join(sorted({f"{type(t).__module__}.{type(t).__name__}" for t in tensors}))
        raise InputError(
            f"No backend of POT takes {kinds}. Pass arrays of one library, or of NumPy and SciPy, "
            "and check that no POT_BACKEND_DISABLE_* variable turns that library off."
        ) from None
    kind = {"torch": TorchFrontend, "jax": JaxFrontend}.get(backend.__name__, TensorFrontend)
    return kind(backend, tensors)


class TensorFrontend(Frontend):
    """Results like the first float tensor: empty weights mean uniform, and plans hold fractions."""

    def __init__(self, backend: Any, tensors: list[Any]) -> None:
        self._backend = backend
        self._floats = [t for t in tensors if "float" in str(t.dtype) and 0 not in t.shape]
        self._like = self._detached(self._floats[0]) if self._floats else self._doubles(tensors[0])
        super().__init__(np.float64 if "64" in str(self._like.dtype) else np.float32)

    def to_numpy(self, value: Any) -> Any:
        if not is_tensor(value):
            return value
        if not self._backend.issparse(value):
            array = self._backend.to_numpy(value)
            return array.astype(np.float32) if _is_bfloat16(value) else array
        try:
            rows, columns, costs, shape = self._backend.sparse_coo_data(value)
        except NotImplementedError:
            raise InputError(
                f"POT's backend cannot read a {type(value).__name__}. Pass a SciPy sparse matrix."
            ) from None
        return scipy.sparse.coo_array((costs, (rows, columns)), shape=shape)

    def epsilon(self, value: Any) -> float:
        return 2.0**-7 if _is_bfloat16(value) else 0.0

    def array(self, values: np.ndarray) -> Any:
        return self._backend.from_numpy(values, type_as=self._like)

    def value(self, value: float, slopes: Callable[[], list[Slope]]) -> Any:
        """Adds `gradient * (input - input)`, with the second `input` detached: an exact zero.

        The backends' `set_gradients` would need a dense plan, and halves the gradient in JAX.
        """
        result = self.array(np.array(value))
        if not any(map(self._is_tracked, self._floats)):
            return result
        for slope in slopes():
            tensor, gradient = slope.input, slope.gradient
            if not (is_tensor(tensor) and self._is_tracked(tensor) and 0 not in tensor.shape):
                continue
            if slope.pairs is not None:
                tensor, gradient = self._at_pairs(tensor, gradient, *slope.pairs)
            constant = self._detached(tensor)
            factor = self._backend.from_numpy(gradient.reshape(tensor.shape), type_as=constant)
            # A slope that overflows a narrow dtype would turn the zero into NaN.
            zero = self._backend.sum(self._backend.nan_to_num(factor) * (tensor - constant))
            result = result + self._cast(zero)
        return result

    def sparse_plan(self, entries: Entries) -> Any:
        plan = super().sparse_plan(entries)
        rows, columns = (self._backend.from_numpy(ends.astype(np.int64)) for ends in plan.coords)
        return self._backend.coo_matrix(
            self.array(plan.data), rows, columns, shape=plan.shape, type_as=self._like
        )

    def _is_tracked(self, tensor: Any) -> bool:
        """Whether someone may ask for a gradient in `tensor`."""
        return "float" in str(tensor.dtype) and not self._backend.issparse(tensor)

    def _at_pairs(
        self, matrix: Any, gradient: np.ndarray, rows: np.ndarray, columns: np.ndarray
    ) -> tuple[Any, np.ndarray]:
        """The entries of `matrix` that the plan uses, and the gradient in each."""
        return matrix[rows.astype(np.int64), columns.astype(np.int64)], gradient

    def _detached(self, tensor: Any) -> Any:
        return self._backend.detach(tensor)

    def _cast(self, tensor: Any) -> Any:
        return tensor.astype(self._like.dtype)

    def _doubles(self, beside: Any) -> Any:
        return self._backend.from_numpy(np.zeros(1))


class TorchFrontend(TensorFrontend):
    def to_numpy(self, value: Any) -> Any:
        if not is_tensor(value):
            return value
        value = value.detach()
        if _is_sparse_tensor(value):
            value = value.to_sparse_coo()
            if (value.sparse_dim(), value.dense_dim()) != (2, 0):
                raise InputError(
                    "A sparse tensor can only be a 2-D cost matrix, sparse in both dimensions. "
                    f"Call .to_dense() on the one of shape {tuple(value.shape)}."
                )
        # NumPy has no bfloat16, and SciPy no sparse float16.
        narrow = _is_bfloat16(value) or (value.is_sparse and "float16" in str(value.dtype))
        return super().to_numpy(value.float() if narrow else value)

    def sparse_plan(self, entries: Entries) -> Any:
        import torch

        plan = Frontend.sparse_plan(self, entries)
        return torch.sparse_coo_tensor(
            torch.as_tensor(np.array(plan.coords, np.int64), device=self._like.device),
            self.array(plan.data),
            plan.shape,
            check_invariants=False,
            is_coalesced=True,
        )

    def _is_tracked(self, tensor: Any) -> bool:
        from torch.autograd.forward_ad import unpack_dual

        return tensor.requires_grad or unpack_dual(tensor).tangent is not None

    def _at_pairs(
        self, matrix: Any, gradient: np.ndarray, rows: np.ndarray, columns: np.ndarray
    ) -> tuple[Any, np.ndarray]:
        if not _is_sparse_tensor(matrix):
            return super()._at_pairs(matrix, gradient, rows, columns)
        matrix = matrix.to_sparse_coo().coalesce()
        stored = np.ravel_multi_index(tuple(matrix.indices().cpu().numpy()), matrix.shape)
        places = np.searchsorted(stored, np.ravel_multi_index((rows, columns), matrix.shape))
        return matrix.values()[places], gradient

    def _cast(self, tensor: Any) -> Any:
        return tensor.to(self._like.device, self._like.dtype)

    def _doubles(self, beside: Any) -> Any:
        return super()._doubles(beside).to(beside.device)


class JaxFrontend(TensorFrontend):
    def to_numpy(self, value: Any) -> Any:
        if not is_tensor(value):
            return value
        array = np.asarray(self._detached(value))  # the backend would copy it
        return array.astype(np.float32) if _is_bfloat16(value) else array

    def sparse_plan(self, entries: Entries) -> Any:
        """Dense, as from POT: JAX has no settled sparse type."""
        return self.dense_plan(entries, self.zeros(entries.shape))

    def _is_tracked(self, tensor: Any) -> bool:
        from jax.core import Tracer

        return isinstance(tensor, Tracer)

    def _at_pairs(
        self, matrix: Any, gradient: np.ndarray, rows: np.ndarray, columns: np.ndarray
    ) -> tuple[Any, np.ndarray]:
        # JAX compiles again for each new length, so repeat pairs, at no slope, to a steady one.
        spare = -len(rows) % sum(matrix.shape)
        rows, columns = (np.resize(ends, len(ends) + spare) for ends in (rows, columns))
        return super()._at_pairs(matrix, np.pad(gradient, (0, spare)), rows, columns)

    def _detached(self, tensor: Any) -> Any:
        if self._is_tracked(tensor):
            tensor = super()._detached(tensor)
        if self._is_tracked(tensor):
            raise InputError(
                "The solver needs the values of its arrays, and jax.jit, jax.vmap and jax.lax "
                "loops hide them. Call it outside those, or through jax.pure_callback; jax.grad "
                "works as it is."
            )
        return tensor


def _is_bfloat16(value: Any) -> bool:
    return is_tensor(value) and "bfloat16" in str(value.dtype)


def _is_sparse_tensor(tensor: Any) -> bool:
    """In any of torch's layouts: its backend knows only two."""
    return "sparse" in str(tensor.layout)
