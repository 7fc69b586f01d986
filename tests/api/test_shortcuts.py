"""Each shortcut gives what the long way round gives."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._api import distance as calls
from iio_ot._costs.dense.source import DenseCosts
from iio_ot._exact import reductions
from iio_ot._exact.plans import room_for_a_plan
from iio_ot._pot import small
from iio_ot.datasets import grid_costs, make_image
from tests.oracles import assert_feasible
from tests.problems import normalised
from tests.routes import forced, spy


@pytest.mark.parametrize("seed", range(20))
def test_a_plain_small_call_gives_the_bits_of_the_general_one(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 40, 2)
    a, b = (rng.integers(0, 4, size) + np.eye(size)[0] for size in (m, n))
    a, b, M = a / a.sum(), b / b.sum(), rng.integers(0, 9, (m, n)) / 7
    mass = [None, "check", "rescale", "normalize", "partial"][seed % 5]
    b = b * (1 if seed % 5 < 2 else 3)
    quick = iio_ot.emd2(a, b, M, log=True, return_matrix=True, mass=mass)
    with forced("alone"):
        general = iio_ot.emd2(a, b, M, log=True, return_matrix=True, mass=mass)
    assert quick[0] == general[0] == iio_ot.emd2(a, b, M, mass=mass)
    assert all(np.array_equal(quick[1][key], general[1][key]) for key in "Guv")


@pytest.mark.parametrize("size", [2, 50, 5000])
def test_the_area_between_two_histograms_is_their_distance(size, monkeypatch):
    A, B = np.random.default_rng(size).random((2, size))
    areas = spy(monkeypatch, calls, "_area")
    distance = iio_ot.wasserstein(A, B, spacing=0.5)
    assert (
        distance == 0.5 * areas[0] == pytest.approx(iio_ot.wasserstein(list(A), list(B)) / 2, 1e-11)
    )


@pytest.mark.parametrize("kind", ["plain", "empty bins", "repeats"])
def test_a_middling_matrix_goes_round_the_pipeline_only_if_that_cannot_shrink_it(kind, monkeypatch):
    rng, direct = np.random.default_rng(0), spy(monkeypatch, small, "solve_dense")
    M, a = rng.random((400, 400)), np.full(400, 1 / 400)
    M = M[np.arange(400) % 5] if kind == "repeats" else M
    b = (np.arange(400) % 2) / 200 if kind == "empty bins" else a
    plan = iio_ot.emd(a, b, M)
    assert len(direct) == (kind == "plain")
    assert np.array_equal(plan, iio_ot.solve(M, a, b).plan)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "chebyshev"])
def test_renumbering_and_staying_mass_change_no_cost(metric, monkeypatch):
    A, B = np.random.default_rng(0).integers(0, 5, (2, 27, 22))
    expected = iio_ot.solve(grid_costs(A.shape, metric), A.ravel(), B.ravel(), mass="normalize")
    monkeypatch.setattr(reductions, "CACHED_NODES", 0)
    with forced("driver"):
        solution = iio_ot.solve_grid(A, B, metric, mass="normalize")
    assert solution.value == pytest.approx(expected.value, rel=1e-12)
    assert solution.verify()


def test_under_a_metric_an_image_stays_where_it_is():
    image = make_image(iio_ot.datasets.IMAGE_KINDS[0], 32, 0)
    solution = iio_ot.solve_grid(image, 3 * image, "euclidean", mass="normalize")
    assert solution.value == 0
    assert (solution.sparse_plan.row == solution.sparse_plan.col).all()
    assert solution.verify()


@pytest.mark.parametrize("speck", [8e-26, 1e-32, 1e-60])
def test_shared_mass_is_taken_only_if_the_rest_has_equal_totals(speck):
    weights, moving = np.array([8e-13, 1, 2 * speck, 8e-13 + 1e-25, 1, speck]), np.empty(6)
    points, staying = np.tile(np.arange(3), 2), room_for_a_plan(3)
    count = reductions.take_shared_mass(points, 3, weights, 1e-15, moving, staying)
    assert count == (3 if speck > 1e-26 else 0)
    assert not count or moving[:3].sum() == pytest.approx(moving[3:].sum(), rel=1e-15, abs=0)


def test_with_a_log_even_gaussian_tails_ship_along_tight_pairs():
    x = np.arange(600.0)
    a, b = np.exp(-(((x - 100) / 20) ** 2)), np.exp(-(((x - 300) / 30) ** 2))
    M = (x[:, None] - x) ** 2
    plan, log = iio_ot.emd(a / a.sum(), b / b.sum(), M, log=True)
    assert np.abs(M - log["u"][:, None] - log["v"])[plan > 0].max() < 1e-8


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("size", [30, 700])
def test_unsorted_points_on_a_line_are_matched_in_sorted_order(size, power, dtype):
    x, y = np.random.default_rng(0).integers(0, 1000, (2, size)) + np.array([[0], [200]])
    solution = iio_ot.solve((np.abs(x[:, None] - y) ** power).astype(dtype))
    assert solution.value == pytest.approx((np.abs(np.sort(x) - np.sort(y)) ** power).mean(), 1e-12)
    assert solution.stats.rounds == 0


def test_the_far_tails_of_a_remainder_are_routed_at_no_cost_that_shows():
    cells = np.indices((64, 64))
    A, B = (np.exp(-((cells - centre) ** 2).sum(axis=0) / 8) for centre in (22, 41))
    solution = iio_ot.solve_grid(A, B, mass="normalize")
    assert solution.value == pytest.approx(2 * 19**2, rel=1e-11)  # B is A, moved
    assert solution.verify()
    assert solution.stats.passes < 12


def test_a_shuffled_chain_of_ties_takes_few_passes(monkeypatch):
    M = np.random.default_rng(0).permutation(np.triu(np.ones((600, 600))))
    found = spy(monkeypatch, DenseCosts, "greedy_potentials")
    with forced("driver"):
        solution = iio_ot.solve(M)
    assert found[0] is not None
    assert solution.value == pytest.approx(1 / 600, rel=1e-12)  # one row has no free column
    assert solution.stats.passes < 10


def test_twins_are_matched_greedily(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.random((600, 8))
    M = cdist(X, rng.permutation(X) + 1e-4 * rng.random(X.shape))
    found = spy(monkeypatch, DenseCosts, "greedy_potentials")
    with forced("driver"):
        solution = iio_ot.solve(M)
    assert found[0] is not None
    assert solution.value == pytest.approx(M.min(axis=1).mean(), rel=1e-12)
    assert solution.verify()


@pytest.mark.parametrize("side", [3, 5, 8])
@pytest.mark.parametrize("dear", [None, 1e30])
def test_the_tails_of_a_small_problem_are_served_at_no_cost_that_shows(side, dear):
    cells, M = np.indices((side, side)) / side, grid_costs((side, side))
    a, b = (normalised(np.exp(-((cells - at) ** 2).sum(axis=0) * 500).ravel()) for at in (0.3, 0.6))
    if dear:  # the way from the lightest row to the heaviest column
        M[a.argmin(), b.argmax()] = dear
    plan = iio_ot.emd(a, b, M)
    assert_feasible(plan, a, b, 1e-11)
    assert (plan * M).sum() == pytest.approx(iio_ot.solve(M, a, b).value, rel=1e-11)
    assert not plan[dear == M].any()
