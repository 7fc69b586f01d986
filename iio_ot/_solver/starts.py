"""The first tree and working set. They decide the speed, never the answer."""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.groups import member_shares, member_values
from iio_ot._costs.source import LARGEST_COST, Coarsening, CostSource
from iio_ot._engine.bidding import bid_for_tree, suits_bidding
from iio_ot._engine.greedy import greedy_tree, northwest_tree
from iio_ot._engine.records import ARC, ENTRY, NO_ARCS, Arcs, Tree, join_arcs
from iio_ot._engine.refine import extend_potentials, list_blocks, refine_tree
from iio_ot._jit.arrays import Floats, Ints, IntTable
from iio_ot._solver.run import Run
from iio_ot._solver.search import Search, penalty_for

# Problems with no more nodes than this are not coarsened further.
COARSEST_NODES = 200

# The most passes to spend on seeds for bidding.
SEEDINGS = 3


class WarmStart(NamedTuple):
    """Column potentials of a similar problem, and arcs to ship along first."""

    v: Floats
    arcs: Arcs = NO_ARCS


def start_search(source: CostSource, masses: Ints, run: Run, warm: WarmStart | None) -> Search:
    m, n = source.shape
    if run.start == "northwest":
        return _northwest(source, masses, run, (np.arange(m), np.arange(n)))
    if run.start == "auto" and (order := source.monge_order()) is not None:
        return _northwest(source, masses, run, order)
    if run.start != "greedy" and warm is None and (search := _coarse_to_fine(source, masses, run)):
        return search
    warm = warm or WarmStart(source.guess_potentials())
    if run.start == "auto" and len(warm.arcs) == 0 and suits_bidding(masses, m):
        return _by_bidding(source, masses, warm.v.copy(), run)
    return _greedily(source, masses, run, warm)


def _northwest(source: CostSource, masses: Ints, run: Run, order: tuple[Ints, Ints]) -> Search:
    (rows, columns), tree = order, np.empty(len(masses), ENTRY)
    northwest_tree(masses, len(rows), np.concatenate([rows, columns + len(rows)]), tree)
    arcs = NO_ARCS
    if run.start == "northwest":  # nothing suggests that this tree is any good
        arcs, _ = source.seed(source.guess_potentials(), by_column=True)
        run.tally["passes"] += 1
    return Search(source, masses, tree, arcs, run)


def _greedily(source: CostSource, masses: Ints, run: Run, warm: WarmStart) -> Search:
    arcs, u = source.seed(warm.v, by_column=True)
    run.tally["passes"] += 1
    arcs, tree = join_arcs([warm.arcs, arcs]), np.empty(len(masses), ENTRY)
    greedy_tree(masses, len(u), arcs, u, warm.v, tree)
    return Search(source, masses, tree, arcs, run)


def _by_bidding(source: CostSource, masses: Ints, v: Floats, run: Run) -> Search:
    tree = np.empty(len(masses), ENTRY)
    for attempt in range(1, SEEDINGS + 1):
        arcs, u = source.seed(v, by_column=True)
        run.tally["passes"] += 1
        if bid_for_tree(masses, arcs, u, v, attempt == SEEDINGS, tree):
            break
    return Search(source, masses, tree, arcs, run)


def _coarse_to_fine(source: CostSource, masses: Ints, run: Run) -> Search | None:
    refined = _refined_tree(source, masses, run)  # its coarse costs are freed before the next pass
    if refined is None:
        return None
    tree, v = refined
    arcs, _ = source.seed(v, by_column=len(v) > 2 * source.shape[0])
    run.tally["passes"] += 1
    return Search(source, masses, tree, arcs, run)


def _refined_tree(source: CostSource, masses: Ints, run: Run) -> tuple[Tree, Floats] | None:
    """A tree and column potentials from the optimum of a coarser problem, if there is one."""
    (m, n), forced = source.shape, run.start == "coarse"
    if m + n <= COARSEST_NODES and not forced:
        return None
    coarsening = source.coarsen(masses[:m], masses[m:], forced)
    if coarsening is None:
        return None
    members = _node_members(coarsening, m)
    coarse_masses = member_values(members, masses).sum(axis=1)
    problem = coarsening.source, coarse_masses, run.for_coarser_problem()
    coarse = _coarse_to_fine(*problem) or _greedily(
        *problem, WarmStart(coarsening.source.guess_potentials())
    )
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
    return tree, v


def _node_members(coarsening: Coarsening, m: int) -> IntTable:
    """The members of every coarse node, as node numbers, in one table."""
    _, rows, columns = coarsening
    members = np.full((len(rows) + len(columns), max(rows.shape[1], columns.shape[1])), -1)
    members[: len(rows), : rows.shape[1]] = rows
    members[len(rows) :, : columns.shape[1]] = np.where(columns < 0, -1, columns + m)
    return members
