"""The arguments of a batch: each is shared by all problems, stacked, or a list of arrays.

Only shapes are checked here. The compiled route refuses a problem with a bad value, and the checks
of a single solve then say what is wrong.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from iio_ot._errors import InputError
from iio_ot._frontends.base import Frontend
from iio_ot._inputs.arrays import (
    as_real_array,
    check_bin_count,
    float_epsilon,
    is_sparse,
    precision_of,
)
from iio_ot._inputs.collections import Histograms
from iio_ot._inputs.labelled import labelled
from iio_ot._inputs.labels import align_coordinates, align_to_costs, align_to_points
from iio_ot._jit.arrays import Floats, Ints


def is_listed(value: Any, ndim: int) -> bool:
    """Whether `value` is a list with an array of `ndim` dimensions, or None, for each problem."""
    if not isinstance(value, list | tuple):
        return False
    if not value:
        return ndim > 1  # empty weights mean uniform
    first, depth = value[0], 0
    while isinstance(first, list | tuple):
        first, depth = first[0] if first else 0.0, depth + 1
    return first is None or depth + getattr(first, "ndim", 0) >= ndim


def members(value: Any, ndim: int) -> list[Any]:
    """The caller's own arrays in an argument."""
    return list(value) if is_listed(value, ndim) else [value]


class Stack:
    """An array of `ndim` dimensions for each problem. `count` is None if all share one."""

    def __init__(self, name: str, value: Any, ndim: int, frontend: Frontend) -> None:
        self.name, self.source, self.listed = name, value, is_listed(value, ndim)
        self.count: int | None = None
        if self.listed:
            self.count = len(value)
            self._items: Any = [
                _as_array(f"{name}[{k}]", item, frontend) for k, item in enumerate(value)
            ]
            for k, item in enumerate(self._items):
                if item.ndim != ndim:
                    raise InputError(f"{name}[{k}] has shape {item.shape}, but must be {ndim}-D.")
            shapes = [item.shape for item in self._items]
            self._shapes = np.array(shapes, np.int64).reshape(len(shapes), ndim)
        else:
            self._items = array = _as_array(name, value, frontend)
            if array.ndim not in (ndim, ndim + 1):
                raise InputError(
                    f"{name} has shape {array.shape}, but must be {ndim + 1}-D with a problem at "
                    f"each index of the first axis, or {ndim}-D if all problems share it."
                )
            self.count = array.shape[0] if array.ndim > ndim else None
            self._shapes = np.array([array.shape[array.ndim - ndim :]], np.int64)
        self._arrays = self._items if self.listed else [self._items]
        self._hidden = [frontend.epsilon(item) for item in members(value, ndim)]

    def __getitem__(self, problem: int) -> Any:
        return self._items if self.count is None else self._items[problem]

    def name_of(self, problem: int) -> str:
        return self.name if self.count is None else f"{self.name}[{problem}]"

    def is_dense(self) -> bool:
        return not any(map(is_sparse, self._arrays))

    def is_tracked(self, frontend: Frontend) -> bool:
        return any(map(frontend.tracks, self.source if self.listed else [self.source]))

    def lengths(self, axis: int, count: int) -> Ints:
        return self._each(self._shapes[:, axis], count)

    def common_length(self, axis: int) -> int:
        """The length of that axis in a stack, even one of no problems."""
        return int(self._shapes[:, axis].max(initial=0))

    def starts(self, count: int) -> Ints:
        """Where each problem's array begins in `flat`."""
        if self.count is None:
            return np.zeros(count, np.int64)
        sizes = self._each(self._shapes.prod(axis=1), count)
        return sizes.cumsum() - sizes

    def flat(self, keep_singles: bool = False) -> np.ndarray:
        """All numbers in C order, as doubles. A stack that is laid out so is not copied."""
        singles = keep_singles and all(array.dtype == np.float32 for array in self._arrays)
        dtype = np.float32 if singles else np.float64
        if not self.listed:
            return np.require(self._items, dtype, ["C", "A"]).ravel()
        return np.concatenate([np.empty(0, dtype), *self._items], axis=None, dtype=dtype)

    def epsilons(self, count: int) -> Floats:
        """The precision of each problem's numbers: 0 for integers."""
        own = [precision_of(x.dtype) for x in self._arrays]
        return self._each(np.maximum(own, self._hidden), count)

    def _each(self, values: np.ndarray, count: int) -> np.ndarray:
        return values if self.listed else values.repeat(count)


