"""The algorithm is the paper's: price once, go inside the polytope, come out to a vertex."""

import numba
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from iio_ot._engine.clusters import form_clusters, price_links, split
from iio_ot._engine.detours import out_with_detours
from iio_ot._engine.inside import inside
from iio_ot._engine.out import out
from iio_ot._engine.pricing import find_candidates, sort_candidates
from iio_ot._engine.records import ARC, TALLY, make_arcs
from iio_ot._engine.rounds import run_rounds
from iio_ot._engine.tree import relabel
from iio_ot._engine.working_set import WorkingSet, keep_tightest, merge_arcs
from iio_ot._engine.workspace import new_workspace
from tests.engine import plans


@numba.njit
def price(old, tree, m, arcs, room):
    lowered = np.empty(len(tree))
    relabel(old, tree, 0.0, room.labels, lowered, room.position, room.sink_path)
    return find_candidates(arcs, lowered[:m], lowered[m:], room)


def price_and_go_inside(old, m, arcs, steps=10**9):
    sort_candidates.compile()  # a kernel can be called from compiled code only once it is compiled
    tree, room = np.empty_like(old), new_workspace(len(old), len(arcs))
    count = price(old, tree, m, arcs, room)
    pushed, _ = inside(tree, room.candidates[:count], room, steps)
    return tree, room.candidates[:pushed], room


def go_out(tree, pushed):
    out(tree, pushed, *np.empty((2, len(tree)), np.uint32))


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_each_round_goes_inside_and_comes_out_cheaper(seed, degenerate):
    masses, M = plans.random_problem(seed, degenerate)
    tree, left_the_vertices = plans.northwest(masses, M), False
    while True:
        before = plans.plan_of(tree, M.shape)
        tree, pushed, _ = price_and_go_inside(tree, len(M), plans.all_arcs(M))
        if len(pushed) == 0:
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
    working, room = plans.working_set(M), new_workspace(len(tree), M.size)
    settled = run_rounds(tree, working, potential, potential.copy(), 0.0, most, False, tally, room)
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


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_detours_go_from_vertex_to_cheaper_vertex(seed, degenerate):
    masses, M = plans.random_problem(seed, degenerate, sides=(30, 50))
    tree, working, taken = plans.northwest(masses, M), plans.working_set(M), 0
    while True:
        tree, pushed, room = price_and_go_inside(tree, len(M), working.arcs, steps=0)
        if len(pushed) == 0:
            break
        plain, potential = tree.copy(), np.empty(len(tree))
        for x, entry in enumerate(tree):
            above = potential[tree[entry["parent"]]["node"]]
            potential[entry["node"]] = entry["cost"] - above if x else 0.0
        go_out(plain, pushed.copy())
        before = plans.cost_of(plans.plan_of(plain, M.shape), M)

        _, pivots, _ = out_with_detours(tree, working, pushed, potential, 0.0, room, 10**9)
        after = plans.plan_of(tree, M.shape)
        plans.assert_feasible(after, masses)
        plans.assert_spanning_tree(tree, M.shape)
        assert np.sign(before - plans.cost_of(after, M)) == np.sign(pivots)
        taken += pivots
    assert taken > 0


@pytest.mark.parametrize("seed", range(3))
def test_links_are_priced_as_the_tree_is_after_pivots_have_split_its_clusters(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(0, 40, (2, 200, 2))
    M = ((x[:, None] - y) ** 2).sum(axis=2).astype(float)
    tree = plans.northwest(plans.masses_of(*rng.dirichlet(np.ones(200), 2)), M)
    _, frozen, _ = rounds(tree, M, 5)
    tree, pushed, room = price_and_go_inside(tree, 200, plans.all_arcs(M), steps=500)
    out.compile()
    links, count = price_links_after_out(tree, plans.all_arcs(M), 200, frozen, pushed, room)

    _, potential, _ = rounds(tree.copy(), M, 0)

    def gains(arcs):
        sources, sinks = (tree["node"][arcs[end]] for end in ("source", "sink"))
        gain = potential[sources] + potential[sinks] - M[sources, sinks - 200]
        return sorted(zip(sources[gain > 0], sinks[gain > 0], strict=True))

    assert count == len(gains(links)) > 0
    assert gains(room.candidates[:count]) == gains(links)


@numba.njit
def price_links_after_out(tree, arcs, m, potential, pushed, room):
    clusters = form_clusters(tree, arcs, m, potential, room.position)
    out(tree, pushed, room.source_path, room.sink_path)
    for left in pushed:
        split(clusters, left)
    return clusters.links, price_links(tree, clusters, m, potential, 0.0, room)


def test_a_pair_that_is_merged_twice_keeps_its_lower_cost():
    old = make_arcs([0, 2, 2], [1, 1, 0], np.array([6.0, 5, 7]))
    new = make_arcs([2, 2, 0], [1, 0, 0], np.array([4.0, 8, 9]))
    merged, starts = np.empty(6, ARC), np.empty(4, np.uint32)
    count = merge_arcs(old, new, 2, merged, starts)
    assert merged[:count].tolist() == [(0, 1, 6), (0, 0, 9), (2, 1, 4), (2, 0, 7)]
    assert starts.tolist() == [0, 2, 2, 4]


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
    assert len(price_and_go_inside(tree, 3, plans.all_arcs(M))[1]) == 0


def test_every_row_keeps_its_tightest_arcs_whatever_its_scale():
    rows, columns = np.indices((2, 16)).reshape(2, -1)
    arcs = make_arcs(rows, columns, 4.0**-columns * 1e20**rows)
    working = WorkingSet(arcs, np.array([0, 16, 32], np.uint32))
    kept = arcs[: keep_tightest(working, np.zeros(2), np.zeros(16), 8)]
    assert [arc[:2] for arc in kept.tolist()] == [(i, j) for i in (0, 1) for j in range(12, 16)]
