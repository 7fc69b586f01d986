"""Every cost source against the matrix that it stands for."""

import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from iio_ot._costs.dense.source import DenseCosts
from iio_ot._costs.grid.cells import Grid
from iio_ot._costs.grid.source import SeparableGridCosts
from iio_ot._costs.points.curves import plain_curve
from iio_ot._costs.points.metrics import METRICS
from iio_ot._costs.points.rays import RayCosts
from iio_ot._costs.points.source import PointCosts
from iio_ot._costs.points.spaces import FunctionSpace, NormedSpace
from iio_ot._costs.slack import Prices, WithSlack
from iio_ot._costs.sparse import SparseCosts
from iio_ot._engine.records import make_arcs


def dense(rng, dtype, ties=False):
    M = (rng.integers(0, 2, (70, 333)) if ties else rng.normal(size=(70, 333))).astype(dtype)
    M[rng.random(M.shape) < 0.1] = np.inf
    return DenseCosts(M), M.astype(float)


def sparse(rng, shape):
    M = np.where(rng.random(shape) < 0.6, rng.normal(size=shape), np.inf)
    rows, columns = np.nonzero(np.inf > M)
    return SparseCosts(make_arcs(rows, columns, M[rows, columns]), shape), M


def points(rng, metric, dimension):
    x, y = rng.normal(size=(90, dimension)) + 1e3, rng.normal(size=(1100, dimension)) + 1e3
    y[:50] = y[50]
    return PointCosts(x, y, plain_curve(METRICS.index(metric), x.shape[1])), cdist(x, y, metric)


def rays(rng, metric):
    source, M = points(rng, metric, 2)
    source = RayCosts(source._x.points, source._y.points, source.curve)
    source._along_rays = [np.arange(size) for size in M.shape]
    return source, M


def grid(rng, metric, one, other):
    steps = rng.uniform(0.5, 2, len(one))
    grids = [
        Grid([np.arange(length) * step for length, step in zip(shape, steps, strict=True)])
        for shape in (one, other)
    ]
    return SeparableGridCosts(*grids, METRICS.index(metric), 1), cdist(
        *(g.points for g in grids), metric
    )


SEPARABLE = ("sqeuclidean", "cityblock")
SOURCES = [
    (dense, np.float64),
    (dense, np.float32),
    (dense, np.float64, True),
    (sparse, (80, 120)),
    (sparse, (20, 120)),
    *[(points, metric, dimension) for metric in METRICS for dimension in (1, 3, 9)],
    *[(rays, metric) for metric in METRICS[1:]],
    *[(grid, metric, (7, 12), (9, 5)) for metric in SEPARABLE],
    *[(grid, metric, (3, 4, 5), (6, 1, 7)) for metric in SEPARABLE],
]


@pytest.fixture(params=SOURCES, ids=lambda p: "-".join([p[0].__name__, *map(str, p[1:])]))
def whole(request):
    make, *arguments = request.param
    return make(np.random.default_rng(0), *arguments)


@pytest.fixture(params=["whole", "subset"])
def case(request, whole):
    source, M = whole
    if request.param == "whole":
        return whole
    rows, columns = (np.flatnonzero(np.random.default_rng(1).random(k) < 0.6) for k in M.shape)
    return source.subset(rows, columns), M[np.ix_(rows, columns)]


def potentials(M, seed):
    """A steep plane with noise, as when mass travels far."""
    return np.random.default_rng(seed).normal(size=M.shape[1]) + np.nan_to_num(M[0], posinf=0) / 2


def test_costs(case):
    source, M = case
    rows, columns = np.indices(M.shape).reshape(2, -1)
    np.testing.assert_allclose(source.arcs(rows, columns)["cost"], M.ravel(), rtol=1e-14)
    assert source.largest_cost() >= np.abs(M[np.inf > M]).max()


def test_cheapest_arcs(case):
    source, M = case
    v, u = potentials(M, 0), potentials(M.T, 1)
    arcs = source.cheapest_columns(v)
    np.testing.assert_allclose(arcs["cost"] - v[arcs["column"]], (M - v).min(axis=1), atol=1e-12)
    arcs = source.cheapest_rows(u)
    np.testing.assert_allclose(arcs["cost"] - u[arcs["row"]], (M.T - u).min(axis=1), atol=1e-12)


def test_seeds_reach_every_row_and_column(case):
    source, M = case
    v = potentials(M, 0)
    arcs, u = source.seed(v, by_column=True)
    np.testing.assert_allclose(u, (M - v).min(axis=1), atol=1e-12)
    np.testing.assert_allclose(arcs["cost"], M[arcs["row"], arcs["column"]], rtol=1e-14)
    assert (len(set(arcs["row"])), len(set(arcs["column"]))) == M.shape


