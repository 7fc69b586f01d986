"""Coarse to fine on a small grid, with no Python between the levels.

Each level pairs the cells of the one below along one axis, until a single cell is left. On the way
back each tree is refined (`refine.py`), and improved by rounds on the arcs beside its own.
"""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.beside import list_beside
from iio_ot._costs.grid.cells import (
    AXES,
    fill_lattice_costs,
    lattice_cost,
    list_neighbours,
    locate_cells,
)
from iio_ot._costs.grid.transform import cheapest_on_lattice
from iio_ot._costs.points.metrics import CITYBLOCK, EUCLIDEAN, SQEUCLIDEAN
from iio_ot._costs.source import CostSource
from iio_ot._engine.masses import heaviest
from iio_ot._engine.records import ARC, ENTRY, NO_ARCS, TALLY, Arcs, Tally, Tree
from iio_ot._engine.rounds import run_rounds
from iio_ot._engine.tree import hang_from, list_arcs
from iio_ot._engine.working_set import WorkingSet
from iio_ot._engine.workspace import new_workspace
from iio_ot._jit import allocating, inline, portable, rare_kernel
from iio_ot._jit.arrays import Floats, FloatTable, Ints, IntTable, empty, filled, i64, u64
from iio_ot._search.options import NO_LIMIT
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.greedy import plant, ship
from iio_ot._starts.refine import extend_potentials, list_blocks, refine_tree

# Rounds between two passes. A coarser level gets just so many, and no pass (DOTmark 16 to 64).
ROUNDS_PER_PASS = 10

# The most nodes: those of two 64 x 64 images, which take a few hundredths of a second.
LATTICE_NODES = 8192


class Level(NamedTuple):
    """`m` rows and then columns, in a box (`grid/cells.py`). `points` has a row for each axis."""

    metric: int
    box: Ints
    steps: Floats
    cells: Ints
    masses: Ints
    m: int
    points: FloatTable
    members: IntTable  # the one or two nodes of the finer level that each stands for


@portable
def finest_level(metric: int, box: Ints, cells: Ints, masses: Ints, m: int) -> Level:
    points, members = np.empty((AXES, len(cells))), np.empty((0, 2), np.int64)
    return Level(metric, box, np.ones(AXES), cells, masses, m, points, members)


def from_lattice(
    source: CostSource, masses: Ints, run: Run, is_squared: bool, box: Ints, cells: Ints
) -> Search | None:
    """The optimum of a grid that `source` seems to be. Its own pass has the last word."""
    tree, potential = np.empty(len(masses), ENTRY), np.empty(len(masses))
    level = finest_level(
        SQEUCLIDEAN if is_squared else CITYBLOCK, box, cells, masses, source.shape[0]
    )
    if run.is_late() or not optimise_lattice(level, NO_LIMIT, tree, potential, np.zeros(1, TALLY)):
        return None
    return Search(source, masses, tree, NO_ARCS, run)


@rare_kernel
def optimise_lattice(
    finest: Level, max_rounds: int, tree: Tree, potential: Floats, tally: Tally
) -> bool:
    """Find the optimal `tree`, in preorder. False at the limit, or if two bins share a cell.

    Euclidean costs have no quick pass, so their tree is only a good one.
    """
    levels, arcs = [finest], empty((4 * _sides(finest.box) + 8) * len(tree), ARC)
    while len(levels[-1].cells) > 2:
        levels.append(_halved(levels[-1]))
        if levels[-1].m == 0:
            return False
    plant(tree[:2])
    ship(tree, levels[-1].masses, 0, 1)
    hang_from(tree[:2], 0)
    potential[0] = 0.0
    for k in range(len(levels) - 2, -1, -1):
        level, own = levels[k], tree[: len(levels[k].cells)]
        locate_cells(level.box, level.steps, level.cells, level.points)
        _refine(level, levels[k + 1], own, potential, arcs)
        tally[0].passes = tally[0].rounds = tally[0].inside_pivots = tally[0].out_pivots = 0
        is_done = _optimise(level, max_rounds, own, potential[: len(own)], arcs, tally)
    return is_done


@inline
def _sides(box: Ints) -> int:
    return 2 * (1 + (box[1] > 1 or box[0] > 1) + (box[0] > 1))


