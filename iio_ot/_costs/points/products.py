"""Euclidean costs and their powers in many dimensions, where boxes rule nothing out.

A pass goes through the rows in *bands*. BLAS gives each band lower bounds on its costs, and only
the pairs that those cannot rule out are priced in double precision.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, as_matrix, load_chunk, price_rows
from iio_ot._costs.dense.source import DenseCosts
from iio_ot._costs.hints import Coarsening
from iio_ot._costs.picking import MOST_PICKS, first_limit, new_picks, thin_out
from iio_ot._costs.points.boxes import highest
from iio_ot._costs.points.curves import Curve, raised
from iio_ot._costs.points.metrics import EUCLIDEAN
from iio_ot._costs.points.single_bounds import (
    MOST_DIMENSIONS,
    RaisedBounds,
    SingleBounds,
    SingleTable,
)
from iio_ot._costs.points.source import FEW_POINTS, LOW_DIMENSION, PointCosts
from iio_ot._costs.row_lists import RowLists, lowest_of_each
from iio_ot._costs.source import VIOLATIONS_PER_ROW, CostSource, flipped
from iio_ot._engine.records import ARC, Arcs, join_arcs
from iio_ot._jit import helper, kernel
from iio_ot._jit.arrays import Floats, Ints, empty, i64
from iio_ot._jit.lanes import (
    WIDTH,
    below,
    count_lanes,
    least,
    load,
    lowest_lane,
    maximum,
    minimum,
    splat,
    total,
)
from iio_ot._parallel.threads import LONGEST_BLOCK, map_blocks

# Up to this many cells, 64 MiB, the bounds are worked out once and kept.
KEPT_CELLS = 1 << 24

# A band should stay in the cache, but BLAS repacks all columns for each, which low ones pay for.
BAND_CELLS, LOWEST_BAND = 1 << 20, 96

# A pass is dear, so each leaves a long reserve. Mixtures of 20,000 points save a pass or two by it.
LISTED_PER_ROW = 32

# Below this many cells times dimensions, exact differences for all pairs are quicker: 2 ms or so.
LEAST_WORK = 1 << 24
# A first limit lets in the minima of at most so many lanes, and with them about 45 values.
MOST_LANES = 23


def suit_products(x: np.ndarray, y: np.ndarray) -> bool:
    many = min(len(x), len(y)) > FEW_POINTS and len(x) * y.size >= LEAST_WORK
    return many and LOW_DIMENSION < x.shape[1] <= MOST_DIMENSIONS


class ProductCosts(CostSource):
    """`x` and `y` are C-contiguous, and float64 or float32."""

    def __init__(self, x: np.ndarray, y: np.ndarray, curve: Curve, threads: int = 1) -> None:
        self._x, self._y, self._curve, self._threads = x, y, curve, threads
        self._pair = Pair(as_matrix(x), as_matrix(y), curve.metric == EUCLIDEAN, *curve[1:3])
        self.shape = len(x), len(y)

    @cached_property
    def whole_costs(self) -> bool:  # type: ignore[override]
        return self._curve.is_whole(self._x, self._y)

    def fill_costs(self, arcs: Arcs) -> None:
        fill_pair_costs(self._pair, arcs)

    def violations(self, u: Floats, v: Floats) -> Arcs:
        if self._reserve is None:
            return self.near_arcs(u, v, VIOLATIONS_PER_ROW)
        self._reserve = RowLists(self._lowest(v, LISTED_PER_ROW), len(u))
        return self.quick_violations(u, v, 2 * VIOLATIONS_PER_ROW)

    def near_arcs(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        (m, n), unit = self.shape, self._bounds.unit
        wide_v = np.append(v, np.full(-n % WIDTH, -np.inf))
        height = max(BAND_CELLS // n, LOWEST_BAND)

        def search_block(first: int, stop: int) -> Arcs:
            found, count = np.empty((stop - first) * 2 * per_row, ARC), 0
            room = np.empty((min(height, stop - first), n), np.float32)
            for top in range(first, stop, height):
                band = as_matrix(self._band(slice(top, min(top + height, stop)), room))
                count += search_band(self._pair, band, unit, top, u, wide_v, per_row, found[count:])
            return found[:count].copy()

        work = min(n * (1 + self._x.shape[1] // 64), LONGEST_BLOCK // LOWEST_BAND)
        return join_arcs(map_blocks(search_block, m, work, self._threads))

    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        self._reserve = RowLists(self._lowest(v, LISTED_PER_ROW), self.shape[0])
        return self._reserve.seeds(self, v, by_column)

    def cheapest_columns(self, v: Floats) -> Arcs:
        return lowest_of_each(self._lowest(v, 1), "row", v)

    def cheapest_rows(self, u: Floats) -> Arcs:
        return flipped(self._between(self._y, self._x).cheapest_columns(u))

    def column_minima(self, rows: Ints, u: Floats) -> Floats:
        n, unit = self.shape[1], self._bounds.unit
        minima = np.full(n + -n % WIDTH, np.inf)
        for top in range(0, len(rows), LOWEST_BAND):
            band = self._bounds.of_rows(rows[top : top + LOWEST_BAND])
            own = u[top : top + LOWEST_BAND] / unit
            price_rows(as_matrix(band), np.arange(len(band)), own, minima[:0], minima)
        return minima[:n] * unit

    def subset(self, rows: Ints, columns: Ints) -> "ProductCosts":
        return self._between(self._x[rows], self._y[columns])

    def rounded(self) -> DenseCosts | None:
        return None if self._kept is None else DenseCosts(self._kept, self._threads)

    def largest_cost(self) -> float:
        return self._in_boxes.largest_cost()

    def guess_potentials(self) -> Floats:
        return self._in_boxes.guess_potentials()

    def is_metric(self) -> bool:
        return self._curve.obeys_triangles and np.array_equal(self._x, self._y)

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening | None:
        return self._in_boxes.coarsen(row_masses, column_masses, forced) if forced else None

    @cached_property
    def _in_boxes(self) -> PointCosts:
        x, y = (points.astype(np.float64, copy=False) for points in (self._x, self._y))
        return PointCosts(x, y, self._curve, self._threads)

    @cached_property
    def _bounds(self) -> SingleBounds:
        return (SingleBounds if self._curve.power == 1 else RaisedBounds)(
            self._x, self._y, self._curve
        )

    @cached_property
    def _kept(self) -> SingleTable | None:
        m, n = self.shape
        return self._bounds.of_rows(slice(m)) if m * n <= KEPT_CELLS else None

    def _band(self, rows: slice, room: SingleTable) -> SingleTable:
        return self._bounds.of_rows(rows, room) if self._kept is None else self._kept[rows]

    def _lowest(self, v: Floats, per_row: int) -> Arcs:
        return self.near_arcs(np.full(self.shape[0], np.inf), v, per_row)

    def _between(self, x: np.ndarray, y: np.ndarray) -> "ProductCosts":
        return ProductCosts(x, y, self._curve, self._threads)


class Pair(NamedTuple):
    """Two clouds. Their costs are distances with `root`, or else squared ones, `raised`."""

    x: Matrix
    y: Matrix
    root: bool
    power: float
    reach: float


@kernel
def fill_pair_costs(pair: Pair, arcs: Arcs) -> None:
    for arc in arcs:
        arc.cost = _cost(pair, i64(arc.row), i64(arc.column))


@kernel
def search_band(
    pair: Pair,
    band: Matrix,
    unit: float,
    top: int,
    limits: Floats,
    v: Floats,
    per_row: int,
    found: Arcs,
) -> int:
    """Write the lowest arcs under each row's limit to `found`, and return their number.

    `unit` times `band` bounds the costs of the rows from `top` on. `v` is padded with -inf.
    """
    picks, floors, written = new_picks(), empty(len(v) // WIDTH, np.float64), 0
    for k in range(len(band.single)):
        row, limit, lows = top + k, limits[top + k], splat(np.inf)
        for chunk in range(len(floors)):
            values = load_chunk(band, k, chunk * WIDTH) * unit - load(v, chunk * WIDTH)
            floors[chunk], lows = least(values), minimum(lows, values)

        # First the lowest bounds, whose exact values then set the limit for all the others.
        count, done, wanted = i64(0), -np.inf, min(per_row, MOST_LANES)
        upto = limit
        if count_lanes(below(lows, limit)) > wanted:
            upto = min(limit, first_limit(lows, wanted, picks.spill))
        while done < limit:
            for chunk in range(len(floors)):
                if floors[chunk] < upto:
                    values = load_chunk(band, k, chunk * WIDTH) * unit - load(v, chunk * WIDTH)
                    lanes = below(values, min(upto, limit)) & ~below(values, done)
                    while lanes:
                        column, lanes = chunk * WIDTH + lowest_lane(lanes), lanes & (lanes - 1)
                        value = _cost(pair, row, column) - v[column]
                        picks.values[count], picks.columns[count] = value, column
                        count += value < limit
                    if count > MOST_PICKS:
                        count, limit = thin_out(picks, count, per_row, row)
            if count >= wanted:
                limit = min(limit, highest(picks.values[:count]))
            done, upto = upto, limit

        if count > 2 * per_row:
            count, limit = thin_out(picks, count, per_row, row)
        for column in picks.columns[:count]:
            arc, written = found[written], written + 1
            arc.row, arc.column, arc.cost = row, column, _cost(pair, row, i64(column))
    return written


@helper
def _cost(pair: Pair, row: int, column: int) -> float:
    squares = splat(0.0)
    for start in range(0, pair.x.width, WIDTH):
        step = load_chunk(pair.y, column, start) - load_chunk(pair.x, row, start)
        squares = squares + maximum(step * step, 0.0)  # which turns the padding's NaN into 0
    distance = math.sqrt(total(squares)) if pair.root else total(squares)
    return raised(distance, pair.power, pair.reach)
