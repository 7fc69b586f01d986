"""Every start gives a feasible spanning tree with flow on each arc, whatever it is fed."""

import numpy as np
import pytest

from iio_ot._costs.dense.source import DenseCosts
from iio_ot._engine.records import ENTRY
from iio_ot._engine.tree import hang_from
from iio_ot._search.options import Options
from iio_ot._search.run import Run
from iio_ot._starts.bidding import bid_for_tree
from iio_ot._starts.choice import start_search
from iio_ot._starts.greedy import greedy_tree
from tests.engine import plans

cases = pytest.mark.parametrize(
    ("seed", "degenerate"), [(seed, seed % 2 == 1) for seed in range(8)]
)


def assert_basic(tree, masses, M):
    plans.assert_feasible(plans.plan_of(tree, M.shape), masses)
    plans.assert_spanning_tree(tree, M.shape)


@cases
@pytest.mark.parametrize("start", ["auto", "coarse", "greedy", "northwest"])
def test_named_starts(seed, degenerate, start):
    masses, M = plans.random_problem(seed, degenerate)
    assert_basic(start_search(DenseCosts(M), masses, Run(Options(start)), None).tree, masses, M)


@cases
@pytest.mark.parametrize("share_of_arcs", [0.0, 0.1, 1.0])
def test_too_few_seeds_still_give_a_tree(seed, degenerate, share_of_arcs):
    masses, M = plans.random_problem(seed, degenerate)
    seeds = plans.all_arcs(M)[np.random.default_rng(seed).random(M.size) < share_of_arcs]
    u, v, tree = np.zeros(len(M)), np.zeros(M.shape[1]), np.empty(len(masses), ENTRY)

    greedy_tree(masses, len(M), seeds, u, v, tree)
    assert_basic(tree, masses, M)
    assert bid_for_tree(masses, seeds, u, v, True, tree)
    assert_basic(tree, masses, M)


def test_bidding_asks_for_better_seeds_when_mass_is_stranded():
    masses, M = plans.random_problem(0)
    one_column = plans.all_arcs(M)[:: M.shape[1]].copy()
    u, v, tree = np.zeros(len(M)), np.zeros(M.shape[1]), np.empty(len(masses), ENTRY)
    assert not bid_for_tree(masses, one_column, u, v, False, tree)


@cases
def test_a_new_root_changes_no_flow(seed, degenerate):
    masses, M = plans.random_problem(seed, degenerate)
    tree = plans.northwest(masses, M)
    before = plans.plan_of(tree, M.shape)
    hang_from(tree, seed)
    assert tree[seed]["parent"] == seed
    assert (plans.plan_of(tree, M.shape) == before).all()
    plans.assert_spanning_tree(tree, M.shape)


@pytest.mark.parametrize("seed", range(4))
def test_bidding_alone_splits_many_rows_between_two_columns(seed):
    rng = np.random.default_rng(seed)
    M, masses = rng.random((400, 2)), plans.masses_of(np.ones(400), [130, 270])
    tree = np.empty(len(masses), ENTRY)
    assert bid_for_tree(masses, plans.all_arcs(M), M.min(axis=1), np.zeros(2), False, tree)
    in_first = plans.plan_of(tree, M.shape)[:, 0] > masses[0] // 2
    assert in_first[np.argsort(M[:, 0] - M[:, 1])[:130]].sum() >= 125
