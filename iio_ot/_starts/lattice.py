"""Coarse to fine on a small grid, with no Python between the levels.

Each level pairs the cells of the one below along one axis, until a single cell is left. On the way
back each tree is refined (`refine.py`), and improved by rounds on the arcs beside its own.
"""

import numpy as np

from iio_ot._costs.beside import list_beside
from iio_ot._costs.grid.lattice import (
    AXES,
    cheapest_on_lattice,
    fill_lattice_costs,
    lattice_cost,
    list_neighbours,
    locate_cells,
)
from iio_ot._costs.points.metrics import CITYBLOCK, EUCLIDEAN, SQEUCLIDEAN
from iio_ot._costs.source import CostSource
from iio_ot._engine.masses import heaviest
from iio_ot._engine.records import ARC, ENTRY, NO_ARCS, TALLY, Arcs, Tally, Tree
from iio_ot._engine.rounds import run_rounds
from iio_ot._engine.tree import hang_from, list_arcs
from iio_ot._engine.working_set import WorkingSet
from iio_ot._engine.workspace import new_workspace
from iio_ot._jit import allocating, rare_kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Floats, FloatTable, Ints, IntTable
from iio_ot._jit.casts import i64, u64
from iio_ot._search.options import NO_LIMIT
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.greedy import plant, ship
from iio_ot._starts.refine import extend_potentials, list_blocks, refine_tree

# More levels than a box of any size has.
MOST_LEVELS = 32

# Rounds between two passes. A coarser level gets just so many, and no pass (DOTmark 16 to 64).
ROUNDS_PER_PASS = 10

# The most nodes: those of two 64 x 64 images, which take a few hundredths of a second.
LATTICE_NODES = 8192


def from_lattice(
    source: CostSource, masses: Ints, run: Run, is_squared: bool, box: Ints, cells: Ints
) -> Search | None:
    """The optimum of a grid that `source` seems to be. Its own pass has the last word."""
    m, tree, potential = source.shape[0], np.empty(len(masses), ENTRY), np.empty(len(masses))
    metric = SQEUCLIDEAN if is_squared else CITYBLOCK
    if run.is_late() or not optimise_lattice(
        metric, box, cells, m, masses, NO_LIMIT, tree, potential, np.zeros(1, TALLY)
    ):
        return None
    return Search(source, masses, tree, NO_ARCS, run)


@rare_kernel
def optimise_lattice(
    metric: int,
    box: Ints,
    cells: Ints,
    m: int,
    masses: Ints,
    max_rounds: int,
    tree: Tree,
    potential: Floats,
    tally: Tally,
) -> bool:
    """Find the optimal `tree`, in preorder. False at the limit, or if two bins share a cell.

    Euclidean costs have no quick pass, so their tree is only a good one.
    """
    nodes, sides = len(cells), 2 * (1 + (box[1] > 1 or box[0] > 1) + (box[0] > 1))
    boxes, steps = np.empty((MOST_LEVELS, AXES), np.int64), np.empty((MOST_LEVELS, AXES))
    rows, counts, count = empty(MOST_LEVELS, np.int64), empty(MOST_LEVELS, np.int64), 1
    for axis in range(AXES):
        boxes[0, axis], steps[0, axis] = box[axis], 1.0
        while box[axis] > 1 << count - 1:
            count += 1
    all_cells, all_masses = (
        np.empty((AXES * count, nodes), np.int64),
        np.empty((AXES * count, nodes), np.int64),
    )
    members = np.empty((AXES * count, nodes, 2), np.int64)
    for node in range(nodes):
        all_cells[0, node], all_masses[0, node] = cells[node], masses[node]
    top, rows[0], counts[0] = i64(0), m, nodes
    while counts[top] > 2:
        if not _halve(top, boxes, steps, rows, counts, all_cells, all_masses, members[top + 1]):
            return False
        top += 1

    coarse, points = empty(nodes, ENTRY), np.empty((AXES, nodes))
    blocks, more = empty(4 * nodes, ARC), empty((4 * sides + 4) * nodes, ARC)
    plant(tree[:2])
    ship(tree, all_masses[top], 0, 1)
    hang_from(tree[:2], 0)
    potential[0] = 0.0
    for level in range(top - 1, -1, -1):
        size, own, own_m = counts[level], all_masses[level][: counts[level]], rows[level]
        for x in range(counts[level + 1]):
            coarse[x] = tree[x]
        locate_cells(boxes[level], steps[level], all_cells[level][:size], points)
        groups = members[level + 1][: counts[level + 1]]
        _refine(
            metric,
            points,
            own_m,
            own,
            groups,
            rows[level + 1],
            coarse[: len(groups)],
            potential,
            blocks,
            tree[:size],
        )
        tally[0].passes = tally[0].rounds = tally[0].inside_pivots = tally[0].out_pivots = 0
        is_done = _optimise(
            metric, boxes[level], steps[level], all_cells[level][:size], points, own_m, sides,
            level == 0 and metric != EUCLIDEAN, max_rounds,
            tree[:size], potential[:size], blocks, more, tally,
        )  # fmt: skip
    return is_done


