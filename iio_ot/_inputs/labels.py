"""The rule for labelled arguments: put them in one order, or refuse them.

Weights follow the order of whatever they weigh: the rows and columns of `M`, or the points. Axes
that have names are matched by those. Anything without labels passes through untouched.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from iio_ot._errors import InputError, warn_caller
from iio_ot._inputs.labelled import Labelled, Labels, labelled

# Steps between coordinates that differ by no more than this share are even.
UNEVEN = 1e-3


def align_to_costs(a: Any, b: Any, M: Any, bin_axis: int = 0) -> tuple[Any, Any]:
    """`a` and `b` in the order of the rows and columns of `M`.

    `bin_axis` is the axis of a table of weights that runs over the bins.
    """
    if labelled(a) is labelled(b) is None:
        return a, b
    rows, columns = _axis(M, -2), _axis(M, -1)
    if rows is None and _is_shuffle(_labels(a, bin_axis), _labels(b, bin_axis)):
        warn_caller(
            "a and b hold the same labels in different orders, and M has none, so they are read "
            "by position. Give M its labels with pandas.DataFrame(M, rows, columns), or pass "
            "b.to_numpy() if its order is that of M's columns."
        )
    names = [axis and axis.dimension for axis in (_axis(a, bin_axis), _axis(b, bin_axis))]
    if rows and columns and names == [columns.dimension, rows.dimension] != names[::-1]:
        raise InputError(
            f"a runs along {names[0]!r} and b along {names[1]!r}, but M has those axes the other "
            "way round. Pass M.T."
        )
    return (
        _in_order("a", a, bin_axis, rows, _source("M", M, -2)),
        _in_order("b", b, bin_axis, columns, _source("M", M, -1)),
    )


def align_to_points(name: str, weights: Any, points_name: str, points: Any, axis: int = 0) -> Any:
    """`weights`, or each row of a table of them, in the order of the points along this axis."""
    if labelled(weights) is None:
        return weights
    return _in_order(name, weights, -1, _axis(points, axis), _source(points_name, points, axis))


def align_coordinates(name: str, points: Any, model_name: str, model: Any) -> Any:
    """`points` with its columns in the order of `model`'s. They may also have other names."""
    own = labelled(points)
    if own is None or own.ndim < 2 or (order := _axis(model, -1)) is None:
        return points
    if order.dimension is not None and own.ndim == 2 and own.axes[0].dimension == order.dimension:
        points = own = own.transpose([1, 0])
    mine = own.axes[-1]
    if mine.is_default or order.is_default or len(getattr(model, "shape", (0, 0))) < 2:
        return points
    pairs = zip(mine.values.tolist(), order.values.tolist(), strict=False)
    if all(x == y or (x not in order.places and y not in mine.places) for x, y in pairs):
        return points  # such as x0, y0 against x1, y1
    return _in_order(name, points, -1, order, _source(model_name, model, -1))


def align_samples(arrays: list[Any], axis: Any) -> list[Any]:
    """The first four arguments of `wasserstein_distance`, laid out as the first is."""
    u, v, *weights = arrays
    if not any(map(labelled, arrays)):
        return arrays
    names, along = ("u_values", "v_values"), axis if isinstance(axis, int | np.integer) else 0
    for k, (name, side) in enumerate(zip(("u_weights", "v_weights"), (u, v), strict=True)):
        if axis is None or np.ndim(weights[k]) < 2:
            weights[k] = align_to_points(name, weights[k], names[k], side, int(along))
        else:
            weights[k] = _like(name, weights[k], names[k], side, None)
    if axis is None:
        return [u, align_coordinates(names[1], v, names[0], u), *weights]
    if (own := labelled(v)) and own.ndim > 1 and np.shape(weights[1]) == own.shape:
        weights[1] = _like("v_weights", Labelled(weights[1], own.axes), names[0], u, int(along))
    return [u, _like(names[1], v, names[0], u, int(along)), *weights]


def align_collections(histograms: Any, others: Any, M: Any, points: Any) -> tuple[Any, Any, Any]:
    """The first three arguments of `pairwise`, with all their bins in one order.

    A collection is a list, or any kind of array or table with a histogram in each row.
    """
    rows, columns = _labels(M, 0), _labels(M, -1)
    sources = _source("M", M, 0), _source("M", M, -1)
    if points is not None:
        rows = columns = _labels(points, 0)
        sources = (_source("points", points, 0),) * 2
    elif _is_shuffle(rows, columns) and others is None:  # one order must serve both sides
        M, columns = _in_order("M", M, -1, rows, sources[0]), rows
    if rows is columns is None:
        return *_on_same_bins({"histograms": histograms, "others": others}, M, points), M
    if others is None:
        _each_in_order("histograms", histograms, columns, sources[1])
    return (
        _each_in_order("histograms", histograms, rows, sources[0]),
        _each_in_order("others", others, columns, sources[1]),
        M,
    )


