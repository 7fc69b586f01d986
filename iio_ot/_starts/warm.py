"""Whether the caller's potentials are worth a pass. Poor ones must cost next to nothing."""

import numpy as np

from iio_ot._costs.source import CostSource, spread_out
from iio_ot._jit.arrays import Floats, FloatTable

# Smaller problems solve from cold in about the time that this test and a first pass would take.
FEWEST_CELLS = 100_000

# So many rows, and as many columns, are read.
SAMPLES = 8

# A line's *gap* runs from its lowest reduced cost to that of this rank. Bidding mends potentials
# that are off by a gap or two, and takes longer than a cold start beyond that.
GAP_RANK, MOST_GAPS = 8, 2.0


def fit_the_costs(source: CostSource, u: Floats, v: Floats) -> bool:
    """Whether the least reduced cost is much the same in all rows and columns."""
    m, n = source.shape
    if m * n < FEWEST_CELLS:
        return False
    all_rows, all_columns = np.arange(m), np.arange(n)
    rows, columns = spread_out(all_rows, SAMPLES), spread_out(all_columns, SAMPLES)
    with np.errstate(all="ignore"):
        lowest, gap = _lowest_and_gap(source.block(rows, all_columns) - v - u[rows, None])
        level = _median(lowest)
        if not _median(np.abs(lowest - level)) < MOST_GAPS * gap:
            return False
        lowest, _ = _lowest_and_gap(source.block(all_rows, columns).T - u - v[columns, None])
        return _median(np.abs(lowest - level)) < MOST_GAPS * gap


def _lowest_and_gap(reduced: FloatTable) -> tuple[Floats, float]:
    lowest, rank = reduced.min(axis=1), min(GAP_RANK, reduced.shape[1] // 2)
    return lowest, _median(np.partition(reduced, rank)[:, rank] - lowest)


def _median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])
