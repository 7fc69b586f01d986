"""Whether the caller's potentials are worth a pass. Poor ones must cost next to nothing."""

import numpy as np

from iio_ot._costs.source import CostSource, spread_out
from iio_ot._jit.arrays import Floats

# Smaller problems solve from cold in about the time that this test and a first pass would take.
FEWEST_CELLS = 100_000

# Weights that move `a @ u - b @ v` by more than this share of the potentials' spread have moved
# too far for bidding. Another DOTmark pair moves it by a tenth or more.
MOST_IMBALANCE = 0.015

# A row's *gap* is how far above its least reduced cost that of this rank lies. Costs that are 1%
# away move the least by a tenth of a gap, and those of other points by a third or more.
SAMPLED_ROWS, GAP_RANK, MOST_GAPS = 15, 8, 0.15


def look_close(source: CostSource, a: Floats, b: Floats, u: Floats, v: Floats) -> bool:
    """Whether `u` and `v` could be the optimum's for much the same weights and costs."""
    m, n = source.shape
    return m * n >= FEWEST_CELLS and _are_centred(a[:m], b[:n], u, v) and _are_tight(source, u, v)


def _are_centred(a: Floats, b: Floats, u: Floats, v: Floats) -> bool:
    """We and POT return potentials with `a @ u == b @ v`, so other weights show."""
    a, b = a / a.sum(), b / b.sum()
    mean_u, mean_v = a @ u, b @ v
    spread = min(a @ np.abs(u - mean_u), b @ np.abs(v - mean_v))
    return bool(abs(mean_u - mean_v) < 2 * MOST_IMBALANCE * spread)


def _are_tight(source: CostSource, u: Floats, v: Floats) -> bool:
    """Whether rows have much the same least reduced cost, as they do at an optimum."""
    rows, rank = spread_out(np.arange(len(u)), SAMPLED_ROWS), min(GAP_RANK, len(v) // 2)
    reduced = source.block(rows, np.arange(len(v))) - v - u[rows, None]
    lowest = reduced.min(axis=1)
    gap = _median(np.partition(reduced, rank)[:, rank] - lowest)
    return _median(np.abs(lowest - _median(lowest))) < MOST_GAPS * gap


def _median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])
