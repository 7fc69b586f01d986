"""From potentials that are roughly right to a first tree, by bidding."""

import numpy as np

from iio_ot._costs.source import SEEDS_PER_ROW, CostSource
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
