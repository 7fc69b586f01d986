"""Each reduction and route runs where it should, and the answer is the same without it."""

import numpy as np
import ot
import pytest
import scipy.sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._costs.dense.source import Turned
from iio_ot._costs.slack import WithSlack
from iio_ot._exact import basis, reductions
from iio_ot._problem import pairs, route
from iio_ot._problem.problem import Reduction
from iio_ot._problem.result import Spread
from iio_ot._starts import choice
from tests.problems import cell_points
from tests.routes import forced, spy


def clouds(m, n, dimensions):
    rng = np.random.default_rng(0)
    return rng.normal(size=(m, dimensions)), rng.normal(size=(n, dimensions))


def optimum(X, Y, metric="sqeuclidean", a=(), b=()):
    return pytest.approx(ot.emd2(list(a), list(b), cdist(X, Y, metric), numItermax=0), rel=1e-10)


NEAR, FAR = clouds(400, 400, 128)
COUNTS = {"a": np.ones(700), "b": np.ones(650), "mass": "partial"}
PROBLEMS = {
    "merge_repeats": ([side.round() for side in clouds(500, 400, 2)], {}),
    "hold_costs": (clouds(20, 30, 3), {"metric": "canberra"}),
    "as_an_assignment": (clouds(700, 650, 3), COUNTS | {"penalty": 0.01}),
    "bring_together": ((NEAR, FAR + 1000), {}),
    "turn": (clouds(40, 2000, 2), {}),
    "on_a_line": (clouds(30, 40, 1), {}),
    "as_a_table": (clouds(30, 40, 2), {}),
}


@pytest.mark.parametrize("step", route.STEPS, ids=lambda step: step.__name__)
def test_a_step_applies_and_changes_no_value(step, monkeypatch):
    (X, Y), options = PROBLEMS[step.__name__]
    steps, found = route.STEPS, spy(monkeypatch, route, step.__name__)
    watched = getattr(route, step.__name__)
    monkeypatch.setattr(route, "STEPS", [watched if each is step else each for each in steps])
    taken = iio_ot.solve_sample(X, Y, **options)
    monkeypatch.setattr(route, "STEPS", [each for each in steps if each is not step])
    skipped = iio_ot.solve_sample(X, Y, **options)
    assert len(found) == 1
    assert found[0] is not None
    assert taken.value == pytest.approx(skipped.value, rel=1e-11)
    assert taken.verify()
    assert skipped.verify()


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine"])
@pytest.mark.parametrize("dimensions", [3, 128])
def test_an_assignment_lists_costs_only_in_few_dimensions(dimensions, metric, monkeypatch):
    (X, Y), found = clouds(700, 650, dimensions), spy(monkeypatch, route, "assignment_plan")
    M, solution = cdist(X, Y, metric), iio_ot.solve_sample(X, Y, metric=metric, **COUNTS)
    assert len(found) == (dimensions == 3)
    assert solution.value == pytest.approx(M[linear_sum_assignment(M)].sum(), rel=1e-11)
    assert solution.verify()


def test_an_assignment_lists_the_costs_of_full_grids(monkeypatch):
    shapes, found = ((40, 40), (36, 42)), spy(monkeypatch, route, "assignment_plan")
    M = cdist(*map(cell_points, shapes), "sqeuclidean")
    assert iio_ot.solve_grid(*map(np.ones, shapes), "sqeuclidean", mass="partial").value == (
        M[linear_sum_assignment(M)].sum()
    )
    assert len(found) == 1


def test_a_reduction_with_no_way_back_leaves_the_problem_to_later_steps(monkeypatch):
    def misleading(geometry, weights, run, guess):
        return Reduction(geometry.subset(*[np.arange(9)[::-1]] * 2), weights, None, lambda _: None)

    monkeypatch.setattr(route, "STEPS", (misleading, *route.STEPS))
    solution = iio_ot.solve_sample(*clouds(9, 9, 2))
    assert solution.value == optimum(*clouds(9, 9, 2))
    assert solution.verify()


def test_a_batch_shares_one_sparse_matrix():
    M, weights = cdist(*clouds(6, 6, 2)), np.random.default_rng(0).dirichlet(np.ones(6), (2, 3))
    batch = iio_ot.solve_batch(scipy.sparse.csr_array(M), *weights)
    assert batch.value == pytest.approx([ot.emd2(a, b, M) for a, b in zip(*weights, strict=True)])
    assert batch.verify()


def test_vast_costs_in_fortran_order_are_verified_in_place(monkeypatch):
    M, scaled = cdist(*clouds(6, 7, 2)), spy(monkeypatch, Turned, "scaled")
    solution = iio_ot.solve(np.asfortranarray(M * 1e307))
    assert solution.value / 1e307 == optimum(*clouds(6, 7, 2), "euclidean")
    assert solution.verify()
    assert scaled


def test_a_slack_keeps_its_place_when_points_are_renumbered(monkeypatch):
    (X, Y), orders = clouds(400, 350, 2), spy(monkeypatch, WithSlack, "spatial_order")
    monkeypatch.setattr(reductions, "CACHED_NODES", 0)
    with forced("driver"):
        solution = iio_ot.solve_sample(X, Y, mass="partial", moved=0.5)
    expected = iio_ot.solve(cdist(X, Y, "sqeuclidean"), mass="partial", moved=0.5)
    assert solution.value == pytest.approx(expected.value, rel=1e-11)
    assert solution.verify()
    assert orders[0] is not None


def test_a_solution_with_empty_bins_starts_one_with_other_weights(monkeypatch):
    (X, Y), guesses = clouds(400, 400, 2), spy(monkeypatch, Spread, "as_guess")
    a = (np.arange(400) % 10 > 0) / 360
    solution = iio_ot.solve_sample(X, Y, np.roll(a, 1), start=iio_ot.solve_sample(X, Y, a))
    assert solution.value == optimum(X, Y, a=np.roll(a, 1))
    assert len(guesses) == 1


def test_a_tree_that_kept_no_working_set_is_still_a_start(monkeypatch):
    (X, Y), starts = clouds(300, 310, 2), spy(monkeypatch, choice, "from_earlier_tree")
    monkeypatch.setattr(basis, "KEPT_NODES", 0)
    with forced("driver"):
        solution = iio_ot.solve_sample(X + 1e-3, Y, start=iio_ot.solve_sample(X, Y))
    assert solution.value == optimum(X + 1e-3, Y)
    assert starts[-1] is not None


def test_pairs_whose_shared_costs_are_too_many_are_halved(monkeypatch):
    sides, held = (
        clouds(60, 1, 3)[0].reshape(6, 10, 3),
        spy(monkeypatch, pairs.PairBatch, "hold_costs"),
    )
    monkeypatch.setattr(pairs, "BLOCK_CELLS", 500)
    distances = iio_ot.pairwise_sample(sides, metric="canberra")
    assert distances[1, 4] == optimum(sides[1], sides[4], "canberra")
    assert set(held) == {False, True}
