"""Images and clouds whose mass moves far, which are grouped along its rays."""

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._costs.beside import arcs_beside
from iio_ot._costs.dense.source import DenseCosts
from iio_ot._costs.grid.cells import Grid
from iio_ot._costs.grid.source import SeparableGridCosts
from iio_ot._costs.groups import CELL, NEIGHBOURS, kd_order, near_neighbours
from iio_ot._costs.points import rays
from iio_ot._costs.points.metrics import SQEUCLIDEAN
from iio_ot._costs.points.rays import ray_order
from tests.routes import forced


@pytest.fixture
def steerings(monkeypatch):
    """Lets small problems have rays, and lists the clouds that were ordered along them."""
    calls = []
    monkeypatch.setattr(rays, "FEWEST_STEERED", 200)
    monkeypatch.setattr(rays, "ray_order", lambda *cloud: calls.append(cloud) or ray_order(*cloud))
    return calls


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev"])
@pytest.mark.parametrize(("m", "n", "dimensions"), [(900, 1000, 2), (1500, 300, 2), (700, 700, 3)])
def test_clouds_far_apart(steerings, metric, m, n, dimensions):
    rng = np.random.default_rng(m)
    x, y = rng.normal(size=(m, dimensions)), rng.normal(3, 1, (n, dimensions))
    a, b = rng.dirichlet(np.ones(m)), rng.dirichlet(np.ones(n))
    solution = iio_ot.solve_sample(x, y, a, b, metric)
    assert steerings
    assert solution.verify()
    assert solution.value == pytest.approx(ot.emd2(a, b, cdist(x, y, metric), numItermax=0), 1e-11)


@pytest.mark.parametrize("options", [{}, {"mass": "partial"}, {"tolerance": 1e-6}])
def test_a_spot_that_fans_out(steerings, options):
    cells = np.indices((40, 36)).reshape(2, -1).T
    A = np.exp(-((cells - [8, 9]) ** 2).sum(axis=1) / 150).reshape(40, 36)
    B = np.random.default_rng(0).random(A.shape) + 0.5
    A, B = A / A.sum(), B / B.sum()
    with forced("driver"):
        solution = iio_ot.solve_grid(A, B, "euclidean", **options)
    optimum = ot.emd2(A.ravel(), B.ravel(), cdist(cells, cells), numItermax=0)
    assert steerings or "mass" in options
    assert solution.lower_bound <= optimum
    assert solution.value == pytest.approx(optimum, options.get("tolerance", 1e-11))


def test_noise_has_no_rays(steerings):
    X, Y = np.random.default_rng(0).random((2, 1500, 2))
    assert iio_ot.solve_sample(X, Y, metric="euclidean").verify()
    assert not steerings


def test_groups_lie_along_the_moves():
    points = np.random.default_rng(0).random((1024, 2))
    order = ray_order(points, np.tile([3.0, 3.0], (1024, 1)))
    steps = points[order[::2]] - points[order[1::2]]
    assert sorted(order) == list(range(1024))
    assert np.abs(steps @ [1, 1]).mean() > 5 * np.abs(steps @ [1, -1]).mean()


@pytest.mark.parametrize("count", [1, 3, CELL])
def test_neighbours_within_one_cell_are_the_nearest(count):
    points = np.random.default_rng(0).random((count, 3))
    order = kd_order(points)
    for own, found in enumerate(near_neighbours(points[order], order)):
        nearest = cdist(points[own, None], points)[0].argsort()[: NEIGHBOURS + 1]
        assert {own, *found} == set(nearest)


def test_arcs_beside_step_over_empty_cells():
    grid = Grid([np.arange(3.0), np.arange(3.0)], np.array([0, 2, 4, 6]))
    source = SeparableGridCosts(grid, grid, SQEUCLIDEAN, 1)
    beside = arcs_beside(source, source.neighbours(), source.arcs(np.array([0]), np.array([2])))
    assert sorted(beside.arcs.tolist()) == [(0, 2, 2.0), (1, 2, 2.0), (3, 2, 2.0)]


def test_a_row_with_many_arcs_may_be_the_neighbour_of_all():
    source = DenseCosts(np.ones((30, 40)))
    neighbours = np.zeros((30, 1), np.uint32), np.zeros((40, 1), np.uint32)
    beside = arcs_beside(source, neighbours, source.arcs(np.zeros(40, int), np.arange(40)))
    assert [arc[:2] for arc in beside.arcs.tolist()] == list(np.ndindex(30, 40))
