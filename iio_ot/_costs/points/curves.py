"""Costs that are convex in a length: powers of a metric, on flat space, tori or the sphere.

The *length* of a pair is the norm of its step, the short way round on a periodic axis. On the
sphere it is the chord. A convex cost lies above its tangents, so a search can bound it from a
table of those, and take powers and sines only for the few pairs that it cannot rule out.
"""

import math
from typing import NamedTuple

import numpy as np

from iio_ot._costs.points.metrics import (
    CHEBYSHEV,
    CITYBLOCK,
    EUCLIDEAN,
    SQEUCLIDEAN,
    as_leaves,
    leaf_distances,
)
from iio_ot._engine.records import Arcs
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.arrays import Floats, FloatTable, empty, u64
from iio_ot._jit.lanes import WIDTH, float_bits, store
from iio_ot._parallel.threads import map_blocks

HAVERSINE = CHEBYSHEV + 1  # points are a latitude and a longitude

# A pair that would cost more costs this much. Callers choose a reach at which no plan wants it.
DEAREST = 2.0**480

# Tangents touch at lengths with so many bits of mantissa, over so many octaves. More bits give
# closer bounds at high powers, and more octaves serve clouds with far outliers; both cost cache.
KNOT_BITS, OCTAVES = 7, 64

# Lowers a tangent by more than the rounding of a length and of its cost.
LOOSENING = 2.0**-30


class Curve(NamedTuple):
    """The cost `(distance / reach) ** power` under a metric.

    `periods` has one for each axis, `inf` if it is open. Coordinates lie within half a period of 0.
    """

    metric: int
    power: float
    reach: float
    periods: Floats

    @property
    def is_flat(self) -> bool:
        return self.metric != HAVERSINE and self.periods.min() == np.inf

    @property
    def is_plain(self) -> bool:
        return self.power == 1 and self.is_flat

    @property
    def obeys_triangles(self) -> bool:
        return self.power == 1 and self.metric != SQEUCLIDEAN

    def is_whole(self, x: np.ndarray, y: np.ndarray) -> bool:
        """Whether all costs between these points are. A first point usually settles it."""
        numbers = x[:1], x, y, self.periods, np.array(self.power)
        exact = self.reach == 1 and self.metric not in (EUCLIDEAN, HAVERSINE)
        return exact and all((z == z.round()).all() for z in numbers)


def plain_curve(metric: int, dimensions: int) -> Curve:
    return Curve(metric, 1.0, 1.0, np.full(dimensions, np.inf))


class Tangents(NamedTuple):
    """Rows of an intercept and a slope. Row k serves the lengths with the leading bits `first + k`.

    Every row is a lower bound at every length, once `blur` is taken from that length.
    """

    lines: FloatTable
    first: int
    blur: float


@inline
def raised(distance: float, power: float, reach: float) -> float:
    if power == 1:
        return distance
    ratio = distance / reach
    return min(ratio * ratio if power == 2 else ratio**power, DEAREST)


@helper
def curve_cost(curve: Curve, x: Floats, y: Floats) -> float:
    if curve.metric == HAVERSINE:
        return raised(_angle_between(x, y), curve.power, curve.reach)
    total = 0.0
    for axis in range(len(x)):
        half = curve.periods[axis] / 2
        # Summed from both ends of the seam, a short step across it keeps all its digits.
        step = min(abs(y[axis] - x[axis]), (half - abs(x[axis])) + (half - abs(y[axis])))
        if curve.metric <= EUCLIDEAN:
            total += step * step
        elif curve.metric == CITYBLOCK:
            total += step
        else:
            total = max(total, step)
    distance = math.sqrt(total) if curve.metric == EUCLIDEAN else total
    return raised(distance, curve.power, curve.reach)


@inline
def _angle_between(x: Floats, y: Floats) -> float:
    """The haversine formula. Beyond a quarter turn, the angle to the antipode has more digits."""
    cosines, half_turn = math.cos(x[0]) * math.cos(y[0]), (y[1] - x[1]) / 2
    haversine = math.sin((y[0] - x[0]) / 2) ** 2 + cosines * math.sin(half_turn) ** 2
    if haversine <= 0.5:
        return 2 * math.asin(math.sqrt(max(haversine, 0.0)))
    opposite = math.sin((y[0] + x[0]) / 2) ** 2 + cosines * math.cos(half_turn) ** 2
    return math.pi - 2 * math.asin(math.sqrt(max(opposite, 0.0)))


