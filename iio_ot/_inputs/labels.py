"""Reading pandas objects by their labels, before they become plain arrays.

Weights follow the order of whatever they weigh: the rows and columns of `M`, or the points. An
axis is *labelled* unless it has pandas' default index, which says no more than an array's places.
Anything that is not labelled passes through untouched.
"""

from collections.abc import Mapping
from typing import Any

from iio_ot._errors import InputError
from iio_ot._frontends.caller import warn_caller


def align_to_costs(a: Any, b: Any, M: Any, bin_axis: int = 0) -> tuple[Any, Any]:
    """`a` and `b` in the order of the rows and columns of `M`.

    `bin_axis` is the axis of a data frame of weights that runs over the bins.
    """
    if not (_is_pandas(a) or _is_pandas(b)):
        return a, b
    rows, columns = _index(M, 0), _index(M, -1)
    if rows is None and _is_shuffle(_labels(a, bin_axis), _labels(b, bin_axis)):
        warn_caller(
            "a and b hold the same labels in different orders, and M has none, so they are read "
            "by position. Give M its labels with pandas.DataFrame(M, rows, columns), or pass "
            "b.to_numpy() if its order is that of M's columns."
        )
    return (
        _in_order("a", a, bin_axis, rows, "M.index"),
        _in_order("b", b, bin_axis, columns, "M.columns"),
    )


def align_to_points(name: str, weights: Any, points_name: str, points: Any) -> Any:
    """`weights`, or each row of a data frame of them, in the order of the rows of `points`."""
    if not _is_pandas(weights):
        return weights
    return _in_order(name, weights, -1, _index(points, 0), f"{points_name}.index")


def align_coordinates(name: str, points: Any, model_name: str, model: Any) -> Any:
    """`points` with its columns in the order of `model`'s. They may also have other names."""
    if not (_is_pandas(points) and _is_pandas(model) and points.ndim == model.ndim == 2):
        return points
    own, order = _labels(points, 1), _labels(model, 1)
    if own is None or order is None:
        return points
    if all(x == y or (x not in order and y not in own) for x, y in zip(own, order, strict=False)):
        return points  # such as x0, y0 against x1, y1
    return _in_order(name, points, 1, order, f"{model_name}.columns")


def align_collections(histograms: Any, others: Any, M: Any, points: Any) -> tuple[Any, Any, Any]:
    """The first three arguments of `pairwise`, with all their bins in one order.

    A collection is a data frame with a histogram in each row, a list, or any kind of array.
    """
    histograms, others = (  # the index of a column of histograms names them, and not their bins
        list(side) if _is_pandas(side) and side.ndim == 1 else side for side in (histograms, others)
    )
    rows, columns = _labels(M, 0), _labels(M, -1)
    sources = "M.index", "M.columns"
    if points is not None:
        rows = columns = _labels(points, 0)
        sources = "points.index", "points.index"
    elif _is_shuffle(rows, columns) and others is None:  # one order must serve both sides
        M, columns = M.reindex(columns=rows), rows
    members = _labelled_members("histograms", histograms) | _labelled_members("others", others)
    if rows is columns is None:
        # Without labels of its own, a square M or a set of points is one order for all.
        if points is not None or M is None or others is None or _are_shuffles(members):
            check_same_cells(members)
        return histograms, others, M
    if others is None:
        _each_in_order("histograms", histograms, columns, sources[1])
    return (
        _each_in_order("histograms", histograms, rows, sources[0]),
        _each_in_order("others", others, columns, sources[1]),
        M,
    )


def check_same_cells(histograms: Mapping[str, Any]) -> None:
    """Refuse named histograms whose labels differ, where only their places give the geometry."""
    held = [(name, value) for name, value in histograms.items() if _is_pandas(value)]
    held.sort(key=lambda item: all(map(_is_default, item[1].axes)))  # a labelled one is the model
    for name, value in held[1:]:
        if not all(map(_are_same_cells, value.axes, held[0][1].axes)):
            raise InputError(_why_cells_differ(*held[0], name, value))


