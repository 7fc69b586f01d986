"""Costs between points on a line or a circle."""

import numpy as np

from iio_ot._costs.points.source import PointCosts
from iio_ot._costs.sorting import in_order
from iio_ot._costs.source import flipped
from iio_ot._engine.records import Arcs, join_arcs
from iio_ot._engine.tree import two_sum
from iio_ot._jit import kernel
from iio_ot._jit.arrays import Floats, Ints


class LineCosts(PointCosts):
    """The metric is CITYBLOCK or SQEUCLIDEAN: in one dimension there are no others.

    Under the plain distance all pairs that move the same way are tied, so no bound rules them
    out. A running maximum finds the cheapest of each row instead.
    """

    @property
    def positions(self) -> tuple[Floats, Floats]:
        return self._x.points.ravel(), self._y.points.ravel()

    def violations(self, u: Floats, v: Floats) -> Arcs:
        if not self.curve.obeys_triangles:
            return super().violations(u, v)
        arcs = join_arcs([self.cheapest_columns(v), self.cheapest_rows(u)])
        return arcs.compress(arcs["cost"] - v[arcs["column"]] < u[arcs["row"]])

    def cheapest_columns(self, v: Floats) -> Arcs:
        if not self.curve.obeys_triangles:
            return super().cheapest_columns(v)
        x, y = self.positions
        choices = _likely_partners(x, y, v)
        if self.curve.is_flat:
            choices = choices[:2]
        arcs = self.arcs(np.tile(np.arange(len(x)), len(choices)), choices.ravel())
        best = (arcs["cost"].reshape(choices.shape) - v[choices]).argmin(axis=0)
        return arcs[best * len(x) + np.arange(len(x))]

    def cheapest_rows(self, u: Floats) -> Arcs:
        if not self.curve.obeys_triangles:
            return super().cheapest_rows(u)
        return flipped(self._between(self._y.points, self._x.points).cheapest_columns(u))


def _likely_partners(x: Floats, y: Floats, v: Floats) -> Ints:
    """For each of `x`, the best of `y` to its left, to its right, and either way round a seam."""
    ordered, order = in_order(y)
    from_left, from_right = np.empty((2, len(y)), np.int64)
    _best_so_far(y, v, order, from_left)
    _best_so_far(-y, v, order[::-1].copy(), from_right)
    (keys, places), smaller = in_order(x), np.empty(len(x), np.int64)
    smaller[places] = ordered.searchsorted(keys)  # keys in order spare it most of its misses
    lefts, rights = np.maximum(smaller - 1, 0), np.maximum(len(y) - 1 - smaller, 0)
    ends = np.full(len(x), -1)
    return np.stack([from_left[lefts], from_right[rights], from_left[ends], from_right[ends]])


@kernel
def _best_so_far(y: Floats, v: Floats, order: Ints, best: Ints) -> None:
    """Where the exact sum `y + v` is greatest, among the first k + 1 of `order`."""
    high, low, place = -np.inf, 0.0, order[0]
    for k, point in enumerate(order):
        total, lost = two_sum(y[point], v[point])
        if total > high or (total == high and lost >= low):
            high, low, place = total, lost, point
        best[k] = place