@kernel
def fill_curve_costs(curve: Curve, x: FloatTable, y: FloatTable, arcs: Arcs) -> None:
    for arc in arcs:
        arc.cost = curve_cost(curve, x[arc.row], y[arc.column])


def cost_matrix(x: FloatTable, y: FloatTable, curve: Curve, threads: int = 1) -> FloatTable:
    matrix, leaves, is_flat = np.empty((len(x), len(y))), as_leaves(y), curve.is_flat

    def fill(first: int, stop: int) -> None:
        if is_flat:
            _fill_by_leaves(curve, x[first:stop], leaves, matrix[first:stop])
        else:
            _fill_by_pairs(curve, x[first:stop], y, matrix[first:stop])

    work = y.size // 8 + 1 if curve.is_plain else y.size + WIDTH * len(y)
    map_blocks(fill, len(x), work, threads)
    return matrix


@kernel
def _fill_by_leaves(curve: Curve, x: FloatTable, leaves: FloatTable, matrix: FloatTable) -> None:
    spill = empty(WIDTH, np.float64)
    for band in range(0, len(x), WIDTH):  # a leaf stays in cache for a band of rows
        for leaf in range(len(leaves)):
            for row in range(band, min(band + WIDTH, len(x))):
                store(spill, 0, leaf_distances(curve.metric, x[row], leaves[leaf]))
                cells = matrix[row, leaf * WIDTH : (leaf + 1) * WIDTH]
                if curve.power == 2:  # apart, or the compiler would call pow() as well
                    for lane in range(len(cells)):
                        cells[lane] = raised(spill[lane], 2.0, curve.reach)
                else:
                    for lane in range(len(cells)):
                        cells[lane] = raised(spill[lane], curve.power, curve.reach)


@kernel
def _fill_by_pairs(curve: Curve, x: FloatTable, y: FloatTable, matrix: FloatTable) -> None:
    for row in range(len(x)):
        for column in range(len(y)):
            matrix[row, column] = curve_cost(curve, x[row], y[column])


def on_sphere(points: FloatTable, pole: Floats) -> FloatTable:
    """Unit vectors, with `pole` on the last axis. Near it, boxes lie flat and so bound closely."""
    latitude, longitude = points.T
    radius, north = np.cos(latitude), np.sin(latitude)
    outward, east = radius * np.cos(longitude), radius * np.sin(longitude)
    (cos_up, cos_round), (sin_up, sin_round) = np.cos(pole), np.sin(pole)
    outward, east = outward * cos_round + east * sin_round, east * cos_round - outward * sin_round
    return np.stack([north * cos_up - outward * sin_up, east, outward * cos_up + north * sin_up], 1)


def tangents_up_to(curve: Curve, longest: float) -> Tangents:
    last = max(int(np.float64(longest).view(np.int64)) >> (52 - KNOT_BITS), 1)
    first = max(last - (OCTAVES << KNOT_BITS), 0)
    knots = (np.arange(first + 1, last) << (52 - KNOT_BITS)).view(np.float64)
    distances, growth = knots, 1 / knots  # the slope of the logarithm
    blur = float(curve.periods[curve.periods < np.inf].sum())
    if curve.metric == SQEUCLIDEAN:
        distances, growth = knots * knots, 2 / knots
    elif curve.metric == HAVERSINE:
        distances, blur = 2 * np.arcsin(knots / 2), 1.0
        growth = 1 / (distances * np.sqrt(1 - knots * knots / 4))
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        costs = (distances / curve.reach) ** curve.power
        slopes = costs * curve.power * growth
        lines = np.stack([costs - slopes * knots * (1 + LOOSENING), slopes * (1 - LOOSENING)], 1)
    return Tangents(np.concatenate([[[0.0, 0.0]], lines[costs <= DEAREST]]), first, blur * 2.0**-48)


@helper
def look_up_tangents(tangents: Tangents, values: Floats) -> None:
    """Replace the lengths in the first half by intercepts, and put the slopes in the second."""
    half, last = len(values) // 2, len(tangents.lines) - 1
    for k in range(u64(half)):
        row = u64(min(max((float_bits(values[k]) >> (52 - KNOT_BITS)) - tangents.first, 0), last))
        values[k], values[u64(half) + k] = tangents.lines[row, 0], tangents.lines[row, 1]
