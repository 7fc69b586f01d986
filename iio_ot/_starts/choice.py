"""The first tree and working set. They decide the speed, never the answer."""

import numpy as np

from iio_ot._costs.source import CostSource
from iio_ot._engine.records import ENTRY, NO_ARCS, Arcs, join_arcs
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.bidding import bid_for_prices, bid_for_tree, suits_bidding
from iio_ot._starts.coarse import coarse_to_fine
from iio_ot._starts.greedy import greedy_tree, northwest_tree
from iio_ot._starts.seeds import WarmStart, greedily, seed

# A thin problem has so few columns that seeds are much of it, and many times as many rows.
FEW_COLUMNS, THIN_RATIO = 32, 8

# Seeds are chosen afresh, up to so many times, while a rough sweep strands more than this share.
MOST_SEEDINGS, ROUGHLY_PLACED = 5, 0.025

# What each row then adds to them, for the prices that the sweep ended on.
RESEEDS_PER_ROW = 6

# Seeds are mostly ties if a sample of them has fewer than this share of distinct reduced costs.
TIE_SAMPLES, DISTINCT_SHARE = 48, 0.25


def is_thin(m: int, n: int) -> bool:
    """Rounds place the rows of such a problem one at a time, so bidding has to place most."""
    return 1 < n <= FEW_COLUMNS and m >= THIN_RATIO * FEW_COLUMNS


def start_search(source: CostSource, masses: Ints, run: Run, warm: WarmStart | None) -> Search:
    m, n = source.shape
    auto, sides = run.start == "auto", (masses[:m], masses[m:])
    if run.start == "northwest":
        return _northwest(source, masses, run, (np.arange(m), np.arange(n)))
    if auto and (order := source.monge_order()) is not None:
        return _northwest(source, masses, run, order)
    if warm is None and auto and (v := source.greedy_potentials(*sides)) is not None:
        return greedily(source, masses, run, WarmStart(v))
    if warm is None and run.start != "greedy" and (search := coarse_to_fine(source, masses, run)):
        return search
    guess = warm or WarmStart(source.guess_potentials())
    if auto and len(guess.arcs) == 0 and suits_bidding(masses, m):
        return _by_bidding(source, masses, run, guess.v.copy(), close=warm is not None)
    return greedily(source, masses, run, guess)


def _northwest(source: CostSource, masses: Ints, run: Run, order: tuple[Ints, Ints]) -> Search:
    (rows, columns), tree = order, np.empty(len(masses), ENTRY)
    northwest_tree(masses, len(rows), np.concatenate([rows, columns + len(rows)]), tree)
    arcs = NO_ARCS
    if run.start == "northwest":  # nothing suggests that this tree is any good
        arcs, _ = seed(source, source.guess_potentials(), run)
    return Search(source, masses, tree, arcs, run)


def _by_bidding(source: CostSource, masses: Ints, run: Run, v: Floats, close: bool) -> Search:
    """`close` says that `v` should need no rough sweep."""
    tree, (arcs, u) = np.empty(len(masses), ENTRY), seed(source, v, run)
    if _are_mostly_ties(arcs, u, v) and not is_thin(*source.shape):
        greedy_tree(masses, len(u), arcs, u, v, tree)
    elif not (close and bid_for_tree(masses, arcs, u, v, False, tree)):
        for _ in range(MOST_SEEDINGS):
            if bid_for_prices(masses, arcs, u, v) <= ROUGHLY_PLACED:
                break
            arcs, u = seed(source, v, run)
        more = source.quick_violations(np.full(len(u), np.inf), v, RESEEDS_PER_ROW)
        arcs = join_arcs([arcs, more])
        bid_for_tree(masses, arcs, u, v, True, tree)
    return Search(source, masses, tree, arcs, run)


def _are_mostly_ties(arcs: Arcs, u: Floats, v: Floats) -> bool:
    """Bids would break the ties, and then all rows would want the same columns."""
    some = arcs[:: len(arcs) // TIE_SAMPLES + 1]
    reduced = some["cost"] - v[some["column"]] - u[some["row"]]
    return len(set(reduced.tolist())) < DISTINCT_SHARE * len(some)
