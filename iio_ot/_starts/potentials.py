"""From potentials that are roughly right to a first tree, by bidding.

Those of the caller are first judged on a sample, since poor ones must cost next to nothing.
"""

import numpy as np

from iio_ot._costs.source import SEEDS_PER_ROW, CostSource, spread_out
from iio_ot._engine.records import ENTRY, Arcs
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.bidding import bid_for_prices, bid_for_tree
from iio_ot._starts.greedy import greedy_tree
from iio_ot._starts.seeds import seed
from iio_ot._stopping import deadline

# If a rough sweep strands more of the mass than this, starting afresh is quicker than going on.
MOST_STRANDED = 0.03

# Seeds are mostly ties if a sample of them has fewer than this share of distinct reduced costs.
TIE_SAMPLES, DISTINCT_SHARE = 48, 0.25
# Smaller problems solve from cold in about the time that this test and a first pass would take.
FEWEST_CELLS = 100_000

# Weights that move `a @ u - b @ v` by more than this share of the potentials' spread have moved
# too far for bidding. Another DOTmark pair moves it by a tenth or more.
MOST_IMBALANCE = 0.015

# A row's *gap* is how far above its least reduced cost that of this rank lies. Costs that are 1%
# away move the least by a tenth of a gap, and those of other points by a third or more.
SAMPLED_ROWS, GAP_RANK, MOST_GAPS = 15, 8, 0.15


def by_bidding(source: CostSource, masses: Ints, run: Run, v: Floats) -> Search:
    search = try_bidding(source, masses, run, v, most_stranded=1.0)
    assert search is not None
    return search


def try_bidding(
    source: CostSource, masses: Ints, run: Run, v: Floats, most_stranded: float = MOST_STRANDED
) -> Search | None:
    """None if `v` proves too far off."""
    tree, v = np.empty(len(masses), ENTRY), v.copy()
    seeds, u = seed(source, v, run)
    if len(seeds) == 0 or (len(v) > SEEDS_PER_ROW and _are_mostly_ties(seeds, u, v)):
        greedy_tree(masses, len(u), seeds, u, v, tree)
        return Search(source, masses, tree, seeds, run)

    with deadline(run.deadline):
        listed = max(source.reserve(), seeds, key=len)
        if bid_for_prices(masses, listed, u, v) > most_stranded:
            return None
        seeds, u = seed(source, v, run)
        bid_for_tree(masses, seeds, u, v, True, tree)
    return Search(source, masses, tree, seeds, run)


def try_close_bidding(source: CostSource, masses: Ints, run: Run, v: Floats) -> Search | None:
    """With no rough sweep and no second pass. None unless `v` proves that close."""
    tree, v = np.empty(len(masses), ENTRY), v.copy()
    seeds, u = seed(source, v, run)
    with deadline(run.deadline):
        if bid_for_tree(masses, seeds, u, v, False, tree):
            return Search(source, masses, tree, seeds, run)
    return None


def _are_mostly_ties(arcs: Arcs, u: Floats, v: Floats) -> bool:
    """Bids would break the ties, and then all rows would want the same columns."""
    some = arcs[:: len(arcs) // TIE_SAMPLES + 1]
    reduced = some["cost"] - v[some["column"]] - u[some["row"]]
    return len(set(reduced.tolist())) < DISTINCT_SHARE * len(some)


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