def _on_same_bins(sides: dict[str, Any], M: Any, points: Any) -> tuple[Any, Any]:
    """Without labels of its own, a grid, a square M or a set of points is one order for all."""
    members: dict[str, Any] = {}
    stacks = {}
    for name, side in sides.items():
        if isinstance(side, list):
            members |= {f"{name}[{k}]": x for k, x in enumerate(side) if labelled(x) is not None}
        elif (own := labelled(side)) and own.ndim > 1:  # its first row stands for all
            stacks[name] = f"{name}.iloc[0]" if own.is_pandas else f"{name}[0]"
            members[stacks[name]] = own
    last = [_labels(member, -1) for member in members.values()]
    if M is not None and sides["others"] is not None:
        if not any(_is_shuffle(last[0], labels) for labels in last[1:]):
            members, stacks = {}, {}
    done = align_cells(members, M is points is None, set(stacks.values()))
    histograms, others = (
        [done.get(f"{name}[{k}]", x) for k, x in enumerate(side)]
        if isinstance(side, list) and done
        else done.get(stacks.get(name, ""), side)
        for name, side in sides.items()
    )
    return histograms, others


def align_cells(
    histograms: Mapping[str, Any], on_grid: bool = True, stacks: Any = ()
) -> dict[str, Any]:
    """The bare values of the labelled ones, where only places give the geometry.

    A grid of named axes may be mirrored or transposed. Any other difference is refused.
    Those named in `stacks` have a histogram at each index of their first axis.
    """
    held = {name: own for name, x in histograms.items() if (own := labelled(x)) is not None}
    if not held:
        return {}
    axes = {name: own.axes[name in stacks :] for name, own in held.items()}
    first = min(held, key=lambda name: all(axis.is_default for axis in axes[name]))
    for name, own in held.items():
        own = _by_dimension(own, axes[first]) if on_grid else own
        for k, order in enumerate(axes[first][: len(axes[name])], name in stacks):
            mirror = np.arange(len(own.axes[k]))[::-1]
            if _are_same_cells(own.axes[k], order):
                continue
            if not (
                on_grid and order.dimension is not None and own.axes[k].take(mirror).equals(order)
            ):
                raise InputError(_why_cells_differ(first, axes[first], name, axes[name], own))
            own = own.take(mirror, k)
        held[name] = own
    if on_grid and (uneven := next(filter(_is_uneven, axes[first]), None)):
        other = next((name for name in histograms if name != first), first)
        warn_caller(
            f"The labels of {first}, {_shown(uneven)}, are no even steps upward, but its cells are "
            f"read as one step apart. {_as_samples(first, other, axes[first], held[first])}. To go "
            "by position, pass .to_numpy() of each."
        )
    return {name: own.values for name, own in held.items()}


def _are_same_cells(one: Labels, other: Labels) -> bool:
    """Beside other numbers, default labels may be positions too."""
    named = [axis for axis in (one, other) if not axis.is_default]
    return not named or one.equals(other) or (len(named) == 1 and not named[0].is_numeric)


def _is_uneven(axis: Labels) -> bool:
    """The coordinates of a named dimension, such as latitudes, may also run downward."""
    if axis.is_default or not axis.is_numeric or len(axis) < 2:
        return False
    steps = np.diff(axis.values.astype(float))
    steps *= np.sign(steps[0]) if axis.dimension is not None else 1
    rounding = 2.0**-22 * float(np.abs(axis.values).max()) * (axis.values.dtype == np.float32)
    return not (steps.min() > 0 and np.ptp(steps) <= UNEVEN * steps.max() + rounding)


def _shown(axis: Labels) -> str:
    return ", ".join(map(str, axis.values[:4])) + ", ..." * (len(axis) > 4)


def _as_samples(A: str, B: str, axes: list[Labels], kind: Labelled) -> str:
    if axes[0].dimension is not None:
        return (
            f"If they are positions, take a, b = {A}.to_series(), {B}.transpose(*{A}.dims)"
            ".to_series() and call "
            "wasserstein_distance(a.index.to_frame(), b.index.to_frame(), a, b)"
        )
    if len(axes) > 1:
        return "If they are positions, pass the cells as weighted points to wasserstein_distance"
    index = "{}.index" if kind.is_pandas else "list({})"
    return (
        f"If they are positions, call wasserstein_distance({index.format(A)}, {index.format(B)}, "
        f"{A}, {B})"
    )


