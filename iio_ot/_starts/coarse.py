"""Coarse to fine: masses go down to a coarser problem, and its optimal tree comes up."""

from functools import partial

import numpy as np

from iio_ot._costs.groups import member_shares, member_values
from iio_ot._costs.source import LARGEST_COST, Coarsening, CostSource
from iio_ot._engine.records import ARC, ENTRY, NO_ARCS, Arcs, Tree
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._search.run import Anchor, Run, Status
from iio_ot._search.search import Search, penalty_for
from iio_ot._starts.refine import extend_potentials, list_blocks, refine_tree
from iio_ot._starts.seeds import WarmStart, greedily, seed

# Problems with no more nodes than this are not coarsened further.
COARSEST_NODES = 200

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
    (m, n), forced = source.shape, run.start == "coarse"
    if m + n <= COARSEST_NODES and not forced:
        return None
    if run.tolerance < STEERED_TOLERANCE:
        source.steer(masses, partial(_pilot_plan, source, masses, run))
    coarsening = source.coarsen(masses[:m], masses[m:], forced)
    if coarsening is None:
        return None
    levels = Levels(source, masses, coarsening)
    coarse_run = run.for_coarser_problem(COARSE_SHARE * run.tolerance)
    coarse = _start(coarsening.source, levels.coarse_masses(), coarse_run)
    anchor, solved = coarse.gauge.anchor, coarse.optimise() is Status.OPTIMAL
    if solved and (run.tolerance or coarse.m <= WATCHED_ROWS):
        anchor = Anchor(coarsening.source, coarse.potential[: coarse.m])
    return *levels.refine(coarse), anchor if run.tolerance or run.watch else None


def _start(source: CostSource, masses: Ints, run: Run) -> Search:
    """The search of a problem that only serves another's start."""
    search = coarse_to_fine(source, masses, run)
    if search and source.has_rays and not run.tolerance:
        search.spared = (
            search.m
        )  # the last passes along rays settle nothing that a finer level keeps
    return search or greedily(source, masses, run, WarmStart(source.guess_potentials()))


def _pilot_plan(source: CostSource, masses: Ints, run: Run, pilot: Coarsening) -> tuple[Arcs, Ints]:
    pilot_masses = Levels(source, masses, pilot).coarse_masses()
    search = _start(pilot.source, pilot_masses, run.for_coarser_problem())
    search.optimise()
    return search.tree_arcs(), search.tree["flow"]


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

    def refine(self, coarse: Search) -> tuple[Tree, Floats]:
        """A tree and column potentials for the fine problem."""
        (m, n), (blocks, ends) = self._source.shape, self._blocks(coarse.tree)
        share, coarse_u = np.empty(m + 1), np.empty(m + 1)  # padding writes to the spare last place
        share[self._row_members] = member_shares(self._row_members, self._masses)
        coarse_u[self._row_members] = coarse.potential[: coarse.m, None]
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
