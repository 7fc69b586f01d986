"""The frontend that a call meets on the host: NumPy in, NumPy out, and the gradients kept."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from iio_ot._errors import InputError
from iio_ot._frontends.base import Entries, Recorded
from iio_ot._frontends.slopes import Slope
from iio_ot._frontends.tensors import BFLOAT16_EPSILON, Link, TensorFrontend
from iio_ot._traced.call import Call


class Recorder(TensorFrontend):
    """`inputs` are the arrays to make the call with."""

    def __init__(
        self, call: Call, arrays: Sequence[Any], coarse: Sequence[bool], wanted: Sequence[int]
    ) -> None:
        self.inputs = [
            self._marked(array, slot.plain) for array, slot in zip(arrays, call.slots, strict=True)
        ]
        super().__init__(self.inputs, call.dtype)
        self._slots, self._wanted = call.slots, wanted
        self._tracked = {id(self.inputs[k]) for k in wanted}
        self._coarse = {id(array) for array, on in zip(self.inputs, coarse, strict=True) if on}
        self._gradients: dict[int, np.ndarray] = {}

    def gradients(self) -> list[np.ndarray | None]:
        """In the wanted inputs. Starting potentials, and empty weights, have none."""
        found = [self._gradients.get(id(self.inputs[k])) for k in self._wanted]
        for k, gradient in zip(self._wanted, found, strict=True):
            name = self._slots[k].argument
            if gradient is None and name != "potentials_init" and 0 not in self.inputs[k].shape:
                raise InputError(f"There is no gradient in {name} here. Pass it as a constant.")
        return found

    def to_numpy(self, value: Any) -> Any:
        return np.asarray(value) if isinstance(value, Recorded) else value

    def epsilon(self, value: Any) -> float:
        return BFLOAT16_EPSILON if id(value) in self._coarse else 0.0

    def tracks(self, value: Any) -> bool:
        return id(value) in self._tracked

    def array(self, values: np.ndarray) -> Any:
        with np.errstate(over="ignore"):  # a result that overflows has had its warning
            return super().array(values)

    def sparse_plan(self, entries: Entries) -> Any:
        return self.dense_plan(entries, self.zeros(entries.shape))

    def _link(self, slope: Slope, costs: tuple[int, ...]) -> Link:
        dtype = np.float64 if self._is_double(slope.input) else np.float32
        return Link(slope.input, slope.dense(costs, dtype))

    def _linked(self, costs: np.ndarray, links: list[Link]) -> Any:
        self._gradients = {id(link.tensor): link.gradient for link in links}
        return self.array(costs)

    def _marked(self, array: Any, plain: bool) -> Any:
        if not isinstance(array, np.ndarray):
            return array
        if plain:
            return array[()]  # the compiler turns NumPy's scalars into arrays
        marked = array.view(Recorded)
        marked.frontend = self
        return marked