def _as_array(name: str, value: Any, frontend: Frontend) -> Any:
    if value is None:
        return np.empty(0)
    value = frontend.to_numpy(value)
    return (
        value
        if name.startswith(("M", "cost_matrix")) and is_sparse(value)
        else as_real_array(name, value)
    )


def count_problems(*stacks: Stack) -> int:
    counted = [(stack.name, stack.count) for stack in stacks if stack.count is not None]
    if not counted:
        raise InputError(
            f"None of {', '.join(stack.name for stack in stacks)} has a first axis that counts "
            "problems. Stack them or pass lists; for one problem, call solve or solve_sample."
        )
    (first, count), *others = counted
    for name, other in others:
        if other != count:
            raise InputError(
                f"{first} holds {count} problems, but {name} holds {other}. The first axis counts "
                "problems; leave it out of an argument that all share."
            )
    return count


def as_histograms(stack: Stack, sizes: Ints, of_what: str) -> Histograms:
    """A copy of one side's weights, with uniform ones where none were given."""
    count = len(sizes)
    lengths = stack.lengths(0, count)
    for k in ((lengths != sizes) & (lengths > 0)).nonzero()[0][:1].tolist():
        raise InputError(
            f"Problem {k}: {stack.name_of(k)} has {lengths[k]} weights, but must have one for "
            f"each of the {sizes[k]} {of_what}."
        )
    values, starts, epsilons = stack.flat().copy(), stack.starts(count), stack.epsilons(count)
    if (missing := lengths < sizes).any():  # one run of uniform weights for each size
        kinds = np.unique(sizes[missing])
        check_bin_count(of_what.partition(" of ")[2], kinds[-1], of_what.partition(" of ")[0])
        firsts = len(values) + kinds.cumsum() - kinds
        starts[missing] = firsts[np.searchsorted(kinds, sizes[missing])]
        values = np.concatenate([values, np.repeat(1 / kinds, kinds)])
        epsilons = np.where(missing, float_epsilon(values.dtype), epsilons)
    return Histograms(stack.name, values, starts, sizes, epsilons)


def align_matrix_batch(a: Any, b: Any, M: Any) -> tuple[Any, Any]:
    return _align(lambda a, b, M: align_to_costs(a, b, M, bin_axis=-1), (a, 1), (b, 1), (M, 2))


def align_sample_batch(a: Any, b: Any, X_b: Any, X_a: Any) -> tuple[Any, Any, Any]:
    """The first three arguments, in the order of the points and of the axes of `X_a`."""

    def align(a: Any, b: Any, X_b: Any, X_a: Any) -> tuple[Any, Any, Any]:
        return (
            align_to_points("a", a, "X_a", X_a),
            align_to_points("b", b, "X_b", X_b),
            align_coordinates("X_b", X_b, "X_a", X_a),
        )

    return _align(align, (a, 1), (b, 1), (X_b, 2), (X_a, 2))


def _align(align: Callable[..., Any], *arguments: tuple[Any, int]) -> Any:
    """`align` takes all the arguments, and returns all but the last. Each comes with its `ndim`."""
    values = [value for value, _ in arguments]
    lists = [value for value, ndim in arguments if is_listed(value, ndim)]
    if all(labelled(item) is None for value in lists for item in value):
        return align(*values)

    def by_problem(value: Any, ndim: int) -> list[Any]:
        own = labelled(value)
        if own is not None and own.ndim > ndim:
            return list(own)
        return list(value) if is_listed(value, ndim) else [own] * len(lists[0])

    columns = [by_problem(*argument) for argument in arguments]
    if len(set(map(len, columns))) > 1:
        return tuple(values[:-1])  # the count of problems will be refused
    aligned = zip(*map(align, *columns), strict=True)
    return tuple(
        list(items) if any(labelled(item) for item in members(*argument)) else argument[0]
        for items, argument in zip(aligned, arguments, strict=False)
    )
