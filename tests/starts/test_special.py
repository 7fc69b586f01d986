"""The starts for small grids, thin problems, a fixed amount, far clouds and barriers."""

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._problem.points import Points
from iio_ot._starts import choice, priced
from tests.problems import WEIGHTS, cell_points, normalised
from tests.routes import forced, spy


def optimum(a, b, M):
    return pytest.approx(ot.emd2(a, b, M, numItermax=0), rel=1e-10)


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock", "euclidean"])
@pytest.mark.parametrize("shapes", [((33, 31), (33, 31)), ((5, 170), (9, 101)), ((9, 10, 11),) * 2])
@pytest.mark.parametrize("empty", [0, 0.3])
def test_grids_too_large_for_a_table_need_no_driver(metric, shapes, empty):
    rng = np.random.default_rng(0)
    A, B = (normalised(rng.random(shape) * (rng.random(shape) >= empty)) for shape in shapes)
    M = cdist(*(cell_points(shape, 1) for shape in shapes), metric)
    with forced("alone" if metric == "euclidean" and shapes[0] != shapes[1] else "compiled"):
        solution = iio_ot.solve_grid(A, B, metric)
    assert solution.value == optimum(A.ravel(), B.ravel(), M)
    assert solution.verify()


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("is_spoilt", [False, True])
def test_an_image_is_seen_in_its_matrix_and_a_pass_has_the_last_word(
    monkeypatch, metric, is_spoilt
):
    rng, cells = np.random.default_rng(0), cell_points((14, 17), 0.3)
    (a, b), M = map(normalised, rng.random((2, len(cells)))), cdist(cells, cells, metric)
    M[5, 200] *= not is_spoilt
    found = spy(monkeypatch, choice, "from_lattice")
    with forced("driver"):
        assert iio_ot.emd2(a, b, M) == optimum(a, b, M)
    assert found[0] is not None


@pytest.mark.parametrize("weights", [name for name in WEIGHTS if name != "gaussian"])
@pytest.mark.parametrize("ties", [False, True])
def test_thin_problems_take_few_rounds(monkeypatch, weights, ties):
    rng = np.random.default_rng(0)
    M = rng.integers(2, size=(3000, 22)) * 1.0 if ties else rng.random((3000, 6))
    a, b = normalised(WEIGHTS[weights](rng, len(M))), normalised(1 + rng.random(M.shape[1]))
    found = spy(monkeypatch, choice, "by_shortest_paths")
    with forced("driver"):
        solution = iio_ot.solve(M, a, b)
    assert solution.verify()
    assert found
    assert solution.stats.rounds < 40


@pytest.mark.parametrize("seed", [0, 2, 7])
def test_ties_within_rounding_do_not_send_a_light_row_to_and_fro(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    M = cdist(rng.normal(size=(6000, 3)), rng.normal(size=(20, 3)), "chebyshev")
    a, b = (normalised(np.exp(4 * rng.normal(size=size))) for size in M.shape)
    found = spy(monkeypatch, choice, "by_shortest_paths")
    solution = iio_ot.solve(M, a, b)
    assert solution.verify()
    assert found
    assert solution.stats.rounds == 0  # paths that run into their cap leave work for the rounds


@pytest.mark.parametrize("moved", [0.1, 0.5, 0.8])
def test_an_amount_is_found_by_its_price(monkeypatch, moved):
    monkeypatch.setattr(priced, "FEWEST_BINS", 100)
    monkeypatch.setattr(priced, "MOST_RISE", 16.0)  # so that it does not give up
    rng = np.random.default_rng(0)
    (X, Y), (a, b) = rng.random((2, 700, 2)), map(normalised, rng.random((2, 700)))
    found = spy(monkeypatch, choice, "by_price")
    solution = iio_ot.solve_sample(X, Y, a, b, mass="partial", moved=moved)
    expected = ot.partial.partial_wasserstein2(
        a, b, cdist(X, Y, "sqeuclidean"), moved, numItermax=10**8
    )
    assert solution.value == pytest.approx(expected, rel=1e-9)
    assert solution.verify()
    assert found[0] is not None


@pytest.mark.parametrize(("moved", "most_searches"), [(0.65, 3), (0.9, 0)])
def test_no_price_is_sought_between_clusters_or_for_few_bins(monkeypatch, moved, most_searches):
    X, Y = np.random.default_rng(0).random((2, 1500, 2))
    X[:300] += 50
    Y[:1000] += 50  # so that a little over half the mass has a partner nearby
    found, tried = spy(monkeypatch, choice, "by_price"), spy(monkeypatch, priced, "WithSlack")
    assert iio_ot.solve_sample(X, Y, mass="partial", moved=moved).verify()
    assert found == [None]
    assert min(1, most_searches) <= len(tried) <= most_searches


def test_far_clouds_are_solved_side_by_side(monkeypatch):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(2, 400, 128))
    (a, b), found = map(normalised, rng.random((2, 400))), spy(monkeypatch, Points, "centred")
    solution = iio_ot.solve_sample(X, Y + 1000, a, b)
    assert found[0] is not None
    assert solution.value == optimum(a, b, cdist(X, Y + 1000, "sqeuclidean"))
    assert solution.verify()


def test_blocks_behind_barriers_stay_in_the_table():
    M, kinds = np.random.default_rng(0).random((60, 60)), np.arange(60) % 4
    expected = np.mean([ot.emd2([], [], M[k::4, k::4].copy()) for k in range(4)])
    with forced("compiled"):
        solution = iio_ot.solve(M + 1e12 * (kinds[:, None] != kinds))
    assert solution.value == pytest.approx(expected, rel=1e-12)
    assert np.abs(solution.potentials).max() < 100
