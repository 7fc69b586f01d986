"""The sampled start, the caller's potentials and the time limit: by counts of work, not clocks."""

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._bench.inputs import mixture
from iio_ot._costs.dense.source import DenseCosts
from iio_ot._parallel import threads
from iio_ot._starts.potentials import look_close
from iio_ot._starts.sampled import draw_sample
from tests.problems import normalised, uniform

KINDS = {
    "plain": lambda rng, Z: Z,
    "outliers": lambda rng, Z: Z * np.where(rng.random((len(Z), 1)) < 0.01, 10, 1),
    "duplicates": lambda rng, Z: Z[rng.integers(len(Z) // 5, size=len(Z))],
    "directions": lambda rng, Z: Z / np.linalg.norm(Z, axis=1, keepdims=True),
}


def clustered(seed, m=700, n=730, kind="plain"):
    rng = np.random.default_rng(seed)
    return [KINDS[kind](rng, Z) for Z in mixture(rng, m, n, 50)]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_clustered_features_get_the_optimum_and_the_same_plan_each_time(kind, weighted):
    X, Y = clustered(0, kind=kind)
    rng, M = np.random.default_rng(1), cdist(X, Y, "sqeuclidean")
    a, b = (normalised(rng.lognormal(0, weighted, size)) for size in M.shape)
    optimum = ot.emd2(a, b, M, numItermax=0)
    for solve in (lambda: iio_ot.solve(M, a, b), lambda: iio_ot.solve_sample(X, Y, a, b)):
        solution = solve()
        assert solution.value == pytest.approx(optimum, rel=1e-11)
        assert solution.verify()
        assert (solution.plan == solve().plan).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_sample_leaves_the_rounds_a_fraction_of_a_greedy_starts_pivots(seed):
    M = cdist(*clustered(seed), "sqeuclidean")
    auto, greedy = (iio_ot.solve(M, start=start).stats for start in ("auto", "greedy"))
    assert 3 * auto.inside_pivots < greedy.inside_pivots


@pytest.mark.parametrize("seed", range(3))
def test_a_drawn_sample_keeps_the_mass_of_every_cluster(seed):
    rng = np.random.default_rng(seed)
    labels = np.append(rng.integers(9, size=998), [9, 9])  # the last is too small to draw by chance
    points = 50 * rng.normal(size=(10, 30))[labels] + rng.normal(size=(1000, 30))
    masses, weights = rng.integers(1, 100, 1000), np.empty(1000)
    draw_sample(cdist(points[:16], points, "sqeuclidean"), masses, 250, weights)
    assert 200 < np.count_nonzero(weights) < 300
    assert np.bincount(labels, weights) == pytest.approx(np.bincount(labels, masses) / masses.sum())


@pytest.mark.parametrize("flipped", [False, True])
def test_a_thin_problem_takes_few_rounds(flipped):
    rng = np.random.default_rng(0)
    clouds = [rng.normal(size=(size, 5)) for size in (30_000, 10)][:: -1 if flipped else 1]
    for solution in (iio_ot.solve_sample(*clouds), iio_ot.solve(cdist(*clouds, "sqeuclidean"))):
        assert solution.stats.rounds < 40
        assert solution.verify()


def test_only_potentials_for_like_costs_and_weights_are_tried():
    M, other = (cdist(*clustered(seed), "sqeuclidean") for seed in (0, 1))
    a, b = map(uniform, M.shape)
    tilted = normalised(np.exp(-3 * M[:, 0] / M[:, 0].mean()))

    def is_tried(potentials):
        return look_close(DenseCosts(M), a, b, *potentials)

    assert is_tried(iio_ot.solve(M).potentials)
    assert is_tried(iio_ot.solve(M * 1.0001).potentials)
    assert not is_tried(iio_ot.solve(other).potentials)
    assert not is_tried(iio_ot.solve(M, tilted, b).potentials)
    assert not is_tried((np.zeros(len(a)), np.zeros(len(b))))


def test_the_optimums_own_potentials_take_one_pass_and_a_proof():
    M = cdist(*clustered(0), "sqeuclidean")
    cold = iio_ot.solve(M)
    warm = iio_ot.solve(M, potentials_init=cold.potentials)
    assert warm.value == pytest.approx(cold.value, rel=1e-12)
    assert warm.stats.passes == 2 < cold.stats.passes


@pytest.mark.parametrize("dimensions", [2, 50])
@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize("looks", [0, 3, 10, 30, 100])
def test_a_time_limit_may_fall_anywhere_in_a_start_or_a_pass(
    dimensions, as_matrix, looks, monkeypatch
):
    X, Y = mixture(np.random.default_rng(0), 1700, 600, dimensions)
    problem = (cdist(X, Y, "sqeuclidean"),) if as_matrix else (X, Y)
    solve = iio_ot.solve if as_matrix else iio_ot.solve_sample
    optimum, clock = solve(*problem).value, iter(range(10**9))
    monkeypatch.setattr(threads, "LONGEST_BLOCK", 1 << 17)
    monkeypatch.setattr("time.perf_counter", lambda: float(next(clock)))  # a second at each look
    solution = solve(*problem, time_limit=looks)
    assert solution.stats.seconds < looks + 40
    assert solution.verify().marginal_error < 1e-11
    assert solution.lower_bound <= optimum <= solution.value * (1 + 1e-12)
    assert solution.status == "time_limit" or solution.verify()
