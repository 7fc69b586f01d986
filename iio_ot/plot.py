"""Pictures of transport plans. Needs matplotlib: ``pip install 'iio_ot[plot]'``.

Each function returns a new pyplot figure, to show or to save.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array

from iio_ot._files.colour import MOST_CHANNELS
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.cells import as_bins, is_picture
from iio_ot._inputs.labels import align_coordinates
from iio_ot._inputs.points import as_cloud, as_points

try:
    from matplotlib import pyplot
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm
    from matplotlib.ticker import MaxNLocator
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "plots need matplotlib; install it with: pip install 'iio_ot[plot]'", name=error.name
    ) from error

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from iio_ot import Progress, Solution

__all__ = ["convergence", "flow", "matching"]

_SOURCE_COLOUR, _TARGET_COLOUR, _LINK_COLOUR = "tab:blue", "tab:orange", "#222222"
_DEFICIT_TO_SURPLUS = LinearSegmentedColormap.from_list(
    "surplus", [_TARGET_COLOUR, "white", _SOURCE_COLOUR]
)
_ARROWS_A_SIDE = 14  # more would hide the images
_FAINTEST_LINK = 0.08
_FAINTEST_SURPLUS = 1e-6  # of a mean pixel, so that rounding between equal images stays white


def flow(A: ArrayLike, B: ArrayLike, solution: Solution) -> Figure:
    """Draw two histograms and the flow between them, from ``solve_grid(A, B)``.

    For images, an arrow leads from a block of pixels to where its mass goes on average, and is
    darker for more mass; the ground is blue where mass leaves and orange where it arrives.
    For 1-D histograms, lines join the bins.
    """
    sources, targets = solution.sparse_plan.shape
    A, B = _masses("A", A, sources), _masses("B", B, targets)
    if A.ndim != B.ndim or A.ndim not in (1, 2):
        raise ValueError(f"A and B must be both 1-D or both 2-D, not {A.ndim}-D and {B.ndim}-D")
    plan = _plan_between(solution, A.size, B.size)
    return _flow_between_bars(A, B, plan) if A.ndim == 1 else _flow_between_images(A, B, plan)


def matching(X_a: ArrayLike, X_b: ArrayLike, solution: Solution) -> Figure:
    """Draw two clouds of points in the plane, joined as in ``solve_sample(X_a, X_b)``.

    Points on a line are drawn on two lines, the source above the target.
    """
    frontend = frontend_for(X_a, X_b)
    X_b = align_coordinates("X_b", X_b, "X_a", X_a)
    X_a = as_points("X_a", as_cloud("X_a", frontend.to_numpy(X_a)))
    X_b = as_points("X_b", as_cloud("X_b", frontend.to_numpy(X_b)))
    on_a_line = X_a.shape[1] == X_b.shape[1] == 1
    if on_a_line:
        X_a, X_b = np.hstack([X_a, np.ones_like(X_a)]), np.hstack([X_b, np.zeros_like(X_b)])
    if X_a.shape[1:] != (2,) or X_b.shape[1:] != (2,):
        raise ValueError(
            f"X_a and X_b must have two columns, not shapes {X_a.shape} and {X_b.shape}; "
            "project the points onto a plane to draw them"
        )
    plan = _plan_between(solution, len(X_a), len(X_b))
    figure, axes = pyplot.subplots(layout="constrained")
    _draw_links(axes, X_a[plan.row], X_b[plan.col], plan.data)
    axes.scatter(X_a[:, 0], X_a[:, 1], s=16, color=_SOURCE_COLOUR, label="source", zorder=3)
    axes.scatter(X_b[:, 0], X_b[:, 1], s=16, color=_TARGET_COLOUR, label="target", zorder=3)
    if on_a_line:
        axes.set_yticks([])
    else:
        axes.set_aspect("equal", adjustable="datalim")
    axes.legend()
    return figure


def convergence(history: Sequence[Progress]) -> Figure:
    """Draw the cost falling through the inside and out phase of every round.

    Collect ``history`` by passing ``progress=history.append`` to a solver.
    """
    if not history:
        raise ValueError("history is empty; fill it by solving with progress=history.append")
    rounds = np.array([step.round for step in history])
    times = np.column_stack([rounds - 0.5, rounds]).ravel()
    excess = np.array([(step.inside_cost, step.cost) for step in history]).ravel()
    excess = np.maximum(excess - history[-1].cost, 0)

    figure, axes = pyplot.subplots(layout="constrained")
    axes.plot(times, excess, color="silver")
    marker_size = np.clip(150 / len(history), 2, 6)  # small enough not to hide one another
    for first, phase, colour in ((0, "inside", _SOURCE_COLOUR), (1, "out", _TARGET_COLOUR)):
        points, label = (times[first::2], excess[first::2]), f"after the {phase} phase"
        axes.plot(*points, "o", markersize=marker_size, color=colour, label=label)
    if excess.any():  # logarithmic, yet with a place for the final 0
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(excess[excess > 0].min())))
    axes.set(xlabel="round", ylabel=f"cost above the final {history[-1].cost:.10g}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend()
    return figure


def _masses(name: str, histogram: ArrayLike, bins: int) -> NDArray[np.float64]:
    """As the solver read them. The number of bins in its plan shows an axis of colours."""
    frontend = frontend_for(histogram)
    shape = () if is_picture(histogram) else np.shape(histogram)
    ends = (axis for axis in (-1, 0, 1) if len(shape) == 3 and shape[axis] <= MOST_CHANNELS)
    colours = next((axis for axis in ends if math.prod(shape) == bins * shape[axis]), None)
    cells = as_bins(name, histogram, frontend, colours)
    return cells.weights.dense().reshape(cells.shape)


def _plan_between(solution: Solution, sources: int, targets: int) -> coo_array:
    plan = coo_array(solution.sparse_plan, copy=True)
    if plan.shape != (sources, targets):
        raise ValueError(
            f"the solution's plan has shape {plan.shape}, not {(sources, targets)}; "
            "pass the inputs that were solved, in the same order"
        )
    plan.eliminate_zeros()
    return plan


def _shades(masses: NDArray) -> NDArray:
    """Opacities that grow with mass."""
    return _FAINTEST_LINK + (1 - _FAINTEST_LINK) * np.sqrt(masses / masses.max())


def _draw_links(axes: Axes, starts: NDArray, ends: NDArray, masses: NDArray) -> None:
    segments = list(np.stack([starts, ends], axis=1))
    links = LineCollection(segments, colors=_LINK_COLOUR, linewidths=0.7, alpha=_shades(masses))
    axes.add_collection(links)


def _flow_between_bars(A: NDArray, B: NDArray, plan: coo_array) -> Figure:
    figure, (top, middle, bottom) = pyplot.subplots(3, sharex=True, layout="constrained")
    top.bar(np.arange(len(A)), A, color=_SOURCE_COLOUR)
    bottom.bar(np.arange(len(B)), B, color=_TARGET_COLOUR)
    starts = np.column_stack([plan.row, np.ones(plan.nnz)])
    ends = np.column_stack([plan.col, np.zeros(plan.nnz)])
    _draw_links(middle, starts, ends, plan.data)
    top.set(ylabel="source")
    middle.set(ylabel="flow", ylim=(0, 1), yticks=[])
    bottom.set(ylabel="target", xlabel="bin")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _flow_between_images(A: NDArray, B: NDArray, plan: coo_array) -> Figure:
    figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(10, 3.6), layout="constrained")
    left.imshow(A, cmap="Blues", vmin=0)
    right.imshow(B, cmap="Oranges", vmin=0)
    height, width = np.maximum(A.shape, B.shape)
    surplus = np.zeros((height, width))
    surplus[: A.shape[0], : A.shape[1]] += A / A.sum()
    surplus[: B.shape[0], : B.shape[1]] -= B / B.sum()
    least = _FAINTEST_SURPLUS / surplus.size
    white_at_zero = TwoSlopeNorm(0, min(surplus.min(), -least), max(surplus.max(), least))
    middle.imshow(surplus, cmap=_DEFICIT_TO_SURPLUS, norm=white_at_zero, alpha=0.6)

    starts, ends, masses = _mean_moves(plan, A.shape, B.shape)
    (y, x), (dy, dx) = starts, ends - starts
    in_pixels = {"angles": "xy", "scale_units": "xy", "scale": 1}
    middle.quiver(
        x,
        y,
        dx,
        dy,
        color=_LINK_COLOUR,
        alpha=_shades(masses),
        width=0.004,
        headwidth=4,
        **in_pixels,
    )
    for axes, title in ((left, "source"), (middle, "flow"), (right, "target")):
        axes.set(title=title, xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5))
        axes.set(xticks=[], yticks=[])
    return figure


def _mean_moves(
    plan: coo_array, source_shape: tuple[int, ...], target_shape: tuple[int, ...]
) -> tuple[NDArray, NDArray, NDArray]:
    """For each block of source pixels with mass: its centre of mass, where that goes, its mass."""
    starts = np.array(np.unravel_index(plan.row, source_shape))
    ends = np.array(np.unravel_index(plan.col, target_shape))
    block_side = -(-max(source_shape) // _ARROWS_A_SIDE)
    corners = np.ravel_multi_index(tuple(starts // block_side), source_shape)
    _, blocks = np.unique(corners, return_inverse=True)
    masses = np.bincount(blocks, plan.data)

    def block_means(points: NDArray) -> NDArray:
        return np.array([np.bincount(blocks, plan.data * axis) for axis in points]) / masses

    return block_means(starts), block_means(ends), masses
