"""What the frontends of all tensor libraries share."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from iio_ot._errors import InputError, warn_caller
from iio_ot._frontends.base import Entries, Frontend
from iio_ot._frontends.slopes import Bend, Slope

# The least size that each narrow type rounds to infinity.
_OVERFLOW = {
    "float16": 2.0**16 - 2.0**4,
    "bfloat16": 2.0**128 - 2.0**119,
    "float32": 2.0**128 - 2.0**103,
}
_SAFE_IN_ALL = min(_OVERFLOW.values())

BFLOAT16_EPSILON = 2.0**-7


class Link(NamedTuple):
    """A tensor and the dense gradient in it: of all the costs, or of that of one `problem`."""

    tensor: Any
    gradient: np.ndarray
    problem: int | None = None
    refusal: str | None = None
    bend: Bend | None = None


class TensorFrontend(Frontend):
    """Results like the first float tensor: empty weights mean uniform, and plans hold fractions."""

    def __init__(self, tensors: list[Any], dtype_name: str) -> None:
        self._tensors, self._dtype_name = tensors, dtype_name
        self.dtype = np.float64 if dtype_name == "float64" else np.float32

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tensors": []}

    def detached(self, value: Any, doubles: Any) -> Any:
        return self.array(np.array(doubles))

    def tracks_any(self) -> bool:
        return any(map(self.tracks, self._tensors))

    def value(self, value: Any, slopes: Callable[[], list[Slope]]) -> Any:
        if type(value) is not float or abs(value) >= _SAFE_IN_ALL:
            self._check_range("result", value)
        costs = np.array(value)
        if not self.tracks_any():
            return self.array(costs)
        links = [
            self._refuse(slope) if slope.refusal else self._link(slope, costs.shape)
            for slope in slopes()
            if self.tracks(slope.input)
        ]
        return self._linked(costs, links)

    def dense_plan(self, entries: Entries, zeros: np.ndarray) -> Any:
        self._check_range("plan", entries.flows)
        return super().dense_plan(entries, zeros)

    def _linked(self, costs: np.ndarray, links: list[Link]) -> Any:
        """`costs` as a tensor that has these gradients."""
        raise NotImplementedError

    def _link(self, slope: Slope, costs: tuple[int, ...]) -> Link:
        tensor = slope.input
        if slope.is_shared_matrix:  # a dense plan for each problem could dwarf the inputs
            pairs, gradient = slope.by_problem(*costs)
            return Link(self._entries_at(tensor, pairs), gradient)
        dtype = np.float64 if self._is_double(tensor) else np.float32
        return Link(tensor, slope.dense(costs, dtype), slope.only_problem, None, slope.bend)

    def _refuse(self, slope: Slope) -> Link:
        """Raises now, unless the library can wait until the gradient is really asked for."""
        raise InputError(slope.refusal)

    def _entries_at(self, matrix: Any, pairs: tuple[np.ndarray, ...]) -> Any:
        return matrix[pairs]

    def _is_double(self, tensor: Any) -> bool:
        return "64" in str(tensor.dtype)

    def _check_range(self, what: str, values: Any) -> None:
        size = float(np.abs(values).max(initial=0, where=np.isfinite(values)))
        if size >= _OVERFLOW.get(self._dtype_name, math.inf):
            warn_caller(
                f"The {what} reaches {size:.6g}, which overflows {self._dtype_name} and becomes "
                "inf. Pass tensors of a wider type, or scale the inputs down.",
                RuntimeWarning,
            )
