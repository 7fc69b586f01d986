"""Promises of the manual at their extremes."""

import numpy as np
import pytest

import iio_ot
from iio_ot import pairwise, pairwise_sample, wasserstein, wasserstein_distance
from iio_ot._problem import pipeline
from tests.routes import spy

INF = np.inf


@pytest.mark.parametrize("p", [1, 7, 400, 800])
@pytest.mark.parametrize("side", [30, 50])
def test_a_tolerance_holds_at_every_order(p, side):
    A, B = np.random.default_rng(0).random((2, side, side))
    exact = wasserstein(A, B, p)
    for found in (wasserstein(A, B, p, tolerance=0.1), pairwise([A, B], p=p, tolerance=0.1)[0, 1]):
        assert exact * (1 - 1e-11) <= found <= exact / 0.9


def test_extreme_orders_and_scales():
    assert wasserstein_distance([[0, 0]], [[3, 4]], p=5e18) == pytest.approx(5)
    assert pairwise_sample([[1, 0], [1, 1e-170]])[0, 1] == pytest.approx(5e-171, abs=0)
    clouds = [[[1, 0], [0, 0]], [[1, 0], [3e-170, 4e-170]]]
    assert pairwise_sample(clouds)[0, 1] == pytest.approx(2.5e-170, abs=0)


@pytest.mark.parametrize("penalty", [1e3, 1e15, 1e100, 1e290])
def test_no_penalty_drowns_the_costs(penalty):
    M = np.array([[INF, 2, INF], [INF, 5, INF], [1, INF, 4]])
    terms = {"mass": "partial", "penalty": penalty}
    alone = iio_ot.solve(M, [1] * 3, [1] * 3, **terms)
    for plan in (alone.plan, iio_ot.solve_batch([M], [1] * 3, [1] * 3, **terms)[0].plan):
        assert M[plan > 0].sum() == 3


@pytest.mark.parametrize(("gain", "solves"), [(0, 1), (1e-9, 2)])
def test_a_plan_of_the_cheapest_pairs_needs_no_second_solve(monkeypatch, gain, solves):
    M = np.array([[-gain, 9], [9, 0]])
    found = spy(monkeypatch, pipeline, "find_plan")
    solution = iio_ot.solve(M, [1, 2], [2, 1], mass="partial", penalty=1)
    assert solution.plan.tolist() == [[1, 0], [0, 1]]
    assert len(found) == solves


def test_a_light_bin_pays_the_penalty_where_moving_is_dearer():
    M = [[1e30, 1e30], [1e-100, 1e-90]]
    solution = iio_ot.solve(M, [1e-28, 1], [1, 1], mass="partial", penalty=1)
    assert solution.value == 1
    assert solution.verify()


@pytest.mark.parametrize("large", [9, 1e9])
def test_a_large_entry_makes_no_other_noise(large):
    M = [[0, -3, large], [-3, 0, 1], [large, 1, 0]]
    assert pairwise([[1, 0, 0], [0, 1, 0]], M=M)[0, 1] == -3


@pytest.mark.parametrize("metric", ["seuclidean", "correlation", "mahalanobis", "cosine"])
def test_padding_changes_nothing(metric):
    X, Y, w = [[1, 0], [2, 5]], [[4, 1], [3, 9]], [1, 1, 0]
    padded, options = [[*X, [0, 0]], [*Y, [0, 0]]], {"metric": metric}
    expected = pytest.approx(wasserstein_distance(X, Y, **options))
    assert wasserstein_distance(*padded, w, w, **options) == expected
    assert pairwise_sample(padded, weights=[w, w], **options)[0, 1] == expected
    batch = iio_ot.solve_sample_batch(padded[:1], padded[1:], w, w, mass="normalize", **options)
    assert batch.value[0] == expected


def test_a_short_period_names_spacing():
    A, B = np.eye(36)[[0, 35]]
    with pytest.warns(UserWarning, match="spacing"):
        wasserstein(A, B, period=2 * np.pi)
    assert wasserstein(A, B, period=2 * np.pi, spacing=np.pi / 18) == pytest.approx(np.pi / 18)


def test_degrees_near_the_equator_get_a_warning():
    with pytest.warns(UserWarning, match="radians"):
        wasserstein_distance([[1.29, 103.85]], [[1.35, 103.99]], metric="haversine")


def test_a_zero_vector_is_named_as_the_caller_knows_it():
    with pytest.raises(ValueError, match=r"points\[2\]"):
        pairwise([[1, 0, 0], [0, 0, 1]], points=[[1, 0], [1, 1], [0, 0]], metric="cosine")
