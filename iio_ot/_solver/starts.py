"""The first tree and working set. They decide the speed, never the answer."""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.groups import member_shares, member_values
from iio_ot._costs.source import LARGEST_COST, Coarsening, CostSource
from iio_ot._engine.greedy import greedy_tree
from iio_ot._engine.records import ARC, ENTRY, Arcs, join_arcs
from iio_ot._engine.refine import extend_potentials, list_blocks, refine_tree
from iio_ot._jit.arrays import Floats, Ints, IntTable
from iio_ot._solver.run import Run
from iio_ot._solver.search import Search, penalty_for

# Problems with no more nodes than this are not coarsened further.
COARSEST_NODES = 200

NO_ARCS = np.empty(0, ARC)


class WarmStart(NamedTuple):
    """Column potentials of a similar problem, and arcs to ship along first."""

    v: Floats
    arcs: Arcs = NO_ARCS


def start_search(source: CostSource, masses: Ints, run: Run, warm: WarmStart | None) -> Search:
    m = source.shape[0]
    if warm is None and run.start in ("auto", "coarse"):
        forced = run.start == "coarse"
        if forced or len(masses) > COARSEST_NODES:
            coarsening = source.coarsen(masses[:m], masses[m:], forced)
            if coarsening is not None:
                return _coarse_to_fine(source, coarsening, masses, run)

    v, first_arcs = warm or WarmStart(source.guess_potentials())
    arcs, u = source.seed(v)
    run.tally["passes"] += 1
    arcs = join_arcs([first_arcs, arcs])
    tree = np.empty(len(masses), ENTRY)
    greedy_tree(masses, m, NO_ARCS if run.start == "northwest" else arcs, u, v, tree)
    return Search(source, masses, tree, arcs, run)


def _coarse_to_fine(source: CostSource, coarsening: Coarsening, masses: Ints, run: Run) -> Search:
    m, n = source.shape
    members = _node_members(coarsening, m)
    coarse_masses = member_values(members, masses).sum(axis=1)
    coarse = start_search(coarsening.source, coarse_masses, run.for_coarser_problem(), None)
    coarse.optimise()

    ends = np.empty(len(members) - 1, np.int64)
    block_size = coarsening.row_members.shape[1] * coarsening.column_members.shape[1]
    blocks = np.empty(len(ends) * block_size, ARC)
    list_blocks(coarse.tree, members, m, blocks, ends)
    blocks = blocks[: ends[-1]]
    source.fill_costs(blocks)
    if not np.abs(blocks["cost"]).max() <= LARGEST_COST:
        penalty = penalty_for(blocks["cost"])
        blocks["cost"] = np.fmax(np.fmin(blocks["cost"], penalty), -penalty)

    # Padding members write to the spare last place.
    share, coarse_u = np.empty(m + 1), np.empty(m + 1)
    share[coarsening.row_members] = member_shares(coarsening.row_members, masses)
    coarse_u[coarsening.row_members] = coarse.potential[: coarse.m, None]
    u, v = np.empty(m), np.empty(n)
    extend_potentials(blocks, ends, share, coarse_u, u, v)

    tree = np.empty(m + n, ENTRY)
    refine_tree(masses, blocks, ends, u, v, tree)
    arcs, _ = source.seed(v)
    run.tally["passes"] += 1
    return Search(source, masses, tree, arcs, run)


def _node_members(coarsening: Coarsening, m: int) -> IntTable:
    """The members of every coarse node, as node numbers, in one table."""
    _, rows, columns = coarsening
    members = np.full((len(rows) + len(columns), max(rows.shape[1], columns.shape[1])), -1)
    members[: len(rows), : rows.shape[1]] = rows
    members[len(rows) :, : columns.shape[1]] = np.where(columns < 0, -1, columns + m)
    return members
