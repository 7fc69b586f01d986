"""Transport on a line, where a convex cost makes the monotone plan optimal (Hoffman, 1963)."""

import numpy as np

from iio_ot._costs.points.curves import Curve, raised
from iio_ot._costs.points.line import LineCosts
from iio_ot._costs.points.metrics import SQEUCLIDEAN
from iio_ot._engine.records import ARC, Arcs
from iio_ot._engine.tree import two_sum
from iio_ot._exact.flows import BARRIER_RATIO, CRUMB
from iio_ot._exact.plans import Transport
from iio_ot._exact.staircase import climb
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.allocate import filled
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._jit.casts import i64
from iio_ot._jit.lanes import float_bits

# The residues of many blocks in a row may each cross several barriers.
CROSSINGS = 64

_BARRIER_OCTAVES = int(BARRIER_RATIO).bit_length() - 1


def monotone_plan(source: LineCosts, a: Floats, b: Floats, rounding: float) -> Transport | None:
    """The optimal plan, or None if it takes the driver to place what rounding leaves over."""
    x, y = source.positions
    rows, columns = occupied_in_order(x, a), occupied_in_order(y, b)
    steps = len(rows) + len(columns) - 1
    arcs, flows = np.empty(steps, ARC), np.zeros(steps)
    if not climb(a[rows], b[columns], CRUMB if rounding > 0 else 0.0, arcs, flows):
        return None
    potential = np.full(len(a) + len(b), np.nan)
    u, v = potential[: len(a)], potential[len(a) :]
    count = _price(source.curve, x, y, rows, columns, arcs, flows, u, v)
    arcs, flows = arcs[:count], flows[:count]
    return None if _may_ship_residue(arcs, flows, rounding) else Transport(arcs, flows, potential)


def occupied_in_order(positions: Floats, weights: Floats) -> Ints:
    if (positions[:-1] <= positions[1:]).all():
        return (weights > 0).nonzero()[0]
    order = positions.argsort()
    return order if weights.all() else order[weights[order] > 0]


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
    count = heaviest = i64(0)
    for step in range(len(arcs)):
        if flows[step] > 0:
            row, column = rows[arcs[step].row], columns[arcs[step].column]
            arc, flows[count] = arcs[count], flows[step]
            arc.row, arc.column, arc.cost = row, column, _cost(curve, x[row], y[column])
            if flows[count] > flows[heaviest]:
                heaviest = count
            count += 1
    # From the heaviest arc outwards, so that potentials are small where the mass is.
    _spread(curve, x, y, arcs, heaviest, count, i64(1), u, v)
    _spread(curve, x, y, arcs, heaviest, i64(-1), i64(-1), u, v)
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
    return raised(curve, step * step if curve.metric == SQEUCLIDEAN else step)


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


@kernel
def area_between(a: Floats, b: Floats, a_total: float, b_total: float) -> float:
    """The area between the distribution functions of two histograms on the same bins.

    That is the monotone plan's cost under the plain distance, with no crumb or residue left out.
    """
    area = area_low = high = low = 0.0
    for k in range(len(a) - 1):
        high, lost = two_sum(high, a[k] / a_total - b[k] / b_total)
        low += lost
        area, lost = two_sum(area, abs(high + low))
        area_low += lost
    return area + area_low
