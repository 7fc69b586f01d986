"""The monotone plan between two lists of weights: the north-west corner rule, in true weights.

Its arcs form a *staircase*, on which the arc from row i to column j is step i + j. A *tie*, where
a row and a column run out together, skips a step and ends a *piece*. As in `flows.py`, a crumb is
a tie, and the columns of a piece *stretch* to absorb its imbalance.

Every sweep runs towards the heaviest row, so that what rounding leaves over falls on it, and not
on a light bin at the end.
"""

from iio_ot._engine.records import Arcs
from iio_ot._engine.tree import two_sum
from iio_ot._exact.flows import CRUMB_OF_BIN
from iio_ot._exact.plans import MARGINAL_ACCURACY
from iio_ot._jit import helper, inline, kernel
from iio_ot._jit.arrays import Floats, i64, u64


@kernel
def climb(a: Floats, b: Floats, crumb: float, arcs: Arcs, flows: Floats) -> bool:
    """Set the ends and the flow of each step that is taken, given positive weights.

    Returns False if the crumbs leave the piece of the heaviest row too much to absorb.
    """
    top, _, _ = _survey(a, i64(0), len(a) - 1)
    first_row, first_column, last_row, last_column = i64(0), i64(0), len(a) - 1, len(b) - 1
    while True:
        i, j = _next_tie(a, b, crumb, first_row, first_column, i64(1), top, last_column)
        if i < 0:
            break
        _ship_piece(a, b, first_row, first_column, i, j, arcs, flows)
        first_row, first_column = i + 1, j + 1
    while True:
        i, j = _next_tie(a, b, crumb, last_row, last_column, i64(-1), top, first_column)
        if i < 0:
            break
        _ship_piece(a, b, i, j, last_row, last_column, arcs, flows)
        last_row, last_column = i - 1, j - 1
    return _ship_piece(a, b, first_row, first_column, last_row, last_column, arcs, flows)


@inline
def _next_tie(
    a: Floats, b: Floats, crumb: float, i: int, j: int, step: int, end_row: int, end_column: int
) -> tuple[int, int]:
    """The last row and column of the piece from `i` and `j`, or -1 if it reaches an end."""
    (high, low), mass = two_sum(a[u64(i)], -b[u64(j)]), a[u64(i)] + b[u64(j)]
    while i != end_row and j != end_column:
        surplus = high + low
        if abs(surplus) <= crumb * mass:
            lighter = min(a[i], b[j + step]) if surplus > 0 else min(a[i + step], b[j])
            if abs(surplus) <= CRUMB_OF_BIN * lighter:
                return i, j
        if surplus > 0:
            j += step
            weight = -b[u64(j)]
        else:
            i += step
            weight = a[u64(i)]
        high, lost = two_sum(high, weight)
        low, mass = low + lost, mass + abs(weight)
    return -1, -1


@inline
def _ship_piece(
    a: Floats, b: Floats, i: int, j: int, last_row: int, last_column: int, arcs: Arcs, flows: Floats
) -> bool:
    if i == last_row and j == last_column and a[u64(i)] == b[u64(j)]:  # samples of equal sizes
        _put(i, j, a[u64(i)], arcs, flows)
        return True
    top, supply, supply_low = _survey(a, i, last_row)
    _, demand, demand_low = _survey(b, j, last_column)
    stretch = ((supply - demand) + (supply_low - demand_low)) / demand
    if not abs(stretch) <= MARGINAL_ACCURACY:
        return False
    left, left_flow = _sweep(a, b, stretch, i, j, i64(1), top, arcs, flows)
    right, right_flow = _sweep(a, b, stretch, last_row, last_column, i64(-1), top, arcs, flows)
    for column in range(left + 1, right):
        _put(top, column, b[u64(column)], arcs, flows)
    _put(top, left, left_flow, arcs, flows)
    _put(top, right, right_flow if left < right else a[top], arcs, flows)
    return True


@helper
def _sweep(
    a: Floats,
    b: Floats,
    stretch: float,
    i: int,
    j: int,
    step: int,
    top: int,
    arcs: Arcs,
    flows: Floats,
) -> tuple[int, float]:
    """Ship the rows from `i` to before `top`. Returns the column reached, and what it lacks."""
    high, low = b[u64(j)], b[u64(j)] * stretch
    while i != top:
        flow = high
        high, low = _added(high, low, -a[u64(i)])
        if high > 0:
            flow = a[u64(i)]
        while high <= 0:
            _put(i, j, flow, arcs, flows)
            j += step
            flow = -high
            high, low = _added(high, low + b[u64(j)] * stretch, b[u64(j)])
            if high <= 0:
                flow = b[u64(j)]
        _put(i, j, flow, arcs, flows)
        i += step
    return j, high


@inline
def _added(high: float, low: float, term: float) -> tuple[float, float]:
    """A sum in two doubles, of which the first has its sign."""
    high, lost = two_sum(high, term)
    return two_sum(high, low + lost)


@inline
def _put(row: int, column: int, flow: float, arcs: Arcs, flows: Floats) -> None:
    step = u64(row + column)
    arcs[step].row, arcs[step].column, flows[step] = row, column, flow


@helper
def _survey(weights: Floats, first: int, last: int) -> tuple[int, float, float]:
    """The heaviest of these bins, and their total in two doubles."""
    top, heaviest, high, low = first, 0.0, 0.0, 0.0
    for k in range(u64(first), u64(last + 1)):
        high, lost = two_sum(high, weights[k])
        low += lost
        if weights[k] > heaviest:
            top, heaviest = i64(k), weights[k]
    return top, high, low
