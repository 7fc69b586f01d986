"""Making a traced call, now that its arrays have values."""

import contextlib
import inspect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from iio_ot._api.batch import solve_batch, solve_sample_batch
from iio_ot._errors import InfeasibleError, InputError
from iio_ot._frontends.base import Entries, Recorded
from iio_ot._frontends.slopes import Slope
from iio_ot._frontends.subnormals import subnormals_kept
from iio_ot._frontends.tensors import BFLOAT16_EPSILON, Link, TensorFrontend
from iio_ot._pot.conventions import as_round_cap
from iio_ot._search.run import Status
from iio_ot._traced.call import FORMS, FUNCTIONS, Call, Shape, mapped_shape

FUNCTIONS.update(solve_batch=solve_batch, solve_sample_batch=solve_sample_batch)

# These never change a plan or its cost, if the solve ends well.
_IDLE_OPTIONS = "processes", "center_dual", "check_marginals", "log", "return_matrix"


@subnormals_kept()
def run(
    call: Call, arrays: Sequence[Any], coarse: Sequence[bool], depth: int, wanted: Sequence[int]
) -> list[np.ndarray]:
    """The parts, then the `wanted` gradients. A `coarse` array holds widened bfloat16 numbers."""
    shapes = [array.shape for array in arrays]
    mapped = mapped_shape(shapes, depth)
    kinds = call.result_kinds(shapes, [array.dtype.name for array in arrays], depth, wanted)
    results = None if depth else _solve(call, arrays, coarse, wanted)[0]
    if math.prod(mapped) > 1 and (batch := _as_batch(call, arrays, mapped)):
        # The single calls have their own words for a bad or capped problem, and POT's take more.
        with contextlib.suppress(InputError, InfeasibleError):
            results, solution = _solve(*batch, coarse, wanted)
            if set(solution.status) != {Status.OPTIMAL}:
                results = None
    if results is None:
        results = [np.zeros(*kind) for kind in kinds]
        _solve_each(call, arrays, coarse, wanted, mapped, results)
    return [
        np.zeros(shape, dtype) if result is None else np.asarray(result, dtype, "C").reshape(shape)
        for result, (shape, dtype) in zip(results, kinds, strict=True)
    ]


def _solve(
    call: Call, arrays: Sequence[Any], coarse: Sequence[bool], wanted: Sequence[int]
) -> tuple[list[Any], Any]:
    recorder = Recorder(call, arrays, coarse, wanted)
    result = FUNCTIONS[call.name](**call.arguments(recorder.inputs))
    return [_part(call, result, part) for part in call.parts] + recorder.gradients(), result


def _part(call: Call, result: Any, part: str) -> Any:
    gives = FORMS[call.name].gives
    if gives in ("solution", "batch"):
        return result.potentials["uv".index(part)] if part in ("u", "v") else getattr(result, part)
    if not isinstance(result, list | tuple):
        return result
    return result[0] if part == gives else result[1][part]


def _solve_each(
    call: Call,
    arrays: Sequence[Any],
    coarse: Sequence[bool],
    wanted: Sequence[int],
    mapped: Shape,
    results: list[np.ndarray],
) -> None:
    for index in np.ndindex(mapped):
        items = [array[(*np.mod(index, array.shape[: len(index)]), ...)] for array in arrays]
        try:
            found, _ = _solve(call, items, coarse, wanted)
        except (InputError, InfeasibleError) as error:
            kind = InfeasibleError if isinstance(error, InfeasibleError) else InputError
            raise kind(f"At index {', '.join(map(str, index))} of the vmap: {error}") from None
        for result, item in zip(results, found, strict=True):
            if item is not None:
                result[index] = item


def _as_batch(call: Call, arrays: Sequence[Any], mapped: Shape) -> tuple[Call, list[Any]] | None:
    """The same problems as one batch, if a batch call takes their arrays and options."""
    form, depth = FORMS[call.name], len(mapped)
    if form.as_batch is None:
        return None
    constants = {key: value for key, value in call.constants.items() if key not in _IDLE_OPTIONS}
    if "numThreads" in constants:
        constants["threads"] = constants.pop("numThreads") or 1
    if "numItermax" in constants:
        constants["max_rounds"] = as_round_cap(constants.pop("numItermax"))
    if "mass" in constants and constants["mass"] is None:
        del constants["mass"]
    if not (
        constants.keys() <= inspect.signature(FUNCTIONS[form.as_batch]).parameters.keys()
        and set(call.parts) <= {"value", "plan", "u", "v"}
        and call.constants.get("center_dual", True)
    ):
        return None

    stacks = []
    for (name, item, _), array in zip(call.slots, arrays, strict=True):
        own = array.shape[depth:]
        if item is not None or name not in form.arrays or len(own) != form.arrays[name]:
            return None
        if math.prod(array.shape[:depth]) == 1:
            stacks.append(array.reshape(own))
        else:
            stacks.append(np.broadcast_to(array, mapped + own).reshape(math.prod(mapped), *own))
    for name in constants.keys() & form.arrays.keys():
        # A constant with one axis too many would be read as a stack, and not refused.
        if constants[name] is not None and _dimensions(constants[name]) != form.arrays[name]:
            return None
    return call._replace(name=form.as_batch, constants=constants), stacks


def _dimensions(value: Any) -> int:
    if isinstance(value, list):
        return 1 + (_dimensions(value[0]) if value else 0)
    return np.ndim(value)


class Recorder(TensorFrontend):
    """The frontend on the host, which keeps the gradients. The call is made with its `inputs`."""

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
