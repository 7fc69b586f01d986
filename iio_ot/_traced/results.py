"""A traced call's results, in the form that the plain call gives them."""

from collections.abc import Callable
from typing import Any

from iio_ot._api.batch import BatchSolution
from iio_ot._api.columns import NAMES, along_axis
from iio_ot._api.solution import Solution
from iio_ot._errors import InputError
from iio_ot._frontends.base import HiddenValuesError
from iio_ot._frontends.untraced import untraced
from iio_ot._traced.call import FORMS, FUNCTIONS, log_keys

# Puts a call into the traced program, and gives the parts that are named.
Stage = Callable[[str, dict[str, Any], tuple[str, ...]], list[Any]]


def trace(name: str, arguments: dict[str, Any], stage: Stage, keep: Callable[[Any], Any]) -> Any:
    """`keep` gives an argument that stays as it is now, for a solution to come back to."""
    gives = FORMS[name].gives
    if gives in ("solution", "batch"):
        kind = TracedSolution if gives == "solution" else TracedBatch
        value = stage(name, arguments, ("value",))[0]
        return kind(name, {key: keep(item) for key, item in arguments.items()}, stage, value)

    b: Any = arguments.get("b")
    if name == "emd2" and getattr(b, "ndim", 1) == 2:
        return [trace(name, {**arguments, "b": b[:, k]}, stage, keep) for k in range(b.shape[1])]
    if arguments.get("axis") is not None:

        def by_row(arrays: list[Any], _: object) -> Any:
            rows = dict(zip(NAMES, arrays, strict=True))
            return stage(name, arguments | rows | {"axis": -1}, ("value",))[0]

        return along_axis([arguments.get(key) for key in NAMES], arguments["axis"], by_row)
    keys = log_keys(name, arguments)
    if not keys:
        return stage(name, arguments, (gives,))[0]
    if gives == "plan":
        plan, *arrays = stage(name, arguments, ("plan", *keys))
        return plan, dict(zip(keys, arrays, strict=True))
    arrays = stage(name, arguments, ("value", *keys[1:]))
    pair = arrays[0], dict(zip(keys, arrays, strict=True))
    return list(pair) if name == "emd2" else pair


class _Traced:
    """Has `value`. Any other member takes a second solve, which finds the same plan."""

    def __init__(self, name: str, arguments: dict[str, Any], stage: Stage, value: Any) -> None:
        self._name, self._arguments, self._stage = name, arguments, stage
        self._plain = None
        self.value = value

    @property
    def plan(self) -> Any:
        if not self._can_stage_arrays():
            return self._solved().plan
        return self._stage(self._name, self._arguments, ("plan",))[0]

    @property
    def potentials(self) -> Any:
        if not self._can_stage_arrays():
            return self._solved().potentials
        return tuple(self._stage(self._name, self._arguments, ("u", "v")))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "_plain":
            raise AttributeError(name)
        return getattr(self._solved(), name)

    def __repr__(self) -> str:
        return f"<traced result of {self._name}: value={self.value!r}>"

    def _can_stage_arrays(self) -> bool:
        """Whether the shapes of the plan are known, and a second solve would find the same one."""
        form, arguments = FORMS[self._name], self._arguments
        if form.gives == "batch":
            arrays = [arguments.get(key) for key, dimensions in form.arrays.items() if dimensions]
            return not any(isinstance(x, (list, tuple)) and len(x) > 0 for x in arrays)
        return self._name != "solve_grid" and arguments.get("time_limit") is None

    @untraced
    def _solved(self) -> Any:
        if self._plain is None:
            try:
                self._plain = FUNCTIONS[self._name](**self._arguments)
            except HiddenValuesError:
                arrays = "value, plan and potentials" if self._can_stage_arrays() else "value"
                raise InputError(
                    f"Under jit and vmap, this result of {self._name} has only its {arrays}. For "
                    "the rest, make the call outside them."
                ) from None
        return self._plain


class TracedSolution(_Traced, Solution):  # type: ignore[misc, override]
    pass


class TracedBatch(_Traced, BatchSolution):  # type: ignore[misc]
    def __len__(self) -> int:
        return self.value.shape[0]
