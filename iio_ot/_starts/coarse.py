"""Coarse to fine: masses go down to a coarser problem, and its optimal tree comes up."""

from functools import partial
from typing import NamedTuple

import numpy as np

from iio_ot._costs.groups import member_shares, member_values
from iio_ot._costs.hints import Coarsening
from iio_ot._costs.points.rays import RayCosts
from iio_ot._costs.source import LARGEST_COST, CostSource
from iio_ot._engine.records import ARC, ENTRY, NO_ARCS, Arcs, Tree
from iio_ot._engine.tree import list_arcs
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._search.run import Anchor, Run, Status
from iio_ot._search.search import Search, penalty_for
from iio_ot._starts.last_level import solve_last_level
from iio_ot._starts.refine import extend_potentials, list_blocks, refine_tree
from iio_ot._starts.seeds import WarmStart, greedily, seed

# A level with no more nodes than this is solved in one compiled call, as DOTmark 16 is.
LAST_LEVEL_NODES = 600

# A level whose first tree is within this share of the next one's tolerance is only refined. Each
# refinement of a photograph adds about half as much to the gap as the one before.
COARSE_SHARE = 0.8

# A watcher's bound comes from a level of at most so many rows: a finer one would slow the solve.
WATCHED_ROWS = 4000

# A solve to a wider tolerance than this ends on a level too coarse for its rays to matter.
STEERED_TOLERANCE = 2e-5


def coarse_to_fine(source: CostSource, masses: Ints, run: Run) -> Search | None:
    refined = _refined_tree(source, masses, run)  # its coarse costs are freed before the next pass
    if refined is None:
        return None
    tree, v, anchor = refined
    search = Search(source, masses, tree, NO_ARCS, run)
    search.gauge.anchor, search.gauge.hint = anchor, v
    if not search.check_gap(v) and source.neighbours() is None:
        search.add_arcs(seed(source, v, run, by_column=len(v) > 2 * source.shape[0])[0])
    return search


def _refined_tree(
    source: CostSource, masses: Ints, run: Run
) -> tuple[Tree, Floats, Anchor | None] | None:
    """A tree and column potentials from the optimum of a coarser problem, if there is one."""
    m, forced = source.shape[0], run.options.start == "coarse"
    if isinstance(source, RayCosts) and run.options.tolerance < STEERED_TOLERANCE:
        source.steer(masses, partial(_pilot_plan, source, masses, run))
    coarsening = source.coarsen(masses[:m], masses[m:], forced)
    if coarsening is None:
        return None
    levels = Levels(source, masses, coarsening)
    coarse = _solve(
        coarsening.source, levels.coarse_masses(), run, COARSE_SHARE * run.options.tolerance
    )
    return *levels.refine(coarse), coarse.anchor if run.options.tolerance or run.watch else None


class Solved(NamedTuple):
    """A problem that only serves another's start."""

    tree: Tree
    u: Floats
    anchor: Anchor | None


def _solve(source: CostSource, masses: Ints, finer_run: Run, tolerance: float) -> Solved:
    m, n = source.shape
    if m + n <= LAST_LEVEL_NODES:
        block = source.block(np.arange(m), np.arange(n))
        tree, potential = solve_last_level(block, masses, may_bid=False)
        return Solved(tree, potential[:m], Anchor(source, potential[:m]))

    run = finer_run.for_coarser_problem(tolerance)
    search = coarse_to_fine(source, masses, run)
    if search and isinstance(source, RayCosts) and source.has_rays and not tolerance:
        search.spared = m  # the last passes along rays settle nothing that a finer level keeps
    search = search or greedily(source, masses, run, WarmStart(source.guess_potentials()))
    anchor, solved = search.gauge.anchor, search.optimise() is Status.OPTIMAL
    if solved and (tolerance or m <= WATCHED_ROWS):
        anchor = Anchor(source, search.potential[:m])
    return Solved(search.tree, search.potential[:m], anchor)


def _pilot_plan(source: CostSource, masses: Ints, run: Run, pilot: Coarsening) -> tuple[Arcs, Ints]:
    tree = _solve(pilot.source, Levels(source, masses, pilot).coarse_masses(), run, 0.0).tree
    arcs = np.empty(len(tree), ARC)
    list_arcs(tree, pilot.source.shape[0], arcs)
    return arcs, tree["flow"]


class Levels:
    def __init__(self, source: CostSource, masses: Ints, coarsening: Coarsening) -> None:
        self._source, self._masses = source, masses
        _, rows, columns = coarsening
        self._row_members, self._block_size = rows, rows.shape[1] * columns.shape[1]
        # The members of every coarse node, as node numbers, in one table.
        members = np.full((len(rows) + len(columns), max(rows.shape[1], columns.shape[1])), -1)
        members[: len(rows), : rows.shape[1]] = rows
        members[len(rows) :, : columns.shape[1]] = columns + source.shape[0] * (columns >= 0)
        self._members = members

    def coarse_masses(self) -> Ints:
        return member_values(self._members, self._masses).sum(axis=1)

    def refine(self, coarse: Solved) -> tuple[Tree, Floats]:
        """A tree and column potentials for the fine problem."""
        (m, n), (blocks, ends) = self._source.shape, self._blocks(coarse.tree)
        share, coarse_u = np.empty(m + 1), np.empty(m + 1)  # padding writes to the spare last place
        share[self._row_members] = member_shares(self._row_members, self._masses)
        coarse_u[self._row_members] = coarse.u[:, None]
        u, v, tree = np.empty(m), np.empty(n), np.empty(m + n, ENTRY)
        extend_potentials(blocks, ends, share, coarse_u, u, v)
        refine_tree(self._masses, blocks, ends, u, v, tree)
        return tree, v

    def _blocks(self, coarse: Tree) -> tuple[Arcs, Ints]:
        ends = np.empty(len(coarse) - 1, np.int64)
        blocks = np.empty(len(ends) * self._block_size, ARC)
        list_blocks(coarse, self._members, self._source.shape[0], blocks, ends)
        blocks = blocks[: ends[-1]]
        self._source.fill_costs(blocks)
        if not np.abs(blocks["cost"]).max() <= LARGEST_COST:
            penalty = penalty_for(blocks["cost"])
            blocks["cost"] = np.fmax(np.fmin(blocks["cost"], penalty), -penalty)
        return blocks, ends
