"""A call with its tensors taken out, and the shapes of what it will give.

`FORMS` says which arguments of each call are arrays, and what kind of result it gives. Options need
no entry: they reach the host as they are.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

Shape = tuple[int, ...]


class Form(NamedTuple):
    """`arrays` gives the dimensions of each in one problem. The first float sets the dtype."""

    arrays: dict[str, int | None]
    gives: Literal["plan", "value", "solution", "batch"]
    as_batch: str | None = None  # the call that solves a vmap of this one


_PARTIAL: dict[str, int | None] = {"moved": 0, "penalty": 0}
_CLOUDS: dict[str, int | None] = {"a": 1, "b": 1, "X_a": 2, "X_b": 2}
_GRIDS: dict[str, int | None] = {"A": None, "B": None}
_MATRIX, _SAMPLES = {"a": 1, "b": 1, "M": 2, **_PARTIAL}, _CLOUDS | _PARTIAL

POINTS = "X_a", "X_b", "u_values", "v_values"

FORMS = {
    "emd": Form(_MATRIX, "plan", "solve_batch"),
    "emd2": Form(_MATRIX, "value", "solve_batch"),
    "emd2_lazy": Form(_CLOUDS, "value", "solve_sample_batch"),
    "solve": Form(_MATRIX, "solution", "solve_batch"),
    "solve_batch": Form(_MATRIX, "batch"),
    "solve_grid": Form(_GRIDS | _PARTIAL, "solution"),
    "solve_sample": Form(_SAMPLES, "solution", "solve_sample_batch"),
    "solve_sample_batch": Form(_SAMPLES, "batch"),
    "wasserstein": Form(_GRIDS, "value"),
    "wasserstein_distance": Form(
        {"u_weights": 1, "v_weights": 1, "u_values": None, "v_values": None}, "value"
    ),
}

# The calls without their wrappers. `public` adds each one as it is first used.
FUNCTIONS: dict[str, Callable[..., Any]] = {}


def log_keys(name: str, arguments: dict) -> tuple[str, ...]:
    """The arrays in the log that one of POT's calls returns. The lazy one's plan is too large."""
    if name == "emd2_lazy":
        logged = arguments.get("log") or arguments.get("return_matrix", True)
        return ("cost", "u", "v") if logged else ()
    if arguments.get("return_matrix"):
        return "cost", "u", "v", "G"
    return ("cost", "u", "v") if arguments.get("log") else ()


class Slot(NamedTuple):
    """Where a tensor goes: an argument, or one `item` of it. `plain` if it was a NumPy array."""

    argument: str
    item: int | None
    plain: bool


class Call(NamedTuple):
    """`parts` names the results to give: "value", "plan", "u", "v", or a key of POT's log."""

    name: str
    constants: dict[str, Any]
    slots: tuple[Slot, ...]
    dtype: str
    parts: tuple[str, ...]

    def arguments(self, tensors: Sequence[Any]) -> dict[str, Any]:
        arguments = dict(self.constants)
        for (name, item, _), tensor in zip(self.slots, tensors, strict=True):
            if item is None:
                arguments[name] = tensor
            else:
                arguments[name] = [*arguments[name][:item], tensor, *arguments[name][item + 1 :]]
        return arguments

    def problem_of(self, index: int) -> int | None:
        """The one problem of a batch that tensor `index` belongs to, if it came in a list."""
        form, slot = FORMS[self.name], self.slots[index]
        return slot.item if form.gives == "batch" and slot.argument in form.arrays else None

    def bends(self, first: int, second: int, dimensions: int) -> bool:
        """Whether the gradient in one tensor may change with another, of so many `dimensions`."""
        kinds = [self.slots[k].argument in POINTS for k in (first, second)]
        is_distance, own = self.name == "wasserstein_distance", self.constants
        metric = own.get("metric", "euclidean" if is_distance else None)
        is_line = is_distance and (dimensions == 1 or own.get("axis") is not None)
        is_straight = metric in ("cityblock", "chebyshev") or (is_line and metric == "euclidean")
        is_flat = is_straight and own.get("p" if is_distance else "power", 1) == 1
        return any(kinds) and not (all(kinds) and is_flat)

    def is_shared(self, index: int, dimensions: int) -> bool:
        """Whether all problems of a batch share tensor `index`, which has so many `dimensions`."""
        form, slot = FORMS[self.name], self.slots[index]
        own = form.arrays.get(slot.argument) or 0
        return form.gives == "batch" and slot.item is None and dimensions <= own

    def result_kinds(
        self, shapes: Sequence[Shape], dtypes: Sequence[str], depth: int, wanted: Sequence[int]
    ) -> list[tuple[Shape, str]]:
        """The shapes and dtypes of the parts, then of the gradients in the `wanted` tensors.

        Arguments that do not fit give some shapes all the same, and the host words the error. Those
        are not empty, or the compiler would drop the call.
        """
        mapped, own = mapped_shape(shapes, depth), [tuple(shape[depth:]) for shape in shapes]
        arguments = self.arguments(list(map(_Shaped, own)))
        costs = self._count(arguments)
        sizes = {"value": (), "cost": ()} | self._sizes(arguments, bool(costs))
        kinds = [(costs + sizes[part], self.dtype) for part in self.parts]
        for k in wanted:
            kinds.append(((costs if self.is_shared(k, len(own[k])) else ()) + own[k], dtypes[k]))
        # Narrower types are left to the tracing library.
        return [
            (mapped + shape, dtype if dtype == "float64" else "float32") for shape, dtype in kinds
        ]

    def _count(self, arguments: dict[str, Any]) -> Shape:
        form = FORMS[self.name]
        if form.gives != "batch":
            return () if arguments.get("axis") is None else _shape(arguments["u_values"])[:1]
        for name, dimensions in form.arrays.items():
            shape = _shape(arguments.get(name))
            if len(shape) > (dimensions or 0):
                return shape[:1]
        return (1,)

    def _sizes(self, arguments: dict[str, Any], batch: bool) -> dict[str, Shape]:
        if "M" in arguments:
            m, n = (1, 1, *_shape(arguments["M"]))[-2:]
        else:
            clouds = (_shape(arguments.get(name)) for name in ("X_a", "X_b"))
            m, n = ((1, 1, *shape)[-2] if batch else (*shape, 1)[0] for shape in clouds)
        return {"plan": (m, n), "G": (m, n), "u": (m,), "v": (n,)}


