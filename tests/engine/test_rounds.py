"""The algorithm is the paper's: price once, go inside the polytope, come out to a vertex."""

import numba
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from iio_ot._engine.inside import inside
from iio_ot._engine.out import out
from iio_ot._engine.pricing import CLASSES, find_candidates
from iio_ot._engine.records import CANDIDATE, TALLY
from iio_ot._engine.rounds import run_rounds
from iio_ot._engine.tree import LABEL, relabel
from tests.engine import plans


@numba.njit
def price_and_go_inside(old, m, arcs):
    nodes = len(old)
    tree, lowered = np.empty_like(old), np.empty(nodes)
    room = np.empty((5, max(nodes, CLASSES + 1)), np.uint32)
    relabel(old, tree, 0.0, np.empty(nodes, LABEL), lowered, room[0], room[1])
    unsorted, found = np.empty(len(arcs), CANDIDATE), np.empty(len(arcs), CANDIDATE)
    count = find_candidates(arcs, lowered[:m], lowered[m:], room[0], unsorted, room[1], found)
    pushed, _ = inside(tree, found[:count], (room[1], room[2]), (room[3], room[4]), 10**9)
    return tree, found[:pushed], count


@numba.njit
def go_out(tree, pushed):
    room = np.empty((2, len(tree)), np.uint32)
    out(tree, pushed, (room[0], room[1]))


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_each_round_goes_inside_and_comes_out_cheaper(seed, degenerate):
    masses, M = plans.random_problem(seed, degenerate)
    tree, left_the_vertices = plans.northwest(masses, M), False
    while True:
        before = plans.plan_of(tree, M.shape)
        tree, pushed, candidates = price_and_go_inside(tree, len(M), plans.all_arcs(M))
        if candidates == 0:
            break

        within = plans.plan_of(tree, M.shape, pushed)
        plans.assert_feasible(within, masses)
        assert plans.cost_of(within, M) < plans.cost_of(before, M)
        assert not plans.plan_of(tree, M.shape)[before == 0].any(), "the tree is frozen"
        left_the_vertices |= np.count_nonzero(within) > sum(M.shape) - 1

        go_out(tree, pushed)
        after = plans.plan_of(tree, M.shape)
        plans.assert_feasible(after, masses)
        plans.assert_spanning_tree(tree, M.shape)
        assert plans.cost_of(after, M) <= plans.cost_of(within, M)
    assert left_the_vertices


def rounds(tree, M, most):
    potential, tally = np.empty(len(tree)), np.zeros(1, TALLY)
    arcs = plans.all_arcs(M)
    settled = run_rounds(tree, len(M), arcs, potential, potential.copy(), 0.0, most, tally)
    return settled, potential, tally[0]


@pytest.mark.parametrize("seed", range(5))
def test_rounds_end_in_preorder_with_feasible_potentials(seed):
    masses, M = plans.random_problem(seed)
    tree = plans.northwest(masses, M)
    settled, potential, _ = rounds(tree, M, 1000)

    reduced = M - potential[: len(M), None] - potential[len(M) :]
    assert settled
    assert reduced.min() == 0
    assert not reduced[plans.plan_of(tree, M.shape) > 0].any()
    for x in range(1, len(tree)):
        parent = tree[x]["parent"]
        assert parent < x < parent + tree[parent]["size"]


def test_a_fully_degenerate_assignment_does_not_stall():
    M = np.random.default_rng(0).integers(0, 4, (60, 60)).astype(float) ** 2 + np.eye(60)
    masses = plans.masses_of(np.ones(60), np.ones(60))
    tree = plans.northwest(masses, M)
    settled, _, tally = rounds(tree, M, 200)

    matching = plans.plan_of(tree, M.shape) > masses[0] // 2
    assert settled
    assert tally["inside_pivots"] > tally["rounds"]
    assert M[matching].sum() == M[linear_sum_assignment(M)].sum()


def test_the_worked_example_of_the_manual():
    M = np.array([[1.0, 9, 2], [9, 5, 5], [7, 2, 7]])
    masses = plans.masses_of([8, 7, 3], [5, 8, 5])
    unit = int(masses[0]) // 8

    def whole(plan):
        return ((plan + unit // 2) // unit).tolist()

    tree = plans.northwest(masses, M)
    assert whole(plans.plan_of(tree, M.shape)) == [[5, 3, 0], [0, 5, 2], [0, 0, 3]]
    tree, pushed, _ = price_and_go_inside(tree, 3, plans.all_arcs(M))
    assert whole(plans.plan_of(tree, M.shape, pushed)) == [[5, 1, 2], [0, 4, 3], [0, 3, 0]]
    go_out(tree, pushed)
    assert whole(plans.plan_of(tree, M.shape)) == [[5, 0, 3], [0, 5, 2], [0, 3, 0]]
    assert price_and_go_inside(tree, 3, plans.all_arcs(M))[2] == 0
