"""Going on from the tree of an earlier solve. With the same weights it is feasible at any costs."""

import numpy as np

from iio_ot._costs.source import LARGEST_COST, CostSource
from iio_ot._engine.records import ENTRY, Tree, copy_arcs
from iio_ot._jit import kernel
from iio_ot._jit.arrays import ConstDoubleTable, Floats, Ints, i64, u64
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.seeds import seed

# So many arcs of the old plan are looked at, to see how much the costs have changed.
SAMPLED_ARCS = 24

# An arc has *slipped* if so many of its row now have a lower `cost - v`.
SLIPPED_RANK = 6

# If more than this share have slipped, a cold start is quicker (Gromov-Wasserstein steps, flows).
MOST_SLIPPED = 0.3


def from_earlier_tree(source: CostSource, masses: Ints, run: Run) -> Search | None:
    """None if the masses differ, or the costs have changed too much."""
    trail, (m, n) = run.earlier, source.shape
    if trail is None or trail.is_of_table or not np.array_equal(trail.masses, masses):
        return None
    rows, columns = np.empty((2, SAMPLED_ARCS), np.int64)
    count, v = sample_plan(trail.tree, m, rows, columns), trail.potential[m:]
    block = source.block(rows[:count], np.arange(n))
    if not has_held(block, np.arange(count), columns, v):
        return None
    if len(trail.arcs):
        source.fill_costs(arcs := copy_arcs(trail.arcs))
        arcs = arcs.compress(np.abs(arcs["cost"]) <= LARGEST_COST)
    else:
        arcs, _ = seed(source, v, run)
    return Search(source, masses, trail.tree.view(np.int64).copy().view(ENTRY), arcs, run)


@kernel
def sample_plan(tree: Tree, m: int, rows: Ints, columns: Ints) -> int:
    """List some arcs, each by chance in proportion to its flow. Returns how many."""
    total = 0.0
    for entry in tree:
        total += entry.flow
    count, passed, step = i64(0), 0.0, total / len(rows)
    for entry in tree:
        passed += entry.flow
        if count < len(rows) and passed > (count + 0.5) * step and entry.flow > 0:
            node, parent = i64(entry.node), i64(tree[entry.parent].node)
            rows[count], columns[count] = min(node, parent), max(node, parent) - m
            count += 1
    return count


@kernel
def has_held(costs: ConstDoubleTable, rows: Ints, columns: Ints, v: Floats) -> bool:
    """Whether few of these arcs have slipped."""
    slipped = 0
    for k, row in enumerate(rows):
        line, lower = costs[u64(row)], 0
        own = line[u64(columns[k])] - v[u64(columns[k])]
        for column in range(u64(len(v))):
            lower += line[column] - v[column] < own
        slipped += lower >= min(SLIPPED_RANK, (len(v) + 3) // 4) or not own < np.inf
    return slipped <= MOST_SLIPPED * len(rows)
