"""Plans and costs on a line, which need no engine, and on a circle, which need no pivot."""

import numpy as np
import pytest

import iio_ot
from tests.oracles import along_a_line, assert_feasible, close_to
from tests.oracles_distances import on_a_torus
from tests.problems import WEIGHTS, normalised


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("power", [1, 2, 7])
def test_every_kind_of_weights_without_the_engine(kind, power):
    rng = np.random.default_rng(0)
    a, b = WEIGHTS[kind](rng, 60), WEIGHTS[kind](rng, 45)
    solution = iio_ot.solve_grid(a, b, "euclidean", power=power, mass="normalize")
    assert solution.value == close_to(along_a_line(a, b, power) / a.sum())
    assert iio_ot.wasserstein(a, b, power) == close_to(solution.value ** (1 / power))
    assert_feasible(solution.plan, normalised(a), normalised(b))
    assert solution.verify()
    assert solution.stats.passes == 0


def test_bumps_whose_tails_underflow():
    bins = np.arange(20_000)
    a, b = (np.exp(-((bins - centre) ** 2) / 5e4) for centre in (6000, 9000))
    solution = iio_ot.solve_grid(a, b, "cityblock", mass="normalize")
    assert solution.value == close_to(3000) == iio_ot.wasserstein(a, b)
    assert solution.verify()
    assert solution.stats.passes == 0


def test_counts_give_an_exact_plan_and_cost():
    a = np.random.default_rng(0).integers(0, 10**9, 500)
    solution = iio_ot.solve_grid(a, a[::-1], "cityblock")
    assert solution.value == np.abs(np.cumsum(a - a[::-1])).sum()
    assert np.array_equal(solution.plan.sum(axis=1), a)
    assert np.array_equal(solution.plan.sum(axis=0), a[::-1])


@pytest.mark.parametrize(("n", "k"), [(1000, 1), (700, 3), (3, 10_000)])
def test_uniform_weights_ship_no_crumbs(n, k):
    rng = np.random.default_rng(0)
    assert iio_ot.solve_sample(rng.random(n), rng.random(k * n)).sparse_plan.nnz == k * n


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_no_residue_crosses_a_wide_gap(dtype):
    rng = np.random.default_rng(0)
    x, y = rng.random((2, 2, 50))
    a, b = (w / w.sum(axis=1, keepdims=True) for w in rng.random((2, 2, 50)).astype(dtype))
    apart = sum(iio_ot.wasserstein_distance(*block) for block in zip(x, y, a, b, strict=True)) / 2
    x[1] += 2.0**30
    y[1] += 2.0**30
    together = [z.ravel() for z in (x, y, a, b)]
    assert iio_ot.wasserstein_distance(*together, p=2) < 1
    assert iio_ot.wasserstein_distance(*together) == close_to(apart, 1e-4)
    assert not iio_ot.solve_sample(*together).plan[:50, 50:].any()


def test_a_light_far_point_is_not_lost():
    value = iio_ot.wasserstein_distance([0, 1, 1e30], [0, 1], [1, 1, 2e-25])
    assert value == close_to(1e5)


def test_nearly_equal_histograms():
    a = np.random.default_rng(0).integers(10**6, 10**7, 30_000)
    b = a.copy()
    b[[5, 7]] += [1, -1]
    assert iio_ot.wasserstein(a, b) == close_to(2 / a.sum())
    assert iio_ot.wasserstein(a, 7 * a) == 0


@pytest.mark.parametrize("power", [1, 2, 3.5])
@pytest.mark.parametrize("kind", ["uniform", "random", "some empty"])
def test_a_circle_is_cut_in_the_right_place(kind, power):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=200), rng.normal(size=200) / 2 + 2
    a, b = (normalised(WEIGHTS[kind](rng, 200)) for _ in range(2))
    solution = iio_ot.solve_sample(x, y, a, b, "euclidean", power=power, period=5)
    assert solution.value == close_to(iio_ot.emd2(a, b, on_a_torus(x, y, "euclidean", 5) ** power))
    assert solution.verify()
    assert solution.stats.inside_pivots + solution.stats.out_pivots == 0
