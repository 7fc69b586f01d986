"""The kernel of a pass over lower bounds: exact costs for the few pairs that may be lowest."""

import math
from typing import NamedTuple

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, load_chunk
from iio_ot._costs.picking import MOST_PICKS, first_limit, new_picks, thin_out
from iio_ot._costs.points.boxes import highest
from iio_ot._costs.points.curves import raised
from iio_ot._engine.records import Arcs
from iio_ot._jit import helper, kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats
from iio_ot._jit.casts import i64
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

# A first limit lets in the minima of at most so many lanes, and with them about 45 values.
MOST_LANES = 23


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
