"""The monotone plan between weighted points on a line, and its potentials."""

import numpy as np

from iio_ot._costs.points.curves import raised
from iio_ot._costs.sorting import in_order
from iio_ot._engine.records import Arcs
from iio_ot._engine.tree import two_sum
from iio_ot._exact.flows import BARRIER_RATIO, CRUMB
from iio_ot._exact.plans import Transport
from iio_ot._jit import allocating, helper, inline, kernel, portable
from iio_ot._jit.arrays import ConstFloats, Floats, Ints, empty, filled, i64, u64
from iio_ot._jit.lanes import float_bits
from iio_ot._line.staircase import climb

# The residues of many blocks in a row may each cross several barriers.
CROSSINGS = 64

_BARRIER_OCTAVES = int(BARRIER_RATIO).bit_length() - 1


# The cost of a step: whether it is squared, and then a power and a reach as in `Curve`.
Shape = tuple[bool, float, float]
# Positions, their bins, and how many of the first have weight.
Side = tuple[Floats, Ints, int]


@portable
def monotone_plan(
    curve: Shape,
    x: ConstFloats,
    y: ConstFloats,
    a: Floats,
    b: Floats,
    rounding: float,
    price_empty_bins: bool,
    plan: Transport,
) -> int:
    """Fill the plan, and return the number of arcs.

    That is 0 if it takes the driver to place what rounding leaves over.
    """
    (xs, rows), (ys, columns) = in_order(x), in_order(y)
    supply, demand = np.empty(len(a)), np.empty(len(b))
    m, n = _occupied_first(a, xs, rows, supply), _occupied_first(b, ys, columns, demand)
    arcs, flows = plan.arcs[: m + n - 1], plan.flows[: m + n - 1]
    flows.fill(0.0)
    if not climb(supply[:m], demand[:n], CRUMB if rounding > 0 else 0.0, arcs, flows):
        return 0
    count = _price(curve, (xs, rows, m), (ys, columns, n), price_empty_bins, plan)
    return 0 if _may_ship_residue(arcs[:count], flows[:count], rounding) else count


@kernel
def _occupied_first(weights: Floats, positions: Floats, bins: Ints, ordered: Floats) -> int:
    """Move the empty `bins` behind the others, each kind in order. Returns how many have weight."""
    count, empties = i64(0), i64(0)
    spare_positions, spare_bins = empty(len(bins), np.float64), empty(len(bins), np.int64)
    for k in range(len(bins)):
        position, number, weight = positions[k], bins[k], weights[u64(bins[k])]
        if weight > 0:
            positions[count], bins[count], ordered[count] = position, number, weight
            count += 1
        else:
            spare_positions[empties], spare_bins[empties], empties = position, number, empties + 1
    for k in range(empties):
        positions[count + k], bins[count + k] = spare_positions[k], spare_bins[k]
    return count


@kernel
def _price(curve: Shape, one: Side, other: Side, price_empty_bins: bool, plan: Transport) -> int:
    """Move the steps with flow to the front, as arcs between bins; set their costs and potentials.

    Returns their number.
    """
    (x, rows, m), (y, columns, n), (arcs, flows, potential) = one, other, plan
    count, heaviest, most = i64(0), i64(0), 0.0
    for step in range(m + n - 1):
        if flows[step] > 0:
            row, column = arcs[step].row, arcs[step].column
            arc, flows[count] = arcs[count], flows[step]
            arc.row, arc.column, arc.cost = row, column, _cost(curve, x[row], y[column])
            if flows[count] > most:
                heaviest, most = count, flows[count]
            count += 1
    # From the heaviest arc outwards, so that potentials are small where the mass is.
    u, v = empty(len(x), np.float64), empty(len(y), np.float64)
    _spread(curve, x, y, arcs[heaviest:count], u, v)
    _spread(curve, x, y, arcs[heaviest::-1], u, v)
    u[m:].fill(np.inf if price_empty_bins else np.nan)
    v[n:].fill(np.inf if price_empty_bins else np.nan)
    if price_empty_bins:
        _transform(curve, x[m:], y[:n], v, u[m:])
        _transform(curve, y[n:], x[:m], u, v[n:])
        _transform(curve, y[n:], x[m:], u[m:], v[n:])
    for k in range(len(x)):
        potential[u64(rows[k])] = u[k]
    for k in range(len(y)):
        potential[u64(len(x) + columns[k])] = v[k]
    for arc in arcs[:count]:
        arc.row, arc.column = rows[arc.row], columns[arc.column]
    return count


@allocating
def _transform(curve: Shape, x: Floats, y: Floats, v: Floats, u: Floats) -> None:
    """Lower `u` to the c-transform of `v`. Best partners are in order, so halving finds them."""
    best, stride = empty(len(x), np.int64), 1
    while 2 * stride <= len(x):
        stride *= 2
    while stride and len(y):
        for i in range(stride - 1, len(x), 2 * stride):
            first = best[i - stride] if i >= stride else 0
            best[i], lowest = first, np.inf
            for j in range(first, best[i + stride] + 1 if i + stride < len(x) else len(y)):
                value = _cost(curve, x[i], y[j]) - v[j]
                best[i], lowest = j if value < lowest else best[i], min(lowest, value)
            u[i] = min(u[i], lowest)
        stride //= 2


@helper
def _spread(curve: Shape, x: Floats, y: Floats, arcs: Arcs, u: Floats, v: Floats) -> None:
    """Make each arc tight in turn. `u` runs in two doubles, or its errors would add up.

    After a tie, `u` is feasible anywhere between the values that make the two skipped pairs tight.
    """
    high = low = 0.0
    u[arcs[0].row], v[arcs[0].column] = 0.0, arcs[0].cost
    for k in range(1, len(arcs)):
        last, arc = arcs[k - 1], arcs[k]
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
def _cost(curve: Shape, x: float, y: float) -> float:
    (squared, power, reach), step = curve, abs(y - x)
    return raised(step * step if squared else step, power, reach)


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