def _why_cells_differ(A: str, first: list[Labels], B: str, second: list[Labels], kind: Any) -> str:
    is_placed = len(first) == 1 or first[0].dimension is not None
    if is_placed and all(axis.is_numeric for axis in first + second):
        remedy = _as_samples(A, B, first, kind)
    else:
        remedy = "Put both on the same cells, in their true order"
        remedy += f", with {A}.align({B}) or .reindex and fill_value=0" * kind.is_pandas
    return (
        f"The indexes of {A} and {B} differ, so their cells are not the same bins. {remedy}. "
        "To go by position, pass .to_numpy() of each."
    )


def _axis(value: Any, axis: int) -> Labels | None:
    own = labelled(value)
    return own.axes[axis] if own is not None and -own.ndim <= axis < own.ndim else None


def _labels(value: Any, axis: int) -> Labels | None:
    own = _axis(value, axis)
    return None if own is None or own.is_default else own


def _source(name: str, value: Any, axis: int) -> str:
    """What the caller would type for these labels."""
    own = labelled(value)
    if own is None or not -own.ndim <= axis < own.ndim:
        return name
    if own.axes[axis].dimension is not None:
        return f"{name}[{own.axes[axis].dimension!r}]"
    return f"{name}.{'columns' if axis % own.ndim else 'index'}"


def _is_shuffle(one: Labels | None, other: Labels | None) -> bool:
    """Whether two axes hold the same labels, each once, in different orders."""
    if one is None or other is None or len(one) != len(other) or one.equals(other):
        return False
    return one.is_unique and one.places.keys() == other.places.keys()


def _by_dimension(value: Labelled, model: list[Labels]) -> Labelled:
    """With the axes that it shares with the model, by name, in the model's order."""
    names = [axis.dimension for axis in value.axes]
    wanted = [x.dimension for x in model if x.dimension is not None and x.dimension in names]
    if len(wanted) == len(model) - 1 == value.ndim - 1:  # the one left over has two names
        spare = next(k for k, name in enumerate(names) if name not in wanted)
        order = [names.index(x.dimension) if x.dimension in wanted else spare for x in model]
    else:
        shared = map(names.index, wanted)
        order = [next(shared) if name in wanted else k for k, name in enumerate(names)]
    return value if order == sorted(order) else value.transpose(order)


def _like(name: str, value: Any, model_name: str, model: Any, but: int | None) -> Any:
    """With every axis in the order of the model's, `but` the one that holds other samples."""
    own, other = labelled(value), labelled(model)
    if own is None or other is None or own.ndim != other.ndim:
        return value
    own = _by_dimension(own, other.axes)
    for k, order in enumerate(other.axes):
        if but is None or k != but % other.ndim:
            own = _in_order(name, own, k, order, _source(model_name, model, k))
    return own


def _in_order(name: str, value: Any, axis: int, order: Labels | None, source: str) -> Any:
    whole = labelled(value)
    own = _labels(whole, axis)
    if whole is None or own is None or order is None or own.equals(order):
        return value
    if order.is_default:
        if _is_shuffle(own, order):
            warn_caller(
                f"The labels of {name} are out of order, but {source} is pandas' default, so "
                f"{name} is read by position. Sort its labels to go by them, or pass "
                f"{name}.to_numpy() to go by position."
            )
        return value
    if _is_shuffle(own, order):
        return whole.take([own.places[label] for label in order.places], axis)
    by_position = f"or {name}.to_numpy() to go by position."
    if not (own.is_unique and order.is_unique):
        raise InputError(
            f"The labels of {name} differ from {source}, and some are repeated, so they cannot be "
            f"aligned. Pass both in one order, {by_position}"
        )
    strangers = [label for label in own.places if label not in order.places]
    missing = [label for label in order.places if label not in own.places]
    found = f"has {strangers[0]!r} too" if strangers else f"lacks {missing[0]!r}"
    remedy = "Give both the same labels"
    if whole.is_pandas:
        keyword = "columns=" if axis % whole.ndim else ""
        remedy = f"Pass {name}.reindex({keyword}{source}, fill_value=0) to keep just the latter"
    raise InputError(
        f"The labels of {name} differ from {source}: {name} {found}. {remedy}, {by_position}"
    )


def _each_in_order(name: str, collection: Any, order: Labels | None, source: str) -> Any:
    if not isinstance(collection, list):
        return _in_order(name, collection, -1, order, source)
    return [_in_order(f"{name}[{k}]", item, -1, order, source) for k, item in enumerate(collection)]