def mapped_shape(shapes: Sequence[Shape], depth: int) -> Shape:
    """Under `vmap` each tensor has `depth` more axes in front, of length 1 where it is shared."""
    lengths = zip(*(shape[:depth] for shape in shapes), strict=True)
    return tuple(next((length for length in axis if length != 1), 1) for axis in lengths)


class _Shaped(NamedTuple):
    shape: Shape


def _shape(value: Any) -> Shape:
    """A list is taken to have items like its first."""
    if hasattr(value, "shape"):
        return tuple(value.shape)
    if isinstance(value, list | tuple):
        return (len(value), *(_shape(value[0]) if value else ()))
    return ()


def split(
    name: str, arguments: dict[str, Any], is_leaf: Callable[[Any], bool]
) -> tuple[dict[str, Any], tuple[Slot, ...], list[Any]]:
    """The constants, and the slots and tensors in the order that decides the results' dtype."""
    order = [key for key in FORMS[name].arrays if key in arguments]
    constants, slots, tensors = {}, [], []
    for key in order + [key for key in arguments if key not in order]:
        value = arguments[key]
        listed = isinstance(value, (list, tuple))
        items = list(value) if listed else [value]
        for k, item in enumerate(items):
            if is_leaf(item):
                slots.append(Slot(key, k if listed else None, isinstance(item, np.ndarray)))
                tensors.append(item)
                items[k] = None
        constants[key] = items if listed else items[0]
    return constants, tuple(slots), tensors
