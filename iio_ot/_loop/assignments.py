"""The loop over assignments, which reads each matrix in place and lists only the pairs."""

import numpy as np

from iio_ot._costs.dense.matrix import Matrix
from iio_ot._costs.short_rows import ShortRows
from iio_ot._engine.records import ARC
from iio_ot._exact.assignment import assign, room_for_assignments
from iio_ot._jit import kernel
from iio_ot._jit.arena import carve
from iio_ot._jit.arrays import ConstDoubleTable, ConstFloats, ConstSingleTable, Ints
from iio_ot._jit.casts import i64
from iio_ot._loop.records import ConstSingles

REFUSED = -1


@kernel
def assign_one(
    double: ConstDoubleTable,
    single: ConstSingleTable,
    sign: float,
    limit: float,
    rows: Ints,
    columns: Ints,
) -> int:
    """List the pairs by row and return their number, or REFUSED. One of the matrices is empty."""
    m, n = single.shape if single.size else double.shape
    if m * n == 0:
        return 0
    arena, room = room_for_assignments(m, n)
    matrix, no_entries = (
        Matrix(double, single, single.size > 0, n),
        (carve(arena, 0, ARC), carve(arena, 0, np.uint32)),
    )
    costs = ShortRows(min(m, n), max(m, n), sign, matrix, m > n, *no_entries)
    count = i64(0) if assign(costs, limit, room) else REFUSED
    for row, column in enumerate((room.owner if m > n else room.partner)[: 0 if count else m]):
        if column >= 0:
            rows[count], columns[count], count = row, column, count + 1
    arena[0] = 0  # keeps it alive until now
    return count


@kernel
def assign_many(
    double: ConstFloats,
    single: ConstSingles,
    starts: Ints,
    heights: Ints,
    widths: Ints,
    sign: float,
    limit: float,
    places: Ints,
    rows: Ints,
    columns: Ints,
    counts: Ints,
) -> None:
    """Matrix `k` lies flat from `starts[k]` on, and its pairs go from `places[k]` on."""
    for k, start in enumerate(starts):
        m, n = heights[k], widths[k]
        in_double, in_single = m * (len(double) > 0), m * (len(single) > 0)
        counts[k] = assign_one(
            double[start:][: in_double * n].reshape((in_double, n)),
            single[start:][: in_single * n].reshape((in_single, n)),
            sign,
            limit,
            rows[places[k] :],
            columns[places[k] :],
        )
