"""Single precision may rule a pair out only by a bound that holds."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._costs.points import products
from iio_ot._costs.points.curves import plain_curve
from iio_ot._costs.points.metrics import METRICS
from iio_ot._costs.points.products import ProductCosts
from iio_ot._costs.points.single_bounds import SingleBounds

PLACES = {
    "plain": lambda rng, Z: Z,
    "far from the origin": lambda rng, Z: Z + 1e9,
    "tiny": lambda rng, Z: Z * 1e-28,
    "huge": lambda rng, Z: Z * 1e28,
    "two far clusters": lambda rng, Z: Z + 1e7 * (np.arange(len(Z)) % 2)[:, None],
    "an outlier": lambda rng, Z: Z + 1e25 * (np.arange(len(Z)) == 0)[:, None],
    "ties": lambda rng, Z: (Z > 1) * 1.0,
    "all positive": lambda rng, Z: np.abs(Z) + 0.1 * np.arange(len(Z))[:, None],
    "singles": lambda rng, Z: (Z + 100).astype(np.float32),
}
places = pytest.mark.parametrize("place", PLACES)
metrics = pytest.mark.parametrize("metric", METRICS[:2])


def clouds(place, dimensions, m=70, n=150):
    rng = np.random.default_rng(dimensions)
    x, y = rng.normal(size=(m, dimensions)), rng.normal(size=(n, dimensions))
    y[: m // 2] = x[: m // 2] + 1e-5 * y[: m // 2]
    return PLACES[place](rng, x), PLACES[place](rng, y)


@places
@metrics
@pytest.mark.parametrize("dimensions", [7, 64, 3000])
def test_no_bound_is_above_its_cost(place, metric, dimensions):
    x, y = clouds(place, dimensions)
    bounds, costs = (
        SingleBounds(x, y, plain_curve(METRICS.index(metric), x.shape[1])),
        cdist(x, y, metric),
    )
    table = bounds.of_rows(slice(None)).astype(float) * bounds.unit
    assert (table <= costs).all()
    if place in ("plain", "far from the origin", "tiny", "huge"):
        assert np.median(table / costs) > 0.999


@places
@metrics
@pytest.mark.parametrize("kept", [0, 1 << 24])
def test_a_pass_finds_each_rows_cheapest_and_the_one_violation(place, metric, kept, monkeypatch):
    monkeypatch.setattr(products, "KEPT_CELLS", kept)
    source = ProductCosts(*(points := clouds(place, 40)), plain_curve(METRICS.index(metric), 40))
    costs = source.block(*map(np.arange, source.shape))
    assert costs == pytest.approx(cdist(*points, metric), rel=1e-13, abs=0)
    v = np.quantile(costs, 0.1, axis=0)
    u, arcs = (costs - v).min(axis=1), source.cheapest_columns(v)
    assert (arcs["cost"] - v[arcs["column"]] == u).all()
    assert len(source.violations(u, v)) == 0
    u[5] = np.nextafter(u[5], np.inf)
    assert set(source.violations(u, v)["row"]) == {5}
    source.seed(v, True)
    assert set(source.violations(u, v)["row"]) == {5}


@places
@metrics
@pytest.mark.parametrize("kept", [0, 1 << 24])
def test_clouds_cost_what_their_matrix_does(place, metric, kept, monkeypatch):
    monkeypatch.setattr(products, "KEPT_CELLS", kept)
    monkeypatch.setattr(products, "LEAST_WORK", 0)
    x, y = clouds(place, 40, 140, 150)
    solution = iio_ot.solve_sample(x, y, metric=metric)
    assert solution.value == pytest.approx(iio_ot.solve(cdist(x, y, metric)).value, 1e-11, 0)
    assert solution.verify()


def test_float32_features_are_copied_and_checked(monkeypatch):
    monkeypatch.setattr(products, "LEAST_WORK", 0)
    x, y = clouds("singles", 40)
    solution = iio_ot.solve_sample(np.asfortranarray(x), y)
    y[3, 4] = np.nan
    assert solution.verify()
    with pytest.raises(ValueError, match=r"X_b\[3, 4\] is nan"):
        iio_ot.solve_sample(x, y)
