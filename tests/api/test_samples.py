"""`solve_sample` against the dense route, POT and SciPy."""

import numpy as np
import ot
import pytest
import scipy.stats
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._costs.points import spaces
from iio_ot._problem import route
from tests.oracles import assert_feasible, assignment, close_to
from tests.problems import METRICS, STARTS, normalised
from tests.routes import steps_without

pytestmark = pytest.mark.parametrize("metric", METRICS)


@pytest.fixture(autouse=True, params=["matrix", "search"])
def _route(request, monkeypatch):
    """Small clouds normally get a matrix. Every test runs with and without one."""
    if request.param == "search":
        monkeypatch.setattr(spaces, "MATRIX_CELLS_LOW", 0)
        monkeypatch.setattr(route, "STEPS", steps_without())
        monkeypatch.setattr(spaces, "MATRIX_CELLS_HIGH", 0)


@pytest.fixture(params=[2, 20])
def clouds(request):
    return np.random.default_rng(0).normal(size=(2, 150, request.param))


def assert_matches(x, y, metric, **options):
    solution = iio_ot.solve_sample(x, y, metric=metric, **options)
    assert solution.value == close_to(assignment(cdist(x, y, metric)))
    assert solution.verify()


@pytest.mark.parametrize("dimension", [1, 2, 3, 6, 7, 50])
@pytest.mark.parametrize("sizes", [(1, 1), (3, 500), (500, 17), (210, 190)], ids=str)
def test_agrees_with_the_dense_route_and_pot(metric, dimension, sizes):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(sizes[0], dimension)), 1 + rng.random((sizes[1], dimension))
    a, b = (normalised(rng.random(size) * (np.arange(size) % 5 != 1)) for size in sizes)
    M = cdist(x, y, metric)
    solution = iio_ot.solve_sample(x, y, a, b, metric)

    assert solution.value == close_to(ot.emd2(a, b, M))
    assert solution.value == close_to(iio_ot.emd2(a, b, M))
    assert_feasible(solution.plan, a, b)
    u, v = solution.potentials
    assert (M - u[:, None] - v).min() >= -1e-12 * M.max()
    assert solution.verify()


@pytest.mark.parametrize("start", STARTS)
def test_every_start(metric, clouds, start):
    assert_matches(*clouds, metric, start=start)


def test_duplicates(metric, clouds):
    x, y = clouds
    assert_matches(x[np.arange(150) % 7], y[np.arange(150) % 2], metric)
    assert_matches(0 * x, 0 * y, metric)


def test_far_from_the_origin(metric, clouds):
    assert_matches(*(clouds + 1e9), metric)


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_units_of_length_do_not_matter(metric, clouds, scale):
    assert_matches(*(clouds * scale), metric)


@pytest.mark.parametrize("distance", [1e6, 1e14])
def test_a_far_outlier_and_its_twin(metric, clouds, distance):
    x, y = clouds
    x[0] = y[-1] = distance
    assert_matches(x, y, metric)


@pytest.mark.parametrize("jitter", [0, 1e-9])
def test_nearly_equal_clouds(metric, clouds, jitter):
    x, y = clouds
    assert_matches(x, (x + jitter * y)[::-1], metric)


def test_points_on_a_line_agree_with_scipy(metric):
    rng = np.random.default_rng(0)
    x, y, a, b = rng.normal(size=400), rng.random(300), rng.random(400), rng.random(300)
    value = iio_ot.solve_sample(x, y, a, b, metric, mass="normalize").value
    if metric == "sqeuclidean":
        assert value == close_to(ot.wasserstein_1d(x, y, normalised(a), normalised(b), p=2))
    else:
        assert value == close_to(scipy.stats.wasserstein_distance(x, y, a, b))
