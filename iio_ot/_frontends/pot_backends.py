"""CuPy and TensorFlow arrays, through POT's backends."""

from typing import Any

import numpy as np
import scipy.sparse
from ot.backend import get_backend

from iio_ot._errors import InputError
from iio_ot._frontends.base import Entries, is_tensor
from iio_ot._frontends.slopes import Slope
from iio_ot._frontends.tensors import BFLOAT16_EPSILON, Link, TensorFrontend


class BackendFrontend(TensorFrontend):
    def __init__(self, tensors: list[Any]) -> None:
        try:
            self._backend = get_backend(*tensors)
        except ValueError:
            kinds = sorted({f"{type(t).__module__}.{type(t).__name__}" for t in tensors})
            raise InputError(
                f"No backend of POT takes {' and '.join(kinds)}. Pass dense arrays, and check that "
                "no POT_BACKEND_DISABLE_* variable turns their library off."
            ) from None
        floats = [t for t in tensors if "float" in str(t.dtype) and 0 not in t.shape]
        self._like = (
            self._backend.detach(floats[0]) if floats else self._backend.from_numpy(np.zeros(1))
        )
        super().__init__(tensors, self._like.dtype.name)

    def to_numpy(self, value: Any) -> Any:
        if not is_tensor(value):
            return value
        if not self._backend.issparse(value):
            array = self._backend.to_numpy(self._backend.detach(value))
            return array.astype(np.float32) if self.epsilon(value) else array
        try:
            rows, columns, costs, shape = self._backend.sparse_coo_data(value)
        except (NotImplementedError, AttributeError):
            raise InputError(
                f"POT's backend cannot read a {type(value).__name__}. Pass a SciPy sparse matrix."
            ) from None
        return scipy.sparse.coo_array((costs, (rows, columns)), shape=shape)

    def epsilon(self, value: Any) -> float:
        return BFLOAT16_EPSILON if is_tensor(value) and "bfloat16" in str(value.dtype) else 0.0

    def tracks(self, value: Any) -> bool:
        if self._backend.__name__ == "cupy" or not is_tensor(value) or 0 in value.shape:
            return False
        return "float" in str(value.dtype) and not self._backend.issparse(value)

    def array(self, values: np.ndarray) -> Any:
        return self._backend.from_numpy(values, type_as=self._like)

    def sparse_plan(self, entries: Entries) -> Any:
        plan = super().sparse_plan(entries)
        rows, columns = (self._backend.from_numpy(ends.astype(np.int64)) for ends in plan.coords)
        return self._backend.coo_matrix(
            self.array(plan.data), rows, columns, shape=plan.shape, type_as=self._like
        )

    def _refuse(self, slope: Slope) -> Link:
        """A tape does not tell what it watches, so the input is left out: its gradient is None."""
        return Link(slope.input, np.empty(0), refusal=slope.refusal)

    def _linked(self, costs: np.ndarray, links: list[Link]) -> Any:
        """Adds `gradient * (input - input)`, with the second `input` detached: an exact zero.

        The backends' `set_gradients` takes only one cost.
        """
        backend, result = self._backend, self.array(costs)
        for tensor, gradient, problem, refusal, _ in links:
            if refusal:
                continue
            constant = backend.detach(tensor)
            # An infinite cost, or a slope that overflows its dtype, would turn the zero into NaN.
            change = backend.where(backend.isfinite(constant), tensor - constant, 0)
            terms = backend.nan_to_num(backend.from_numpy(gradient, type_as=constant)) * change
            rows = costs.shape if problem is None else ()
            zero = backend.sum(backend.reshape(terms, (*rows, -1)), -1).astype(result.dtype)
            if problem is not None:
                zero = zero * self.array(np.arange(len(costs)) == problem)
            result = result + zero
        return result
