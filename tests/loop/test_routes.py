"""The compiled route gives what the driver gives, and takes the calls that are common."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._problem import pipeline
from iio_ot.datasets import grid_costs
from tests import oracles
from tests.problems import COSTS, WEIGHTS, line, normalised, pick
from tests.routes import forced


@pytest.fixture
def no_driver():
    with forced("compiled"):
        yield


def routes_agree(rng, costs, weights, m, n):
    """Asserts it, and returns whether the compiled route took the problem."""
    M, a, b = np.minimum(COSTS[costs](rng, m, n), 1e200), weights(rng, m), weights(rng, n)
    mass = pick(rng, ["rescale", "normalize", "partial"])
    with forced("driver"):
        driven = iio_ot.solve(M, a, b, mass=mass)
    batch = iio_ot.solve_batch([M], a, b, mass=mass)
    assert batch.verify()
    assert abs(batch.value[0] - driven.value) <= 2e-11 * (np.abs(M) * driven.plan).sum()
    return not batch._result.alone


@pytest.mark.parametrize("costs", COSTS)
def test_the_routes_agree(costs):
    rng, compared = np.random.default_rng(list(COSTS).index(costs)), 0
    for weights in WEIGHTS.values():
        compared += routes_agree(rng, costs, weights, *rng.integers(1, pick(rng, [6, 40]), 2))
    assert compared > 0 or "orders" in costs


@pytest.mark.parametrize("costs", ["random", "ties", "near ties", "plane", "forbidden"])
@pytest.mark.parametrize("shape", [(230, 210), (500, 6), (550, 550)])
def test_the_routes_agree_on_large_tables(costs, shape):
    rng = np.random.default_rng(0)
    assert sum(routes_agree(rng, costs, WEIGHTS[kind], *shape) for kind in ("uniform", "random"))


def test_bidding_spares_a_large_table_most_pivots(no_driver):
    rng = np.random.default_rng(0)
    solution = iio_ot.solve(rng.random((300, 300)), *rng.random((2, 300)), mass="normalize")
    assert solution.verify()
    assert solution.stats.inside_pivots < 150  # a greedy start needs about 600


def test_a_wide_table_is_solved_on_its_side(no_driver):
    rng = np.random.default_rng(0)
    M, a, b = rng.random((60, 900)), rng.integers(0, 3, 60), rng.integers(0, 3, 900)
    solution = iio_ot.solve(M, a, b, mass="normalize")
    assert solution.verify()
    assert solution.value == oracles.close_to(iio_ot.solve(M.T, b, a, mass="normalize").value)


@pytest.mark.parametrize("shape", [(5, 5), (9, 7), (90, 100)])
def test_zeros_of_either_sign_are_equal(no_driver, shape):
    M = 0.0 * np.random.default_rng(0).normal(size=shape)
    assert iio_ot.solve(M, max_rounds=100).stats.rounds == 0


def bumps(shape, width, centres):
    cells = np.indices(shape).reshape(len(shape), -1)
    return [normalised(np.exp(-((cells - at) ** 2).sum(axis=0) / width)) for at in centres]


@pytest.mark.parametrize(
    ("a", "b", "M"),
    [
        (*bumps((100,), 18, (20, 70)), line(100)),
        (*bumps((100,), 18, (20.3, 61)), line(100) ** 2),
        (*bumps((8, 8), 0.12, (2.6, 4.1)), grid_costs((8, 8))),
        (*bumps((12, 12), 0.5, (4.2, 7.1)), grid_costs((12, 12), "euclidean")),
    ],
)
def test_light_bins_ship_along_tight_pairs(no_driver, a, b, M):
    plan, log = iio_ot.emd(a, b, M, log=True)
    oracles.assert_feasible(plan, a, b, 1e-11)
    reduced = M - log["u"][:, None] - log["v"]
    assert reduced.min() > -1e-11
    assert reduced[plan > 0].max() < 1e-11


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("centres", [(5, 30), (18, 18), (0, 39)])
def test_thin_tails_on_a_line_need_one_pass(no_driver, power, shuffled, centres):
    order = np.random.default_rng(0).permutation(40) if shuffled else np.arange(40)
    (a, b), M = bumps((40,), 3, centres), line(40) ** power
    solution = iio_ot.solve(M[order], a[order], b)
    assert (solution.stats.rounds, solution.stats.passes) == (0, 1)
    assert solution.value == oracles.close_to(iio_ot.wasserstein(a, b, p=power) ** power)
    oracles.assert_feasible(solution.plan, a[order], b, 1e-11)


def test_thin_tails_find_the_one_cheap_pair_of_a_line(no_driver):
    (a, b), M = bumps((40,), 3, (7, 30)), line(40) ** 2
    M[7, 33] = 0  # in a row that the test for a Monge order does not sample
    solution = iio_ot.solve(M, a, b)
    assert solution.plan[7, 33] == pytest.approx(b[33])
    assert oracles.is_close(solution.value, oracles.exact_optimum(a, b, M))


@pytest.mark.parametrize("metric", ["cityblock", "sqeuclidean"])
@pytest.mark.parametrize("jitter", [0, 1e-9])
@pytest.mark.parametrize("uneven", [0, 1e-7])
def test_a_cost_near_zero_is_exact(no_driver, metric, jitter, uneven):
    rng = np.random.default_rng(0)
    X, a = rng.random((12, 2)), rng.integers(1, 9, 12) * 2.0**30
    M = cdist(X, X + jitter * rng.random((12, 2)), metric)
    b = a + np.round(uneven * 2**30) * np.resize([1, -1], 12)
    solution = iio_ot.solve(M, a, b)
    assert oracles.is_close(solution.value, oracles.exact_optimum(a, b, M))
    assert solution.verify()


@pytest.mark.parametrize("name", ["ricci_flow_3x5", "fgw_barycenter_20x27", "jets_37x53"])
def test_calls_from_other_libraries(no_driver, real_data, name):
    a, b, M = np.load(real_data / "small-calls" / f"{name}.npz").values()
    assert iio_ot.solve(M, a, b).verify()


@pytest.mark.parametrize(
    "convert",
    [np.float32, np.ndarray.tolist, np.asfortranarray, lambda x: np.int64(x * 64)],
    ids=["float32", "lists", "fortran", "integers"],
)
def test_common_small_calls_need_no_python_checks(monkeypatch, convert):
    M = np.random.default_rng(0).integers(0, 64, (4, 8)) / 64
    a, b, M = map(convert, (np.full(4, 1 / 4), np.full(8, 1 / 8), M))
    expected = iio_ot.solve(M, a, b)
    monkeypatch.setattr(pipeline, "solve", None)
    cost, log = iio_ot.emd2(a, b, M, log=True, return_matrix=True)
    assert cost == expected.value
    assert np.array_equal(log["G"], expected.plan)
    assert (log["u"][:, None] + log["v"] <= np.add(M, 1e-6)).all()
    assert np.dot(a, log["u"]) == pytest.approx(cost / 2) == np.dot(b, log["v"])
