"""Cosine, haversine, SciPy's other metrics and functions, with a matrix and without."""

import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist, cityblock

import iio_ot
from iio_ot._costs.points import blocks, products, spaces
from iio_ot._problem import route
from tests.oracles import assignment, close_to
from tests.oracles_distances import on_the_sphere
from tests.routes import steps_without


@pytest.fixture(autouse=True, params=["matrix", "search"])
def _route(request, monkeypatch):
    if request.param == "search":
        monkeypatch.setattr(spaces, "MATRIX_CELLS_LOW", 0)
        monkeypatch.setattr(route, "STEPS", steps_without())
        monkeypatch.setattr(spaces, "MATRIX_CELLS_HIGH", 0)
        monkeypatch.setattr(spaces, "FEW_POINTS", 0)
        monkeypatch.setattr(blocks, "MATRIX_CELLS", 0)
        monkeypatch.setattr(products, "LEAST_WORK", 0)
    monkeypatch.setattr(blocks, "BLOCK_COORDINATES", 10_000)


@pytest.fixture
def clouds():
    x, y = np.random.default_rng(0).random((2, 120, 5))
    return x * np.arange(1, 6), y + 0.5


def assert_matches(x, y, metric, M, power=1):
    solution = iio_ot.solve_sample(x, y, metric=metric, power=power)
    assert solution.value == close_to(assignment(M**power))
    assert solution.verify()


@pytest.mark.parametrize("power", [1, 2.5])
@pytest.mark.parametrize(
    "name", ["cosine", "braycurtis", "correlation", "jensenshannon", "seuclidean", "Mahal"]
)
def test_names_mean_what_they_do_for_the_whole_matrix(clouds, name, power):
    assert_matches(*clouds, name, cdist(*clouds, name), power)


@pytest.mark.parametrize("name", ["hamming", "jaccard", "dice"])
def test_metrics_of_bits(name):
    x, y = np.random.default_rng(0).random((2, 100, 30)) < 0.5
    assert_matches(x, y, name, cdist(x, y, name))


def test_cosine_ignores_lengths(clouds):
    x, y = clouds
    assert_matches(x * np.logspace(-300, 300, 120)[:, None], y, "cosine", cdist(x, y, "cosine"))
    cost = iio_ot.emd2_lazy(x, y, metric="cosine", return_matrix=False)
    assert cost == close_to(assignment(cdist(x, y, "cosine")))


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("power", [1.5, 3, 20])
def test_a_power_in_many_dimensions(metric, power):
    x, y = np.random.default_rng(0).normal(size=(2, 150, 40))
    y[:100] = x[:100] + 1e-3 * y[:100]
    assert_matches(x, y, metric, cdist(x, y, metric), power)


@pytest.mark.parametrize("size", [1e-8, 1e-3, 1])
def test_haversine_across_the_date_line(size):
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 150, 2)) * [size, 3 * size] + [0.5, np.pi]
    assert_matches(x, y, "haversine", on_the_sphere(x, y))


def test_haversine_is_that_of_scikit_learn():
    pairwise = pytest.importorskip("sklearn.metrics.pairwise")
    x, y = np.random.default_rng(0).uniform(-1.5, 1.5, (2, 50, 2))
    assert_matches(x, y, "haversine", pairwise.haversine_distances(x, y), power=2)


def test_a_function_that_rounds_by_block_and_spoils_its_arguments(clouds):
    def costs(x, y):
        x *= -1
        return (x @ y.T).astype(np.float32) * (1 + 1e-14 * len(x))

    x, y = clouds
    solution = iio_ot.solve_sample(x, y, metric=costs)
    assert solution.value == close_to(assignment(-x @ y.T), 1e-6)
    assert solution.verify()


def test_a_function_may_forbid_pairs():
    def only_forwards(x, y):
        return np.where(x <= y.T, y.T - x, np.inf)

    assert iio_ot.wasserstein_distance([0, 1], [1, 3], p=2, metric=only_forwards) == 2.5**0.5
    with pytest.raises(iio_ot.InfeasibleError):
        iio_ot.solve_sample([0, 4], [1, 3], metric=only_forwards)


def test_blocks_take_linear_memory(monkeypatch):
    monkeypatch.setattr(blocks, "MATRIX_CELLS", 0)
    monkeypatch.setattr(blocks, "BAND_CELLS", 100_000)
    monkeypatch.setattr(blocks, "BLOCK_COORDINATES", 200_000)
    x = np.random.default_rng(0).random((1500, 2))
    iio_ot.solve_sample(x[:300], x[:300] + 0.001, metric="minkowski")  # loads what it needs
    tracemalloc.start()
    iio_ot.solve_sample(x, x + 0.001, metric="minkowski")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(x) ** 2 / 3


def test_a_random_function_is_refused_where_it_is_called_again(clouds, monkeypatch):
    monkeypatch.setattr(blocks, "MATRIX_CELLS", 0)
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="two results for the same points"):
        iio_ot.solve_sample(*clouds, metric=lambda x, y: rng.random((len(x), len(y))))


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([[1, 2]], {"metric": "cosinus"}, "Unknown metric 'cosinus'.*cdist"),
        ([[1, 2]], {"metric": 3}, "Unknown metric 3"),
        ([[1, 2], [0, 0]], {"metric": "cosine"}, r"X_a\[1\] is all zeros"),
        ([[1, 2], [3, 3]], {"metric": "correlation"}, r"X_a\[1\] and X_b\[0\].*'correlation'.*nan"),
        ([[48.9, 2.4]], {"metric": "haversine"}, r"X_a\[0, 0\] is 48.9.*radians"),
        ([[1, 2]], {"metric": "mahalanobis"}, "covariance with an inverse"),
        ([[1, 2]], {"metric": lambda x, y: 1.0}, r"shape \(\).*every pair"),
        ([[1, 2], [3, 4]], {"metric": lambda x, y: y @ x.T}, r"shape \(1, 2\).*\(2, 1\)"),
        ([[1, 2]], {"metric": cityblock}, "cityblock raised ValueError.*two single points"),
        ([[1, 2]], {"metric": lambda x, y: [[np.nan]]}, "function <lambda> gave nan"),
        ([[1, 2]], {"metric": lambda x, y: [[1j]]}, "result of the metric function.*complex"),
        ([[1, 2]], {"metric": lambda x, y: [[-1]], "power": 2}, "cannot be raised"),
    ],
)
def test_unusable_metrics(x, options, message):
    with pytest.raises(ValueError, match=message):
        iio_ot.solve_sample(x, [[0.5, 1]], **options)
