"""`wasserstein_distance`, and `wasserstein` at any order, against SciPy and POT."""

import numpy as np
import ot
import pytest
import scipy.stats
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot import wasserstein_distance
from tests.oracles import assignment, close_to
from tests.oracles_distances import on_a_torus
from tests.problems import cell_points, normalised


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("sizes", [(1, 1), (1, 9), (40, 40), (3000, 2500)], ids=str)
@pytest.mark.parametrize("weighted", [(False, False), (True, False), (True, True)], ids=str)
def test_replaces_scipy_on_a_line(rng, sizes, weighted):
    values = [rng.normal(size=size).round(2) for size in sizes]
    weights = [rng.random(n) if given else None for n, given in zip(sizes, weighted, strict=True)]
    before = [z.copy() for z in values]
    expected = scipy.stats.wasserstein_distance(*values, *weights)
    assert wasserstein_distance(*values, *weights) == close_to(expected)
    assert all(map(np.array_equal, values, before))


def test_replaces_scipy_in_the_plane(rng):
    arguments = rng.random((20, 2)), rng.random((15, 2)), rng.random(20), rng.integers(0, 5, 15)
    expected = scipy.stats.wasserstein_distance_nd(*arguments)
    assert wasserstein_distance(*arguments) == close_to(expected, 1e-9)


def test_lists_and_keywords():
    assert wasserstein_distance([0, 1, 3], [5, 6, 8]) == 5
    assert wasserstein_distance(u_values=[0, 1], v_values=(0, 1), u_weights=[3, 1]) == 0.25
    assert wasserstein_distance(range(3), [2, 0, 1]) == 0


def test_more_samples_on_a_line_than_the_engine_takes():
    x = np.arange(2**22 + 1.0)
    assert wasserstein_distance(x, [0, x[-1]]) == close_to(x[-1] / 4, 1e-6)
    with pytest.raises(ValueError, match=r"u_values has 4,194,305 samples.*limit"):
        wasserstein_distance(x, [0], period=5)


@pytest.mark.parametrize("p", [1, 1.5, 2, 3, 50])
def test_any_order_on_a_line_and_a_circle(rng, p):
    x, y = rng.random(90), rng.beta(2, 5, 70)
    a, b = normalised(rng.random(90)), normalised(rng.random(70))
    expected = ot.wasserstein_1d(x, y, a, b, p=p) ** (1 / p)
    assert wasserstein_distance(x, y, a, b, p=p) == close_to(expected)
    if p < 50:  # POT bisects to a fixed tolerance
        expected = ot.wasserstein_circle(x, y, a, b, p=p)[0] ** (1 / p)
        turned = wasserstein_distance(360 * x - 720, 360 * y, a, b, p=p, period=360)
        assert turned == close_to(360 * expected, 1e-6)


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1e9, 1e200])
def test_high_orders_neither_overflow_nor_underflow(rng, dimensions, scale):
    x, y = rng.random((2, 8, dimensions))
    expected = iio_ot.emd2([], [], cdist(x, y) ** 50) ** (1 / 50)
    assert wasserstein_distance(x * scale, y * scale, p=50) == close_to(expected * scale)


@pytest.mark.parametrize("size", [30, 400])
@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("p", [50, 1000])
def test_a_tiny_shift_at_a_high_order(rng, size, dimensions, p):
    """Its cost is below the smallest double, in any unit in which the diameter's fits."""
    x = rng.integers(0, 2**20, (size, dimensions)) / 2**20
    y = x[::-1] + 2.0**-40 * np.eye(dimensions)[0]
    assert wasserstein_distance(x, y, p=p) == close_to(2.0**-40)


def test_a_cost_beyond_a_double_names_the_call_that_works(rng):
    with pytest.raises(ValueError, match=r"power 50 do not fit.*wasserstein_distance"):
        iio_ot.solve_sample(1e20 * rng.random((5, 2)), rng.random((5, 2)), power=50)


@pytest.mark.parametrize("p", [1, 1.5, 3, 50])
@pytest.mark.parametrize("period", [None, (None, 9.0), 4.0])
@pytest.mark.filterwarnings("ignore:period is")
def test_histograms_at_any_order_and_period(rng, p, period):
    A, B, spacing = rng.random((20, 18)), rng.random((19, 18)) ** 3, (1.5, 0.5)
    M = on_a_torus(
        cell_points(A.shape, spacing), cell_points(B.shape, spacing), "euclidean", period
    )
    expected = iio_ot.emd2(normalised(A.ravel()), normalised(B.ravel()), M**p) ** (1 / p)
    assert iio_ot.wasserstein(A, B, p, spacing=spacing, period=period) == close_to(expected)


def test_hours_wrap_at_midnight():
    hours = np.eye(24)
    assert iio_ot.wasserstein(hours[23], hours[1], period=24) == 2
    assert iio_ot.wasserstein(hours[23], hours[1], 2, spacing=15, period=360) == 30
    assert wasserstein_distance([-1e-20], [1e-20], period=24) == 2e-20


def test_the_order_applies_to_the_metric(rng):
    x, y = rng.random((2, 30, 3))
    expected = assignment(cdist(x, y, "cityblock") ** 3) ** (1 / 3)
    assert wasserstein_distance(x, y, p=3, metric="cityblock") == close_to(expected)


def test_pandas_series_as_positions_and_weights():
    pd = pytest.importorskip("pandas")
    s, t = pd.Series([1, 3], [0.0, 2.0]), pd.Series([2], [5.0])
    assert wasserstein_distance(s.index, t.index, s, t) == 3.5


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([], [1]), {}, "u_values has shape"),
        (([1], [np.nan]), {}, r"v_values\[0\] is nan"),
        (([[1, 2]], [1]), {}, "u_values and v_values must have the same number of dimensions"),
        (([1], [1], [1, 2]), {}, "u_weights has shape.*1 samples of u_values"),
        (([1], [1, 2], None, [1, -1]), {}, r"v_weights\[1\] is negative"),
        (([1], [1]), {"p": 0.5}, "p must be a finite number of 1 or more"),
        (([1], [1]), {"p": np.inf}, "p must be a finite number of 1 or more"),
        (([1], [1]), {"period": 0}, "period must be a positive length"),
        (([1], [1]), {"period": [1, None]}, "each of the 1 axes"),
        (([1], [1]), {"period": 1, "metric": "cosine"}, "period works with.*'cosine'"),
    ],
)
def test_unusable_arguments(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        wasserstein_distance(*arguments, **options)


@pytest.mark.filterwarnings("ignore:period is")
@pytest.mark.parametrize("metric", ["cityblock", "sqeuclidean"])
@pytest.mark.parametrize("side", [12, 50])
def test_an_axis_that_wraps_to_a_short_span_is_measured_round_the_back(metric, side):
    A, B = np.zeros((2, 2, side, side))
    A[0] = B[1] = 1 + np.random.default_rng(0).random((side, side))
    solution = iio_ot.solve_grid(A, B, metric, spacing=[3, 1, 1], period=[4, None, None])
    assert solution.value == close_to(A.sum())
    assert solution.verify()
