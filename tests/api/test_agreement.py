"""`emd` and `solve` against POT, HiGHS and brute force on ordinary input."""

import numpy as np
import ot
import pytest

import iio_ot
from iio_ot import datasets
from tests.oracles import assert_feasible, best_assignment, close_to, linear_program
from tests.problems import COSTS, STARTS, WEIGHTS, normalised, pick


@pytest.mark.parametrize("kind", datasets.IMAGE_KINDS)
@pytest.mark.parametrize("resolution", [12, 24])
def test_images_agree_with_pot(kind, resolution):
    a, b = (normalised(datasets.make_image(kind, resolution, seed).ravel()) for seed in (1, 2))
    M = datasets.grid_costs((resolution, resolution))
    plan, log = iio_ot.emd(a, b, M, log=True)
    assert log["cost"] == close_to(ot.emd2(a, b, M), 1e-12)
    assert (plan * M).sum() == close_to(log["cost"], 1e-12)
    assert_feasible(plan, a, b)
    assert (M - log["u"][:, None] - log["v"]).min() > -1e-10
    assert a @ log["u"] + b @ log["v"] == close_to(log["cost"])


@pytest.mark.parametrize("kind", datasets.IMAGE_KINDS)
def test_a_unique_plan_is_pots(kind):
    a, b = (datasets.make_image(kind, 20, seed).ravel() for seed in (1, 2))
    M = datasets.grid_costs((20, 20)) + np.random.default_rng(0).random((400, 400))  # no ties
    np.testing.assert_allclose(iio_ot.emd(a, b, M), ot.emd(a, b, M), rtol=0, atol=1e-6)


@pytest.mark.parametrize("start", STARTS)
def test_the_papers_random_family_agrees_with_pot(start):
    a, b, M = datasets.make_random_problem(400)
    assert iio_ot.solve(M, a, b, start=start).value == round(ot.emd2(a, b, M))


@pytest.mark.parametrize("seed", range(40))
def test_rectangles_with_ties_and_zeros_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 25, 2)
    M = COSTS[pick(rng, ["random", "ties", "plane"])](rng, m, n)
    weights = WEIGHTS[pick(rng, ["ones", "random", "tenths", "some empty"])]
    a, b = normalised(weights(rng, m)), normalised(weights(rng, n))
    optimum = pytest.approx(linear_program(a, b, M), abs=1e-9)
    assert iio_ot.emd2(a, b, M) == optimum
    assert [iio_ot.solve(M, a, b, start=start).value for start in STARTS] == [optimum] * 4


@pytest.mark.parametrize("size", range(1, 8))
def test_matchings_agree_with_brute_force(size):
    M = np.random.default_rng(size).normal(size=(size, size))
    assert iio_ot.emd2([], [], M) == close_to(best_assignment(M))


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 9), (9, 1), (2, 301), (7, 997), (3000, 40), (1, 3000)]
)
@pytest.mark.parametrize("start", STARTS)
def test_thin_shapes_agree_with_pot(shape, start):
    rng = np.random.default_rng(0)
    (a, b), M = (normalised(rng.random(size)) for size in shape), rng.random(shape)
    solution = iio_ot.solve(M, a, b, start=start)
    assert solution.value == close_to(ot.emd2(a, b, M))
    assert solution.verify()


def test_large_clouds_need_no_higher_cap():
    rng = np.random.default_rng(0)
    M = ot.dist(rng.normal(size=(3000, 2)), rng.normal(size=(3000, 2)) + 1)
    value, log = iio_ot.emd2([], [], M, log=True)
    assert log["result_code"] == 1
    assert (M - log["u"][:, None] - log["v"]).min() > -1e-11
    assert log["u"].mean() + log["v"].mean() == close_to(value)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(3, 700), (700, 3), (12, 2500), (1, 2500), (2500, 1)])
@pytest.mark.parametrize("mass", ["rescale", "partial"])
def test_a_thin_matrix_gives_the_same_either_way_up(shape, order, mass):
    rng = np.random.default_rng(0)
    a, b = (normalised(WEIGHTS["some empty"](rng, size)) for size in shape)
    M = np.asarray(rng.random(shape), order=order)
    solution, flipped = iio_ot.solve(M, a, b, mass=mass), iio_ot.solve(M.T, b, a, mass=mass)
    assert solution.value == close_to(ot.emd2(a, b, np.ascontiguousarray(M)))
    np.testing.assert_allclose(solution.plan, flipped.plan.T, rtol=0, atol=1e-14)
    assert solution.verify()
    assert flipped.verify()


@pytest.mark.parametrize("size", [60, 600])
@pytest.mark.parametrize("noise", [0.0, 1e-4, 3e-3])
def test_a_cloud_and_its_shuffled_near_copy_agree_with_pot(size, noise):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(size, 2))
    M = ot.dist(x, rng.permutation(x + noise * rng.normal(size=x.shape)))
    assert iio_ot.emd2([], [], M) == pytest.approx(ot.emd2([], [], M), rel=1e-9, abs=1e-17)


@pytest.mark.parametrize("start", ["auto", "greedy"])
def test_a_large_matrix_with_few_occupied_bins_agrees_with_pot(start):
    rng = np.random.default_rng(0)
    a, b = (normalised(rng.random(size) * (rng.random(size) < 0.05)) for size in (900, 1100))
    M = rng.random((900, 1100))
    solution = iio_ot.solve(M, a, b, start=start)
    assert solution.value == close_to(ot.emd2(a, b, M))
    assert solution.verify()
    M[np.flatnonzero(a == 0)[0], np.flatnonzero(b == 0)[0]] = np.nan
    with pytest.raises(ValueError, match="is nan"):
        iio_ot.emd(a, b, M)