def test_a_single_slight_violation_is_found_as_potentials_drift(case):
    source, M = case
    rng, v = np.random.default_rng(2), potentials(M, 0)
    source.seed(v, by_column=False)
    for drift in (0.0, 1e-3, 0.1, 3.0, 1e-3):
        v = v + drift * rng.normal(size=len(v))
        u = (M - v).min(axis=1) - 1e-9
        assert len(source.violations(u, v)) == 0
        row = rng.integers(len(u))
        u[row] += 2e-9
        found = source.violations(u, v)
        assert set(found["row"][found["cost"] - v[found["column"]] < u[found["row"]]]) == {row}


def test_near_arcs_are_complete_unless_a_row_is_crowded(case):
    source, M = case
    v = potentials(M, 0)
    u = (M - v).min(axis=1) + 0.8
    listed = np.bincount(source.near_arcs(u, v, 16)["row"], minlength=len(u))
    assert (np.minimum(listed, 16) == np.minimum((M - v < u[:, None]).sum(axis=1), 16)).all()


def test_groups_hold_every_node_once(case):
    source, M = case
    coarse = source.coarsen(np.ones(len(M), int), np.ones(M.shape[1], int), forced=True)
    if coarse is None:
        assert isinstance(source, SparseCosts)
        return
    assert coarse.source.shape == (len(coarse.row_members), len(coarse.column_members))
    for members, size in zip(coarse[1:], M.shape, strict=True):
        assert sorted(members[members >= 0]) == list(range(size))


def test_a_block_is_a_contiguous_table(case):
    source, M = case[:2]
    rows, columns = (np.arange(size)[::-2].copy() for size in source.shape)
    block = source.block(rows, columns)
    assert block.flags.c_contiguous
    np.testing.assert_allclose(block, M[np.ix_(rows, columns)], rtol=1e-12)


def test_a_source_works_after_pickling(case):
    assert_survives_pickling(case[0])


@pytest.mark.parametrize("power", [1.0, 1.5])
@pytest.mark.parametrize("dimension", [1, 2, 60, "function"])
def test_the_sources_of_spaces_work_after_pickling(monkeypatch, dimension, power):
    x, y = np.random.default_rng(0).random((2, 600, 2 if dimension == "function" else dimension))
    if dimension == "function":
        monkeypatch.setattr("iio_ot._costs.points.blocks.MATRIX_CELLS", 0)
        source = FunctionSpace(x, y, cell_numbers).costs(power, 1.0, 1).scaled(0.5)
    else:
        source = NormedSpace(x, y, METRICS.index("euclidean"), 1.0).costs(power, 1.0, 1)
    assert_survives_pickling(WithSlack(source, (601, 601), Prices()))


def cell_numbers(rows, columns):
    return np.hypot.outer(rows, columns)


def assert_survives_pickling(source):
    v = np.zeros(source.shape[1])
    _, u = source.seed(v, by_column=True)  # which fills its caches
    copy = pickle.loads(pickle.dumps(source))
    assert copy.cheapest_columns(v).tolist() == source.cheapest_columns(v).tolist()
    assert len(copy.violations(u + 0.1, v)) > 0


def test_geometry_is_found_only_where_there_is_some():
    rng, masses = np.random.default_rng(0), np.ones(400, int)
    flat, high = (cdist(*rng.normal(size=(2, 400, d)), "sqeuclidean") for d in (2, 64))
    assert DenseCosts(flat).coarsen(masses, masses, forced=False) is not None
    assert DenseCosts(high).coarsen(masses, masses, forced=False) is None
    assert DenseCosts(rng.random((400, 400))).coarsen(masses, masses, forced=False) is None


def test_monge_arrays_are_recognised():
    x = np.sort(np.random.default_rng(0).random(50))
    assert DenseCosts(np.abs(x[:, None] - x)).monge_order()[1][0] == 0
    assert DenseCosts(np.outer(x, x)).monge_order()[1][0] == 49
    assert DenseCosts(1 - np.eye(50)).monge_order() is None


@pytest.mark.parametrize("rise", [0.0, 0.002, 0.02, 0.2])
def test_a_violation_just_beyond_the_reserve_is_found(rise):
    rng = np.random.default_rng(0)
    M, v = rng.random((40, 2000)), np.zeros(2000)
    for rank in range(0, 60, 3):
        source, column = DenseCosts(M), M[0].argsort()[rank]
        source.seed(v, by_column=False)
        moved = v + rise * rng.random(len(v))
        moved[column] = M[0, column] - (M[0] - moved).min() + 1e-6
        u = (M - moved).min(axis=1) - 1e-9
        u[0] += 2e-9
        assert {arc[:2] for arc in source.violations(u, moved).tolist()} == {(0, column)}


def test_the_cheapest_column_is_exact_among_near_ties():
    M = 1 + 2.0**-52 * np.random.default_rng(0).integers(0, 1000, (50, 400))
    assert (DenseCosts(M).cheapest_columns(np.zeros(400))["cost"] == M.min(axis=1)).all()
