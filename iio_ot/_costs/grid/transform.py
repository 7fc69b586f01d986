"""The least `distance - v` from every cell of a grid, in time linear in the cells.

Squared Euclidean and city-block distances are sums over the axes, so the minimum can be taken one
axis at a time (Felzenszwalb and Huttenlocher, "Distance Transforms of Sampled Functions").
"""

import numpy as np

from iio_ot._costs.grid.cells import AXES
from iio_ot._costs.points.metrics import SQEUCLIDEAN
from iio_ot._jit import helper, kernel
from iio_ot._jit.arrays import Floats, Ints, empty, filled, u64


def cheapest_cells(
    metric: int, near_axes: list[Floats], far_axes: list[Floats], values: Floats, labels: Ints
) -> Ints:
    """For each near cell, the label of the far cell of least `distance + value`. All in C order."""
    for x, y in zip(near_axes[::-1], far_axes[::-1], strict=True):
        size = len(values) // len(y) * len(x)
        new = np.empty(size), np.empty(size, np.int64)
        transform_lines(metric, x, y, values, labels, *new)
        values, labels = new
    return labels


@kernel
def cheapest_on_lattice(
    metric: int, box: Ints, far: Ints, potential: Floats, near: Ints, least: Floats, best: Ints
) -> None:
    """For each `near` cell, the `least` of `cost - potential` to a `far` one, and the `best`.

    The metric must be a sum over the axes, whose cells lie 1 apart.
    """
    size = box[0] * box[1] * box[2]
    values, labels = filled(size, np.inf), filled(size, 0)
    new_values, new_labels = empty(size, np.float64), empty(size, np.int64)
    for k, cell in enumerate(far):
        if -potential[k] < values[u64(cell)]:
            values[u64(cell)], labels[u64(cell)] = -potential[k], k
    for axis in range(AXES - 1, -1, -1):
        length = box[axis]
        if length > 1:
            along = empty(length, np.float64)
            for k in range(length):
                along[k] = k
            transform_lines(metric, along, along, values, labels, new_values, new_labels)
            values, labels, new_values, new_labels = new_values, new_labels, values, labels
    for k, cell in enumerate(near):
        least[k], best[k] = values[u64(cell)], labels[u64(cell)]


@kernel
def transform_lines(
    metric: int, x: Floats, y: Floats, values: Floats, labels: Ints, least: Floats, owners: Ints
) -> None:
    """Transform the last axis and move it to the front, so that the next one comes last."""
    best, hull = empty(len(x), np.int64), empty(len(y), np.int64)
    begins = empty(len(y) + 1, np.float64)
    lines = len(values) // len(y)
    for line in range(lines):
        heights, own_labels = values[line * len(y) :], labels[line * len(y) :]
        if metric == SQEUCLIDEAN:
            _lowest_parabolas(x, y, heights, hull, begins, best)
        else:
            _lowest_cones(x, y, heights, best)
        for i in range(len(x)):
            j, at = u64(best[i]), u64(i * lines + line)
            step = abs(x[i] - y[j])
            least[at] = heights[j] + (step * step if metric == SQEUCLIDEAN else step)
            owners[at] = own_labels[j]


@helper
def _lowest_parabolas(
    x: Floats, y: Floats, heights: Floats, hull: Ints, begins: Floats, best: Ints
) -> None:
    """`hull` lists the parabolas of the lower envelope, and `begins` where each takes over."""
    count = hull[0] = 0
    for j in range(len(y)):
        if heights[j] == np.inf:
            continue
        begin = -np.inf
        while count > 0:
            last = u64(hull[u64(count - 1)])
            begin = 0.5 * ((heights[j] - heights[last]) / (y[j] - y[last]) + (y[j] + y[last]))
            if begin > begins[u64(count - 1)]:
                break
            count, begin = count - 1, -np.inf
        hull[u64(count)], begins[u64(count)] = j, begin
        count += 1
    begins[max(count, 1)] = np.inf

    k = u64(0)
    for i in range(len(x)):
        while begins[k + u64(1)] < x[i]:
            k += u64(1)
        best[i] = hull[k]


@helper
def _lowest_cones(x: Floats, y: Floats, heights: Floats, best: Ints) -> None:
    """One sweep finds the best cell to the left of each `x`, and another the best to the right."""
    j = leader = 0
    for i in range(len(x)):
        while j < len(y) and y[j] <= x[i]:
            if heights[j] <= heights[leader] + (y[j] - y[leader]):
                leader = j
            j += 1
        best[i] = leader

    j = leader = len(y) - 1
    for i in range(len(x) - 1, -1, -1):
        while j >= 0 and y[j] >= x[i]:
            if heights[j] <= heights[leader] + (y[leader] - y[j]):
                leader = j
            j -= 1
        left = best[i]
        if heights[leader] + abs(y[leader] - x[i]) < heights[left] + abs(x[i] - y[left]):
            best[i] = leader