@allocating
def _halved(level: Level) -> Level:
    """Pair the cells along the finest axis. The result has no rows if two share a cell."""
    metric, fine_box, fine_steps, fine_cells, fine_masses, fine_m, _, _ = level
    box, steps, along = fine_box.copy(), fine_steps.copy(), i64(0)
    for axis in range(AXES):
        along = (
            axis if box[along] == 1 or (box[axis] > 1 and steps[axis] <= steps[along]) else along
        )
    length, size = np.uint32(box[along]), box[0] * box[1] * box[2]
    inner = np.uint32(1 if along == 2 else box[2] if along == 1 else box[1] * box[2])
    box[along], steps[along] = (box[along] + 1) // 2, 2 * steps[along]
    cells, masses = empty(len(fine_cells), np.int64), empty(len(fine_cells), np.int64)
    members, m, count, shared = np.empty((len(fine_cells), 2), np.int64), i64(0), i64(0), False
    group_at = filled(2 * size, np.int32(-1))  # by side, then by coarse cell
    for node, fine_cell in enumerate(fine_cells):
        m = count if node == fine_m else m
        line, rest = divmod(np.uint32(fine_cell), inner)
        outer, place = divmod(np.uint32(line), length)
        cell = (i64(outer) * box[along] + i64(place) // 2) * i64(inner) + i64(rest)
        slot = u64(cell + size * (node >= fine_m))
        group = group_at[slot]
        if group < 0:
            group_at[slot], cells[count], masses[count] = count, cell, fine_masses[node]
            members[count, 0], members[count, 1], count = node, -1, count + 1
        else:
            shared |= members[group, 1] >= 0 or fine_cells[members[group, 0]] == fine_cell
            members[group, 1], masses[group] = node, masses[group] + fine_masses[node]
    points, m = np.empty((AXES, count)), 0 if shared else m
    return Level(metric, box, steps, cells[:count], masses[:count], m, points, members[:count])


@allocating
def _refine(level: Level, coarse: Level, tree: Tree, potential: Floats, blocks: Arcs) -> None:
    """`tree` and `potential` begin with those of `coarse`, and become those of `level`."""
    metric, _, _, _, masses, m, points, _ = level
    share, coarse_u = empty(m, np.float64), empty(m, np.float64)
    for group in range(coarse.m):
        one, other = coarse.members[group, 0], coarse.members[group, 1]
        share[one], coarse_u[one] = 1.0, potential[group]
        if other >= 0:
            share[one] = masses[one] / (masses[one] + masses[other])
            share[other], coarse_u[other] = 1 - share[one], potential[group]
    ends = empty(len(coarse.cells) - 1, np.int64)
    list_blocks(tree[: len(coarse.cells)], coarse.members, m, blocks, ends)
    blocks, u, v = blocks[: ends[-1]], potential[:m], potential[m : len(tree)]
    fill_lattice_costs(metric, points, m, blocks)
    extend_potentials(blocks, ends, share, coarse_u, u, v)
    refine_tree(masses, blocks, ends, u, v, tree)
    hang_from(tree, heaviest(masses))
    for entry in tree:
        entry.cost = lattice_cost(metric, points, u64(entry.node), u64(tree[entry.parent].node))


@allocating
def _optimise(
    level: Level, max_rounds: int, tree: Tree, potential: Floats, arcs: Arcs, tally: Tally
) -> bool:
    """Rounds and, on the finest level, passes until one finds nothing. False at the limit."""
    metric, box, _, cells, _, m, points, members = level
    nodes, sides, totals, found = len(tree), _sides(box), tally[0], i64(0)
    neighbours, starts = empty(sides * nodes, np.uint32), empty(m + 1, np.uint32)
    of_rows, of_columns = neighbours[: sides * m], neighbours[sides * m :]
    beside = arcs[4 * nodes :]
    list_neighbours(box, cells[:m], of_rows)
    list_neighbours(box, cells[m:], of_columns)
    lowered, least, best = empty(nodes, np.float64), empty(m, np.float64), empty(m, np.int64)
    room = new_workspace(nodes, (4 * sides + 4) * nodes)
    while True:
        list_arcs(tree, m, arcs)
        count = list_beside(arcs[: nodes + found], of_rows, of_columns, beside, starts)
        working = WorkingSet(beside[:count], starts)
        rounds = min(ROUNDS_PER_PASS, max_rounds - totals.rounds)
        fill_lattice_costs(metric, points, m, working.arcs)
        run_rounds(tree, working, potential, lowered, 0.0, rounds, False, tally, room)
        if len(members) or metric == EUCLIDEAN:
            return True
        cheapest_on_lattice(metric, box, cells[m:], lowered[m:], cells[:m], least, best)
        totals.passes, found = totals.passes + 1, i64(0)
        for row in range(m):
            arc = arcs[nodes + found]
            arc.row, arc.column = row, best[row]
            found += least[row] < lowered[row]
        if found == 0 or totals.rounds >= max_rounds:
            return found == 0
