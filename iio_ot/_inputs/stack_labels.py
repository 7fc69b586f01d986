"""Aligning the labelled arguments of a batch, problem by problem where they differ."""

from collections.abc import Callable
from typing import Any

from iio_ot._inputs.labelled import labelled
from iio_ot._inputs.labels import align_coordinates, align_to_costs, align_to_points
from iio_ot._inputs.stacks import is_listed, members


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
