"""A start for moving a given amount, by finding the penalty that would move as much.

With the amount fixed, every cycle that changes which bins move passes both slacks, so a round can
make only a few such changes. Under a penalty the corner carries flow, and they are independent.
"""

import math
from collections.abc import Callable

import numpy as np

from iio_ot._costs.slack import Prices, WithSlack
from iio_ot._costs.source import CostSource, least_of_rows
from iio_ot._jit.arrays import Ints
from iio_ot._search.run import Run
from iio_ot._search.search import Search

# If a side keeps less than the mass of so many bins, those rounds are too few to matter.
FEWEST_BINS = 450

# The first price is the least that could do. If it moves less than this share, the mass has far to
# go, and the usual starts see that better.
LEAST_SHARE = 0.5

# The search ends at a price that moves at most this many rows too many.
SPARE_ROWS = 16

# It also ends after trying this many prices.
MOST_PRICES = 12

# It gives up if the price, above the least cost, looks set to rise by more than this factor. Mass
# must then cross between clusters, which rounds do slowly and the usual starts do well.
MOST_RISE = 4.0


def by_price(
    source: WithSlack, masses: Ints, run: Run, start: Callable[[CostSource, Ints, Run], Search]
) -> Search | None:
    """`source` has both slacks, and forbids the corner. `start` begins the first search."""
    base, (m, n), shift = source.base, source.base.shape, source.shape[0].bit_length()
    moved = ((int(masses[:m].sum()) >> shift) - (int(masses[-1]) >> shift)) << shift  # whole units
    kept = min(m * (masses[-1] / masses[:m].sum()), n * (masses[m] / masses[m + 1 : -1].sum()))
    if kept < FEWEST_BINS or moved <= 0 or run.is_late():
        return None
    nearest = least_of_rows(base, np.zeros(n))
    order = nearest.argsort()
    floor = nearest[order[0]]
    excess = float(
        nearest[order[min(int(masses[order].cumsum().searchsorted(moved)), m - 1)]] - floor
    )
    if not 0 < excess < 1e200:
        return None
    opened = masses.copy()
    opened[[m, -1]] += moved  # which the corner now carries
    spare = SPARE_ROWS * float(masses[:m].sum()) / m / moved
    search: Search | None = None
    tried: list[tuple[float, float]] = []
    for _ in range(MOST_PRICES):
        priced = WithSlack(base, source.shape, Prices((floor + excess) / 2, (floor + excess) / 2))
        own = run.for_coarser_problem()
        search = _repriced(search, priced, opened, own) if search else start(priced, opened, own)
        search.optimise()
        arcs = search.tree_arcs()
        corner = np.flatnonzero((arcs["row"] == m) & (arcs["column"] == n))
        share = search.tree["flow"][corner].sum() / moved
        if run.is_late() or (not tried and share < LEAST_SHARE) or share == 0:
            return None
        if 1 < share <= 1 + spare or (share > 1 and len(tried) >= MOST_PRICES // 2):
            search.tree["flow"][corner] -= moved
            return _repriced(search, source, masses, run)
        tried.append((math.log(excess), math.log(share / (1 + spare / 2))))
        step = _secant_step(tried)
        if tried[-1][0] + step - tried[0][0] > math.log(MOST_RISE):
            return None
        excess *= math.exp(max(step, -math.log(MOST_RISE)))
    return None


def _repriced(search: Search, source: CostSource, masses: Ints, run: Run) -> Search:
    arcs = search.working.arcs
    source.fill_costs(arcs)
    return Search(source, masses, search.tree, arcs.compress(arcs["cost"] < np.inf), run)


def _secant_step(tried: list[tuple[float, float]]) -> float:
    """Towards the zero of a rising function."""
    (x, y), slope = tried[-1], 0.5
    if len(tried) > 1 and x != tried[-2][0]:
        slope = max((y - tried[-2][1]) / (x - tried[-2][0]), 1e-3)
    return -y / slope
