"""PyTorch, JAX and the other arrays of POT's backends. Imported only when one arrives."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from ot.backend import get_backend

from iio_ot._api.frontends import Frontend, Slope, is_tensor
from iio_ot._api.problem import Answer
from iio_ot._errors import InputError


class TensorFrontend(Frontend):
    def __init__(self, tensors: list[Any]) -> None:
        try:
            self._backend = get_backend(*tensors)
        except ValueError:
            kinds = ", ".join(sorted({type(tensor).__module__ for tensor in tensors}))
            raise InputError(
                f"The arrays must come from one library that POT has a backend for, not {kinds}."
            ) from None
        self._is_torch = self._backend.__name__ == "torch"
        # Empty weights stand for uniform ones, and integer weights still give a float plan.
        floats = [tensor for tensor in tensors if self._is_float(tensor)]
        like = next((tensor for tensor in floats if 0 not in tensor.shape), None)
        self._like = self._doubles_beside(tensors[0]) if like is None else like
        super().__init__(np.float64 if "64" in str(self._like.dtype) else np.float32)

    def to_numpy(self, value: Any) -> Any:
        if not is_tensor(value):
            return value
        backend = self._backend
        if self._is_sparse(value):
            value = self._coalesced(value)
            if self._is_torch and "bfloat16" in str(value.dtype):
                value = value.float()
            rows, columns, costs, shape = backend.sparse_coo_data(value)
            return scipy.sparse.coo_array((costs, (rows, columns)), shape=shape)
        value = backend.detach(value)
        if "bfloat16" in str(value.dtype):  # NumPy has no such type
            value = value.float() if self._is_torch else value.astype(np.float32)
        # The backend would copy a JAX array.
        return np.asarray(value) if backend.__name__ == "jax" else backend.to_numpy(value)

    def epsilon(self, value: Any) -> float:
        return 2.0**-7 if "bfloat16" in str(getattr(value, "dtype", "")) else 0.0

    def array(self, values: np.ndarray) -> Any:
        return self._backend.from_numpy(values, type_as=self._like)

    def value(self, value: float, slopes: Callable[[], list[Slope]]) -> Any:
        """Adds `gradient * (input - input)`, with the second `input` detached: an exact zero."""
        backend, result = self._backend, self.array(np.array(value))
        for tensor, gradient, pairs in slopes():
            if not (is_tensor(tensor) and self._is_float(tensor) and 0 not in tensor.shape):
                continue
            if self._is_torch and not tensor.requires_grad:
                continue
            if pairs is not None:
                tensor = self._entries(tensor, *pairs)
            slope = backend.from_numpy(gradient.reshape(tensor.shape), type_as=tensor)
            change = backend.sum(backend.nan_to_num(slope) * (tensor - backend.detach(tensor)))
            result = result + (change.to(result) if self._is_torch else change.astype(result.dtype))
        return result

    def sparse_plan(self, answer: Answer) -> Any:
        plan = super().sparse_plan(answer)
        if self._backend.__name__ == "jax":  # POT gives JAX callers a dense plan here
            return self.dense_plan(answer, self.zeros(answer.problem.shape))
        rows, columns = (self._backend.from_numpy(ends.astype(np.int64)) for ends in plan.coords)
        if self._is_torch:
            rows, columns = rows.to(self._like.device), columns.to(self._like.device)
        return self._backend.coo_matrix(
            self.array(plan.data), rows, columns, shape=plan.shape, type_as=self._like
        )

    def _entries(self, matrix: Any, rows: np.ndarray, columns: np.ndarray) -> Any:
        rows, columns = rows.astype(np.int64), columns.astype(np.int64)
        if not self._is_sparse(matrix):
            return matrix[rows, columns]
        matrix, width = self._coalesced(matrix), matrix.shape[1]
        stored_rows, stored_columns, *_ = self._backend.sparse_coo_data(matrix)
        places = np.searchsorted(stored_rows * width + stored_columns, rows * width + columns)
        return (matrix.values() if self._is_torch else matrix.data)[places]

    def _is_float(self, tensor: Any) -> bool:
        return "float" in str(tensor.dtype)

    def _is_sparse(self, tensor: Any) -> bool:
        return "sparse" in str(tensor.layout) if self._is_torch else self._backend.issparse(tensor)

    def _coalesced(self, matrix: Any) -> Any:
        return matrix.to_sparse_coo().coalesce() if self._is_torch else matrix

    def _doubles_beside(self, tensor: Any) -> Any:
        doubles = self._backend.from_numpy(np.zeros(1))
        return doubles.to(tensor.device) if self._is_torch else doubles
