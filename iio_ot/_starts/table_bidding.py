"""The first tree of a large table, by bidding on the arcs that rough potentials make cheap."""

import numpy as np

from iio_ot._costs.source import LARGEST_COST
from iio_ot._costs.table import lows_of_row
from iio_ot._engine.records import ARC, Arcs, Tree
from iio_ot._jit import helper, rare_kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import ConstDoubleTable, Floats, Ints
from iio_ot._jit.casts import u64
from iio_ot._jit.lanes import WIDTH, below, least, load, lowest_lane, total
from iio_ot._jit.vectors import DOUBLES
from iio_ot._starts.bidding import bid_for_tree

# A row's seeds reach this many times as far above its least value as its lanes' minima do on
# average: about ten arcs. More slow each bid, and fewer strand mass (random costs, 490 a side).
REACH = 1.3

MOST_SEEDS = 32  # a row, which only ties reach


@rare_kernel
def bid_on_table(
    costs: ConstDoubleTable, m: int, masses: Ints, numbers: Ints, v: Floats, tree: Tree
) -> bool:
    """Build `tree` and improve `v`, or leave both alone if the seeds hold no good plan."""
    n = len(tree) - m
    u, prices, seeds = empty(m, np.float64), filled(n + WIDTH, -np.inf), empty(MOST_SEEDS * m, ARC)
    for column in range(n):
        prices[column] = v[column]
    count = _list_seeds(costs, n, numbers, u, prices, seeds)
    if not (count and bid_for_tree(masses, seeds[:count], u, prices[:n], False, tree)):
        return False
    for column in range(n):
        v[column] = prices[column]
    return True


@helper
def _list_seeds(
    costs: ConstDoubleTable, n: int, numbers: Ints, u: Floats, v: Floats, seeds: Arcs
) -> int:
    """Fill `u` too. Returns how many seeds there are, or 0 if a row has no usable cost."""
    count, chunks = 0, (n + WIDTH - 1) // WIDTH
    for row in range(len(u)):
        lows = lows_of_row(costs, row, 0.0, v, n, numbers)
        u[row] = lowest = least(lows)
        if not abs(lowest) < LARGEST_COST:
            return 0
        limit = min(lowest + REACH * (total(lows) / DOUBLES - lowest), LARGEST_COST)
        full, start = count + MOST_SEEDS, row % chunks * WIDTH  # so that ties favour no columns
        for _ in range(chunks):
            cheap = below(load(costs, row * costs.shape[1] + start) - load(v, start), limit)
            while cheap and count < full:
                seed, column = seeds[u64(count)], start + lowest_lane(cheap)
                seed.row, seed.column, seed.cost = row, column, costs[row, u64(column)]
                cheap, count = cheap & (cheap - 1), count + 1
            start = start + WIDTH if start + WIDTH < n else 0
    return count
