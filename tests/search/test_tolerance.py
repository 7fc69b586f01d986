"""The optimum lies between `lower_bound` and `value`, however a solve ends."""

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot.datasets import make_image
from tests.problems import METRICS, cell_points, normalised, stored_entries

STOPS = [
    {},
    {"tolerance": 1e-3},
    {"tolerance": 0.3},
    {"tolerance": 0.05, "start": "greedy"},
    {"max_rounds": 1, "start": "northwest"},
    {"time_limit": 0},
    {"time_limit": 0, "tolerance": 1e-3},
]
stops = pytest.mark.parametrize("stop", STOPS, ids=str)


def assert_brackets(solution, optimum, stop, M=None):
    slack = 1e-12 * abs(optimum)
    assert solution.lower_bound <= optimum + slack
    assert optimum - slack <= solution.value
    assert solution.verify().marginal_error < 1e-10
    if solution.status in ("optimal", "within_tolerance"):
        gap = solution.value - solution.lower_bound
        assert 0 <= gap <= stop.get("tolerance", 1e-9) * abs(solution.value)
    if solution.status == "within_tolerance" and M is not None:
        u, v = solution.potentials
        assert (u[:, None] + v - M).max() < 1e-10


def clouds(dimensions, m=520, n=540):
    rng = np.random.default_rng(dimensions)
    x, y = rng.normal(size=(m, dimensions)), rng.normal(0.3, 1.2, (n, dimensions))
    return x, y, normalised(rng.random(m)), normalised(rng.random(n))


@stops
@pytest.mark.parametrize("kind", ["plane", "features", "negative", "forbidden", "sparse", "light"])
def test_matrices(kind, stop):
    x, y, a, b = clouds(20 if kind == "features" else 2)
    M = cdist(x, y) - (3 if kind == "negative" else 0)
    if kind in ("forbidden", "sparse"):
        M[np.random.default_rng(0).random(M.shape) < 0.6] = np.inf
    if kind == "light":
        a, b = normalised(a**30), normalised(b**30)
    held = stored_entries(M) if kind == "sparse" else np.asfortranarray(M)
    assert_brackets(iio_ot.solve(held, a, b, **stop), iio_ot.solve(M, a, b).value, stop, M)


@stops
@pytest.mark.parametrize(
    ("dimensions", "metric", "options"),
    [
        *((2, metric, {}) for metric in (*METRICS, "cosine", "canberra")),
        (80, "euclidean", {}),
        (3, "euclidean", {"power": 3}),
        (2, "euclidean", {"period": 2.5}),
        (2, "euclidean", {"mass": "partial", "moved": 0.6}),
        (2, "sqeuclidean", {"mass": "partial", "penalty": 0.1}),
    ],
    ids=str,
)
def test_clouds(dimensions, metric, options, stop):
    x, y, a, b = clouds(dimensions)
    b = b * (1.3 if "mass" in options else 1)
    optimum = iio_ot.solve_sample(x, y, a, b, metric, **options).value
    solution = iio_ot.solve_sample(x, y, a, b, metric, **options, **stop)
    assert_brackets(solution, optimum, stop, None if options else cdist(x, y, metric))


@stops
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shape", [(30, 27), (9, 8, 10)], ids=str)
def test_grids(shape, metric, stop):
    cells = cell_points(shape)
    a, b = (np.round(1 + 40 * np.exp(-((cells - at) ** 2).sum(axis=1) / 60)) for at in (3, 8))
    b[-1] += a.sum() - b.sum() if a.sum() > b.sum() else 0  # whole masses, and many that stay
    a[0] += b.sum() - a.sum()
    M = cdist(cells, cells, metric) * 0.5 ** (1 + (metric == "sqeuclidean"))
    solution = iio_ot.solve_grid(a.reshape(shape), b.reshape(shape), metric, spacing=0.5, **stop)
    assert_brackets(solution, iio_ot.solve(M, a, b).value, stop, M)


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cityblock"])
def test_a_tolerance_spares_the_rounds_of_the_finest_level(metric):
    A, B = (make_image("smooth", 64, seed) for seed in (0, 1))
    solution = iio_ot.solve_grid(A, B, metric, tolerance=0.05)
    assert (solution.status, solution.stats.rounds) == ("within_tolerance", 0)
    assert not solution.verify()


@pytest.mark.parametrize("p", [1, 2, 50])
def test_the_tolerance_of_wasserstein_is_on_the_distance(p):
    A, B = (make_image("smooth", 24, seed) for seed in (0, 1))
    exact, near = iio_ot.wasserstein(A, B, p), iio_ot.wasserstein(A, B, p, tolerance=0.02)
    assert 0.98 * near <= exact <= near * (1 + 1e-12)


def test_the_bound_agrees_with_an_independent_optimum():
    x, y, a, b = clouds(2)
    optimum = ot.emd2(a, b, cdist(x, y, "sqeuclidean"))
    assert_brackets(iio_ot.solve_sample(x, y, a, b, tolerance=0.01), optimum, {"tolerance": 0.01})


@pytest.mark.parametrize("tolerance", [-1e-3, np.nan, np.inf, "1%", None])
def test_an_unusable_tolerance_is_named(tolerance):
    with pytest.raises(ValueError, match="tolerance must be a share"):
        iio_ot.solve([[1.0]], tolerance=tolerance)
