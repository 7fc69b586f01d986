"""Transport on a line, where a convex cost makes the monotone plan optimal (Hoffman, 1963)."""

import numpy as np

from iio_ot._costs.points.curves import Curve, raised
from iio_ot._costs.points.line import LineCosts
from iio_ot._costs.points.metrics import SQEUCLIDEAN
from iio_ot._costs.points.sorting import in_order
from iio_ot._engine.records import ARC, Arcs
from iio_ot._engine.tree import two_sum
from iio_ot._exact.flows import BARRIER_RATIO, CRUMB
from iio_ot._exact.plans import Transport
from iio_ot._exact.staircase import climb
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._jit.casts import i64
from iio_ot._jit.lanes import float_bits

# The residues of many blocks in a row may each cross several barriers.
CROSSINGS = 64

_BARRIER_OCTAVES = int(BARRIER_RATIO).bit_length() - 1


def monotone_plan(source: LineCosts, a: Floats, b: Floats, rounding: float) -> Transport | None:
    """The optimal plan, or None if it takes the driver to place what rounding leaves over."""
    (x, supply, rows), (y, demand, columns) = map(_occupied_in_order, source.positions, (a, b))
    steps = len(rows) + len(columns) - 1
    arcs, flows = np.empty(steps, ARC), np.zeros(steps)
    if not climb(supply, demand, CRUMB if rounding > 0 else 0.0, arcs, flows):
        return None
    potential = np.full(len(a) + len(b), np.nan)
    u, v = potential[: len(a)], potential[len(a) :]
    count = _price(source.curve, x, y, rows, columns, arcs, flows, u, v)
    arcs, flows = arcs[:count], flows[:count]
    return None if _may_ship_residue(arcs, flows, rounding) else Transport(arcs, flows, potential)


def _occupied_in_order(positions: Floats, weights: Floats) -> tuple[Floats, Floats, Ints]:
    """The positions, weights and numbers of the bins that are not empty."""
    positions, bins = in_order(positions)
    weights = weights[bins]
    if np.count_nonzero(weights) == len(weights):
        return positions, weights, bins
    occupied = weights > 0
    return positions[occupied], weights[occupied], bins[occupied]


@kernel
def _price(
    curve: Curve,
    x: Floats,
    y: Floats,
    rows: Ints,
    columns: Ints,
    arcs: Arcs,
    flows: Floats,
    u: Floats,
    v: Floats,
) -> int:
    """Move the steps with flow to the front, as arcs between bins; set their costs and potentials.

    Returns their number.
    """
    count, heaviest, most = i64(0), i64(0), 0.0
    for step in range(len(arcs)):
        if flows[step] > 0:
            row, column = arcs[step].row, arcs[step].column
            arc, flows[count] = arcs[count], flows[step]
            arc.row, arc.column, arc.cost = row, column, _cost(curve, x[row], y[column])
            if flows[count] > most:
                heaviest, most = count, flows[count]
            count += 1
    # From the heaviest arc outwards, so that potentials are small where the mass is.
    ordered_u, ordered_v = empty(len(x), np.float64), empty(len(y), np.float64)
    _spread(curve, x, y, arcs, heaviest, count, i64(1), ordered_u, ordered_v)
    _spread(curve, x, y, arcs, heaviest, i64(-1), i64(-1), ordered_u, ordered_v)
    for arc in arcs[:count]:
        row, column = rows[arc.row], columns[arc.column]
        u[row], v[column] = ordered_u[arc.row], ordered_v[arc.column]
        arc.row, arc.column = row, column
    return count


@helper
def _spread(
    curve: Curve,
    x: Floats,
    y: Floats,
    arcs: Arcs,
    start: int,
    stop: int,
    step: int,
    u: Floats,
    v: Floats,
) -> None:
    """Make each arc tight in turn. `u` runs in two doubles, or its errors would add up.

    After a tie, `u` is feasible anywhere between the values that make the two skipped pairs tight.
    """
    high = low = 0.0
    u[arcs[start].row], v[arcs[start].column] = 0.0, arcs[start].cost
    for k in range(start + step, stop, step):
        last, arc = arcs[k - step], arcs[k]
        if arc.row != last.row:
            rise, rise_low = two_sum(arc.cost, -last.cost)
            if arc.column != last.column:
                least = arc.cost - _cost(curve, x[last.row], y[arc.column])
                most = _cost(curve, x[arc.row], y[last.column]) - last.cost
                rise, rise_low = min(max(-high, least), most), 0.0
            high, lost = two_sum(high, rise)
            low += lost + rise_low
            u[arc.row] = high + low
        if arc.column != last.column:
            v[arc.column] = (arc.cost - high) - low


@inline
def _cost(curve: Curve, x: float, y: float) -> float:
    step = abs(y - x)
    return raised(step * step if curve.metric == SQEUCLIDEAN else step, curve.power, curve.reach)


@kernel
def _may_ship_residue(arcs: Arcs, flows: Floats, rounding: float) -> bool:
    """Whether the flow beyond some wide gap in the costs is little enough to be rounding."""
    by_octave, total = filled(2048, 0.0), 0.0
    for k in range(len(arcs)):
        by_octave[float_bits(arcs[k].cost) >> 52] += flows[k]
        total += flows[k]
    residue, beyond, last = min(CROSSINGS * rounding, 0.5) * total, 0.0, 0
    for octave in range(2047, 0, -1):
        if by_octave[octave] > 0:
            if last - octave >= _BARRIER_OCTAVES:
                return True
            beyond, last = beyond + by_octave[octave], octave
            if beyond > residue:
                break
    return False