@allocating
def _halve(
    level: int,
    boxes: IntTable,
    steps: FloatTable,
    rows: Ints,
    counts: Ints,
    cells: IntTable,
    masses: IntTable,
    members: IntTable,
) -> bool:
    """Fill in the next level, by pairing cells along the finest axis."""
    box, along = boxes[level], i64(-1)
    for axis in range(AXES):
        boxes[level + 1, axis], steps[level + 1, axis] = box[axis], steps[level, axis]
        if box[axis] > 1 and (along < 0 or steps[level, axis] <= steps[level, along]):
            along = axis
    if along < 0:
        return False
    length, half = np.uint32(box[along]), (box[along] + 1) // 2
    inner = np.uint32(1 if along == 2 else box[2] if along == 1 else box[1] * box[2])
    boxes[level + 1, along], steps[level + 1, along] = half, 2 * steps[level, along]
    size, count = box[0] * box[1] * box[2], i64(0)
    group_at = filled(2 * size, np.int32(-1))  # by side, then by coarse cell
    for node in range(counts[level]):
        if node == rows[level]:
            rows[level + 1] = count
        line, rest = divmod(np.uint32(cells[level, node]), inner)
        outer, place = divmod(np.uint32(line), length)
        cell = (np.int64(outer) * half + np.int64(place) // 2) * np.int64(inner) + np.int64(rest)
        slot = u64(cell + size * (node >= rows[level]))
        group = group_at[slot]
        if group < 0:
            group_at[slot], cells[level + 1, count] = count, cell
            members[count, 0], members[count, 1] = node, -1
            masses[level + 1, count], count = masses[level, node], count + 1
        elif members[group, 1] < 0 and cells[level, members[group, 0]] != cells[level, node]:
            members[group, 1] = node
            masses[level + 1, group] += masses[level, node]
        else:
            return False
    counts[level + 1] = count
    return True


@allocating
def _refine(
    metric: int,
    points: FloatTable,
    m: int,
    masses: Ints,
    members: IntTable,
    coarse_m: int,
    coarse: Tree,
    potential: Floats,
    blocks: Arcs,
    tree: Tree,
) -> None:
    """From the `coarse` tree and its `potential` to a `tree` with its costs."""
    share, coarse_u, ends = (
        empty(m, np.float64),
        empty(m, np.float64),
        empty(len(coarse) - 1, np.int64),
    )
    for group in range(coarse_m):
        one, other = members[group, 0], members[group, 1]
        share[one], coarse_u[one] = 1.0, potential[group]
        if other >= 0:
            share[one] = masses[one] / (masses[one] + masses[other])
            share[other], coarse_u[other] = 1 - share[one], potential[group]
    list_blocks(coarse, members, m, blocks, ends)
    blocks, u, v = blocks[: ends[-1]], potential[:m], potential[m : len(tree)]
    fill_lattice_costs(metric, points, m, blocks)
    extend_potentials(blocks, ends, share, coarse_u, u, v)
    refine_tree(masses, blocks, ends, u, v, tree)
    hang_from(tree, heaviest(masses))
    for entry in tree:
        entry.cost = lattice_cost(metric, points, u64(entry.node), u64(tree[entry.parent].node))


@allocating
def _optimise(
    metric: int,
    box: Ints,
    steps: Floats,
    cells: Ints,
    points: FloatTable,
    m: int,
    sides: int,
    proving: bool,
    max_rounds: int,
    tree: Tree,
    potential: Floats,
    arcs: Arcs,
    beside: Arcs,
    tally: Tally,
) -> bool:
    """Rounds and, if `proving`, passes until one finds nothing. False at the limit."""
    nodes, totals, found = len(tree), tally[0], i64(0)
    neighbours, starts = empty(sides * nodes, np.uint32), empty(m + 1, np.uint32)
    of_rows, of_columns = neighbours[: sides * m], neighbours[sides * m :]
    list_neighbours(box, cells[:m], of_rows)
    list_neighbours(box, cells[m:], of_columns)
    lowered, least, best = empty(nodes, np.float64), empty(m, np.float64), empty(m, np.int64)
    room = new_workspace(nodes, (4 * sides + 4) * nodes)
    while True:
        list_arcs(tree, m, arcs)
        working = beside[: list_beside(arcs[: nodes + found], of_rows, of_columns, beside, starts)]
        fill_lattice_costs(metric, points, m, working)
        rounds = min(ROUNDS_PER_PASS, max_rounds - totals.rounds)
        run_rounds(
            tree, WorkingSet(working, starts), potential, lowered, 0.0, rounds, False, tally, room
        )
        if not proving:
            return True
        cheapest_on_lattice(metric, box, steps, cells[m:], lowered[m:], cells[:m], least, best)
        totals.passes, found = totals.passes + 1, i64(0)
        for row in range(m):
            arc = arcs[nodes + found]
            arc.row, arc.column = row, best[row]
            found += least[row] < lowered[row]
        if found == 0 or totals.rounds >= max_rounds:
            return found == 0
