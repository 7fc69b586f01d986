"""The sources for powers, periods, the sphere, functions and slack, by the tests of all sources."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from iio_ot._costs.points import blocks
from iio_ot._costs.points.curves import HAVERSINE, Curve
from iio_ot._costs.points.line import LineCosts
from iio_ot._costs.points.metrics import METRICS
from iio_ot._costs.points.products import ProductCosts
from iio_ot._costs.points.source import PointCosts
from iio_ot._costs.slack import Prices, WithSlack
from iio_ot._costs.sorting import in_order
from tests.costs.test_sources import (  # noqa: F401
    case,
    test_a_single_slight_violation_is_found_as_potentials_drift,
    test_cheapest_arcs,
    test_costs,
    test_groups_hold_every_node_once,
    test_near_arcs_are_complete_unless_a_row_is_crowded,
    test_seeds_reach_every_row_and_column,
)
from tests.oracles_distances import on_a_torus, on_the_sphere


def torus(rng, metric, power, period):
    x, y = (rng.uniform(-1, 1, (size, len(period))) for size in (60, 2100))
    y[:50] = y[50]
    curve = Curve(METRICS.index(metric), power, 1.0, np.array([p or np.inf for p in period]))
    source = (LineCosts if len(period) == 1 else PointCosts)(x, y, curve)
    return source, on_a_torus(x, y, metric, period) ** power


def sphere(rng, size, power):
    x, y = (rng.uniform(-1, 1, (k, 2)) * [1.5 * size, 3.1 * size] for k in (60, 2100))
    source = PointCosts(x, y, Curve(HAVERSINE, power, 1.0, np.full(2, np.inf)))
    return source, on_the_sphere(x, y) ** power


def raised_products(rng, metric, power, scale):
    x, y = (scale * rng.normal(size=(size, 40)) for size in (60, 300))
    y[:30] = x[:30] * 1.001
    curve = Curve(
        METRICS.index(metric), power, float(cdist(x, y, metric).max()), np.full(40, np.inf)
    )
    return ProductCosts(x, y, curve), (cdist(x, y, metric) / curve.reach) ** power


def function(rng):
    x, y = rng.random((60, 3)), rng.random((300, 3))
    M = np.where(rng.random((60, 300)) < 0.1, np.inf, cdist(x, y, "canberra"))
    source = blocks.BlockCosts(x, y, lambda i, j: M[np.ix_(i, j)], np.arange(60), np.arange(300))
    return source, M


def slack(rng, corner):
    source, M = torus(rng, "euclidean", 1.0, (2.0, None))
    padded = np.block([[M, np.full((len(M), 1), 0.25)], [np.full(M.shape[1], 0.5), corner]])
    return WithSlack(source, padded.shape, Prices(0.25, 0.5, corner)), padded


SOURCES = [
    *[(torus, metric, power, (2.0, None)) for metric in METRICS for power in (1.0, 2.5)],
    (torus, "euclidean", 1.5, (2.0, 2.0, 2.0)),
    *[(torus, "cityblock", power, (period,)) for power in (1.0, 3.0) for period in (2.0, None)],
    (sphere, 1.0, 1.0),
    (sphere, 0.01, 2.0),
    (raised_products, "euclidean", 1.3, 1.0),
    (raised_products, "sqeuclidean", 2.0, 1e20),
    (function,),
    (slack, 0.0),
    (slack, np.inf),
]


@pytest.fixture(params=SOURCES, ids=lambda p: "-".join([p[0].__name__, *map(str, p[1:])]))
def whole(request, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_COORDINATES", 10_000)
    make, *arguments = request.param
    return make(np.random.default_rng(0), *arguments)


@pytest.mark.parametrize("size", [2, 17, 50_000])
@pytest.mark.parametrize("spread", [1e300, 1.0, 1e-14, 0.0])
def test_points_are_sorted_even_by_their_last_bits(size, spread):
    rng = np.random.default_rng(0)
    positions = (1 + spread * rng.normal(size=size)) * rng.integers(-1, 2, size)
    ordered, order = in_order(positions)
    assert np.array_equal(ordered, np.sort(positions))
    assert np.array_equal(ordered, positions[order])
    assert len(set(order)) == size
