"""`solve_grid` and `wasserstein` against the dense route, POT and SciPy."""

import numpy as np
import ot
import pytest
import scipy.stats
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot import datasets
from tests.oracles import along_a_line, assert_feasible, close_to
from tests.problems import METRICS, STARTS, cell_points, normalised

SHAPES = [
    ((1,), (1,)),
    ((37,), (401,)),
    ((1, 9), (8, 1)),
    ((21, 19), (21, 19)),
    ((7, 60), (25, 17)),
    ((3, 2, 5), (1, 4, 4)),
    ((7, 8, 9), (9, 6, 7)),
]


def histogram(rng, shape, empty_share=0.0):
    cells = rng.random(shape) * (rng.random(shape) >= empty_share)
    cells.flat[rng.integers(cells.size)] = 1
    return normalised(cells)


def costs(A, B, metric, spacing=1.0):
    return cdist(cell_points(A.shape, spacing), cell_points(B.shape, spacing), metric)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("shapes", SHAPES, ids=str)
@pytest.mark.parametrize(("empty_share", "spacings"), [(0, (1, 1, 1)), (0.8, (0.3, 1.7, 0.01))])
def test_agrees_with_the_dense_route_and_pot(metric, shapes, empty_share, spacings):
    rng = np.random.default_rng(0)
    A, B = (histogram(rng, shape, empty_share) for shape in shapes)
    a, b, spacing = A.ravel(), B.ravel(), spacings[: A.ndim]
    M = costs(A, B, metric, spacing)
    solution = iio_ot.solve_grid(A, B, metric, spacing=spacing, channel_axis=None)

    assert solution.value == close_to(ot.emd2(a, b, M))
    assert solution.value == close_to(iio_ot.emd2(a, b, M))
    assert solution.value == close_to((solution.plan * M).sum())
    assert_feasible(solution.plan, a, b)
    u, v = solution.potentials
    assert (M - u[:, None] - v).min() >= -1e-12 * M.max()
    assert solution.verify()


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("start", STARTS)
def test_every_start_on_images_full_of_ties(metric, start):
    A, B = (datasets.make_image("shapes", 24, seed) for seed in (1, 2))
    optimum = ot.emd2(normalised(A.ravel()), normalised(B.ravel()), costs(A, B, metric))
    assert iio_ot.solve_grid(A, B, metric, start=start, mass="normalize").value == close_to(optimum)


@pytest.mark.parametrize("metric", METRICS)
def test_nearly_equal_images(metric):
    A = np.random.default_rng(0).integers(10**9, 10**10, (24, 24))
    B = A.copy()
    assert iio_ot.solve_grid(A, B, metric).value == 0
    B[[2, 5], [3, 7]] += [-1, 1]
    solution = iio_ot.solve_grid(A, B, metric)
    # Squared distances make the single count go from each cell to the next.
    optimum = {"sqeuclidean": 7, "euclidean": 5, "cityblock": 7, "chebyshev": 4}[metric]
    assert solution.value == close_to(optimum)
    assert solution.verify()


@pytest.mark.parametrize("metric", METRICS)
def test_a_shifted_gaussian_with_its_far_tails(metric):
    blob = np.exp(-((cell_points((25, 25)) - 12.0) ** 2) / 2).prod(axis=1).reshape(25, 25)
    A, B = np.pad(blob, ((0, 3), (0, 4))), np.pad(blob, ((3, 0), (4, 0)))
    solution = iio_ot.solve_grid(A, B, metric, mass="normalize")
    assert solution.value == close_to(cdist([[0, 0]], [[3, 4]], metric).item())
    assert_feasible(solution.plan, normalised(A.ravel()), normalised(B.ravel()))
    assert solution.verify()


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("spacing", [1e-100, 1e100])
def test_units_of_length_do_not_matter(metric, spacing):
    A, B = (histogram(np.random.default_rng(seed), (9, 11)) for seed in (1, 2))
    factor = spacing**2 if metric == "sqeuclidean" else spacing
    solution = iio_ot.solve_grid(A, B, metric, spacing=spacing)
    assert solution.value == close_to(ot.emd2(A.ravel(), B.ravel(), costs(A, B, metric)) * factor)
    assert solution.verify()


def test_cells_are_numbered_in_c_order_whatever_the_layout():
    A, B = np.zeros((2, 2, 3), order="F")
    A[0, 2] = B[1, 0] = 1
    assert np.argwhere(iio_ot.solve_grid(A, B).plan).tolist() == [[2, 3]]


@pytest.mark.parametrize("lengths", [(1, 5), (50, 50), (3000, 2000)])
def test_wasserstein_on_a_line(lengths):
    rng = np.random.default_rng(0)
    a, b = (histogram(rng, length, 0.3) for length in lengths)
    places = (0.25 * np.arange(length) for length in lengths)
    first = scipy.stats.wasserstein_distance(*places, a, b)
    assert iio_ot.wasserstein(7 * a, b, spacing=0.25) == close_to(first)
    assert iio_ot.wasserstein(a, 7 * b, p=2) == close_to(along_a_line(a, b, power=2) ** 0.5)


@pytest.mark.parametrize("shape", [(20, 23), (5, 6, 7)])
@pytest.mark.parametrize("p", [1, 2])
def test_wasserstein_agrees_with_pot(shape, p):
    A, B = (histogram(np.random.default_rng(seed), shape, 0.5) for seed in (1, 2))
    distance = iio_ot.wasserstein(255 * A, B, p)
    assert type(distance) is float
    optimum = ot.emd2(A.ravel(), B.ravel(), costs(A, B, "euclidean") ** p)
    assert distance == close_to(optimum ** (1 / p))