def _are_same_cells(one: Any, other: Any) -> bool:
    """Beside other numbers, a default index may hold positions too."""
    named = [index for index in (one, other) if not _is_default(index)]
    return one.equals(other) or not named or (len(named) == 1 and not _is_numeric(named[0]))


def _why_cells_differ(A: str, first: Any, B: str, second: Any) -> str:
    indexes = [*first.axes, *second.axes]
    if len(indexes) == 2 and all(map(_is_numeric, indexes)):
        remedy = f"If they are positions, call wasserstein_distance({A}.index, {B}.index, {A}, {B})"
    else:
        remedy = f"Put both on the same cells, in their true order, with {A}.align({B}) or .reindex"
        remedy += " and fill_value=0"
    return (
        f"The indexes of {A} and {B} differ, so their cells are not the same bins. {remedy}. "
        "To go by position, pass .to_numpy() of each."
    )


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc")


def _is_default(index: Any) -> bool:
    return type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)


def _is_numeric(index: Any) -> bool:
    return index.dtype.kind in "iuf"


def _index(value: Any, axis: int) -> Any:
    return value.axes[axis] if _is_pandas(value) else None


def _labels(value: Any, axis: int) -> Any:
    """The index of a labelled axis, or None."""
    index = _index(value, axis)
    return None if _is_default(index) else index


def _is_shuffle(one: Any, other: Any) -> bool:
    """Whether two axes hold the same labels, each once, in different orders."""
    if one is None or other is None or len(one) != len(other) or one.equals(other):
        return False
    return one.is_unique and other.is_unique and all(label in other for label in one)


def _in_order(name: str, value: Any, axis: int, order: Any, source: str) -> Any:
    own = _labels(value, axis)
    if own is None or order is None or own.equals(order):
        return value
    if _is_default(order):
        if _is_shuffle(own, order):
            warn_caller(
                f"The labels of {name} are out of order, but {source} is pandas' default, so "
                f"{name} is read by position. Sort its labels to go by them, or pass "
                f"{name}.to_numpy() to go by position."
            )
        return value
    if _is_shuffle(own, order):
        return value.take(own.get_indexer(order), axis=axis % value.ndim)
    by_position = f"or {name}.to_numpy() to go by position."
    if not (own.is_unique and order.is_unique):
        raise InputError(
            f"The labels of {name} differ from {source}, and some are repeated, so they cannot be "
            f"aligned. Pass both in one order, {by_position}"
        )
    strangers = [label for label in own if label not in order]
    missing = [label for label in order if label not in own]
    found = f"has {strangers[0]!r} too" if strangers else f"lacks {missing[0]!r}"
    keyword = "columns=" if axis % value.ndim else ""
    raise InputError(
        f"The labels of {name} differ from {source}: {name} {found}. Pass "
        f"{name}.reindex({keyword}{source}, fill_value=0) to keep just the latter, {by_position}"
    )


def _each_in_order(name: str, collection: Any, order: Any, source: str) -> Any:
    if not isinstance(collection, list | tuple):
        return _in_order(name, collection, -1, order, source)
    return [_in_order(f"{name}[{k}]", item, -1, order, source) for k, item in enumerate(collection)]


def _labelled_members(name: str, collection: Any) -> dict[str, Any]:
    """The pandas histograms of a collection, by name. A data frame's first row stands for all."""
    if isinstance(collection, list | tuple):
        return {f"{name}[{k}]": item for k, item in enumerate(collection) if _is_pandas(item)}
    if _is_pandas(collection) and collection.ndim == 2 and len(collection):
        return {f"{name}.iloc[0]": collection.iloc[0]}
    return {}


def _are_shuffles(members: dict[str, Any]) -> bool:
    indexes = [_labels(member, -1) for member in members.values()]
    return any(_is_shuffle(indexes[0], index) for index in indexes[1:])
