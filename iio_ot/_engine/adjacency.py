"""Finding the arcs of a row or of a column."""

from iio_ot._engine.records import Arcs
from iio_ot._jit import kernel
from iio_ot._jit.arrays import Indices


@kernel
def index_arcs(arcs: Arcs, by_row: bool, starts: Indices, order: Indices) -> None:
    """Afterwards `order[starts[k] : starts[k + 1]]` lists the arcs of row, or column, `k`."""
    for k in range(len(starts)):
        starts[k] = 0
    for arc in arcs:
        starts[arc.row if by_row else arc.column] += 1
    for k in range(1, len(starts)):
        starts[k] += starts[k - 1]
    for k in range(len(arcs) - 1, -1, -1):
        end = arcs[k].row if by_row else arcs[k].column
        starts[end] -= 1
        order[starts[end]] = k
