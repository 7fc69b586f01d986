"""The north-west corner rule, which is optimal in a Monge order, and on a circle that is cut well.

Under a convex cost, some optimal plan keeps the circular order. It sends the mass at `t` along the
rows to that at `t + turn` along the columns, and its cost is convex in the *turn* (Delon, Salomon
and Sobolevski, 2010). It has a *kink* wherever a row and a column end together, so bisection over
the kinks finds a place to cut both.
"""

import numpy as np

from iio_ot._costs.points.line import LineCosts
from iio_ot._costs.points.metrics import SQEUCLIDEAN
from iio_ot._costs.sorting import in_order
from iio_ot._costs.source import CostSource
from iio_ot._engine.records import ENTRY, NO_ARCS
from iio_ot._jit import inline, kernel
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.greedy import northwest_tree
from iio_ot._starts.seeds import seed


def from_the_corner(
    source: CostSource, masses: Ints, run: Run, monge_order: tuple[Ints, Ints] | None = None
) -> Search:
    tree, arcs = np.empty(len(masses), ENTRY), NO_ARCS
    rows, columns = monge_order or map(np.arange, source.shape)
    northwest_tree(masses, len(rows), np.concatenate([rows, columns + len(rows)]), tree)
    if monge_order is None:  # nothing suggests that this tree is any good
        arcs, _ = seed(source, source.guess_potentials(), run)
    return Search(source, masses, tree, arcs, run)


def circle_order(source: CostSource, masses: Ints) -> tuple[Ints, Ints] | None:
    """Orders of the rows and columns that start at the cut, or None if this is no circle."""
    if not isinstance(source, LineCosts) or source.curve.is_flat:
        return None
    metric, power, reach, (period,) = source.curve
    if metric == SQEUCLIDEAN:
        power, reach = 2 * power, reach**0.5
    (x, rows), (y, columns) = map(in_order, source.positions)
    row_ends, column_ends = masses[rows].cumsum(), masses[len(rows) + columns].cumsum()
    x, y, total = x / reach, y / reach, int(row_ends[-1])

    low, high, row, column = -total, total, 0, 0
    while low < high:
        turn = (low + high) // 2
        laps, offset = divmod(turn, total)
        first = int(column_ends.searchsorted(offset, "right"))
        lifted = y + laps * (period / reach)
        distance, row, column = _downhill(
            x, lifted, period / reach, power, row_ends, column_ends, offset, first
        )
        low, high = (turn + distance, high) if distance > 0 else (low, turn + distance)
    return np.roll(rows, -row), np.roll(columns, -column)


@kernel
def _downhill(
    x: Floats,
    y: Floats,
    period: float,
    power: float,
    row_ends: Ints,
    column_ends: Ints,
    offset: int,
    column: int,
) -> tuple[int, int, int]:
    """How far the next kink lies downhill of just past this turn, and the bins that start there.

    The first row meets `column`, at the mass `offset`. A further turn moves some mass from each
    column to the next, within the row in which that column ends.
    """
    slope, row, lift = 0.0, 0, 0.0
    above, below = (row_ends[-1] + 1, 0, 0), (-row_ends[-1] - 1, 0, 0)
    for _ in range(len(y)):
        end, here = column_ends[column] - offset, y[column] + lift
        column += 1
        if column == len(y):
            column, offset, lift = 0, offset - row_ends[-1], period
        while row_ends[row] < end:
            row += 1
        slope += _cost(y[column] + lift - x[row], power) - _cost(here - x[row], power)
        room = end - (row_ends[row - 1] if row else 0)
        if room < above[0]:
            above = room, row, column
        if end - row_ends[row] > below[0]:
            below = end - row_ends[row], row + 1, column
    return above if slope < 0 else below


@inline
def _cost(step: float, power: float) -> float:
    if power == 1:
        return abs(step)
    return step * step if power == 2 else abs(step) ** power
