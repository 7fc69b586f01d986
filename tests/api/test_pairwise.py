import threading

import joblib
import numpy as np
import ot
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._problem import batch, pairs
from iio_ot._problem.pairs import Pairs
from iio_ot.datasets import grid_costs

rng = np.random.default_rng(0)
IMAGES = rng.random((4, 3, 4)) * rng.integers(1, 100, (4, 1, 1))
OTHERS = rng.random((2, 3, 4))
DISTANCES = grid_costs((3, 4), "euclidean")
MATRICES = {
    "metric": DISTANCES,
    "asymmetric": rng.random((12, 12)) * (1 - np.eye(12)),
    "dear diagonal": DISTANCES + 1,
    "negative": -DISTANCES,
    "whole": grid_costs((3, 4), "cityblock").astype(np.uint8),
}


def pot_matrix(rows, columns, M):
    M = M.astype(float)
    return np.array(
        [[ot.emd2(a.ravel() / a.sum(), b.ravel() / b.sum(), M) for b in columns] for a in rows]
    )


@pytest.mark.parametrize("p", [1, 2, 2.5])
@pytest.mark.parametrize("M", [None, DISTANCES], ids=["grid", "matrix"])
@pytest.mark.parametrize("others", [None, OTHERS], ids=["within", "between"])
def test_distances_agree_with_pot(others, M, p):
    expected = pot_matrix(IMAGES, IMAGES if others is None else others, DISTANCES**p) ** (1 / p)
    distances = iio_ot.pairwise(IMAGES, others, M=M, p=p, n_jobs=2)
    np.testing.assert_allclose(distances, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "solves"),
    [("metric", 6), ("whole", 6), ("asymmetric", 12), ("dear diagonal", 10), ("negative", 10)],
)
def test_symmetry_is_used_exactly_where_it_holds(monkeypatch, name, solves):
    calls, solve = [], Pairs.distances
    monkeypatch.setattr(Pairs, "distances", lambda x, i, j: calls.extend(i) or solve(x, i, j))
    distances = iio_ot.pairwise(IMAGES, M=MATRICES[name])
    np.testing.assert_allclose(distances, pot_matrix(IMAGES, IMAGES, MATRICES[name]), atol=1e-12)
    assert len(calls) == solves


@pytest.mark.parametrize("container", [np.asarray, sparse.coo_array])
def test_collections_on_different_bins(container):
    M, others = MATRICES["dear diagonal"][:, :4], OTHERS[:, 0]
    distances = iio_ot.pairwise(iter(IMAGES), others.tolist(), M=container(M), p=2)
    np.testing.assert_allclose(distances, pot_matrix(IMAGES, others, M**2) ** 0.5)


def test_a_data_frame_has_a_histogram_in_each_row():
    frame = pytest.importorskip("pandas").DataFrame([[1, 0, 0], [0, 0, 5]])
    assert iio_ot.pairwise(frame).tolist() == [[0, 2], [2, 0]]


def test_collections_with_no_pair(capsys):
    assert iio_ot.pairwise([], progress=True).shape == (0, 0)
    assert iio_ot.pairwise(IMAGES[:1], progress=True).tolist() == [[0]]
    assert capsys.readouterr() == ("", "")


def test_jobs_are_threads_that_run_side_by_side(monkeypatch):
    both_running = threading.Barrier(2, timeout=30)
    monkeypatch.setattr(batch, "SHORTEST_RUN", 1)
    monkeypatch.setattr(batch.Batch, "distances", lambda *_: both_running.wait())
    assert sorted(iio_ot.pairwise(IMAGES[:1], OTHERS, p=3, n_jobs=2)[0]) == [0, 1]


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading", "sequential"])
def test_joblibs_backends_give_the_same_matrix(backend):
    expected = iio_ot.pairwise(IMAGES)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        assert np.array_equal(iio_ot.pairwise(IMAGES), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"histograms": [IMAGES[0], -IMAGES[1]]}, r"histograms\[0\] to histograms\[1\]"),
        ({"histograms": [1, 2, 3]}, "collection of arrays"),
        ({"histograms": IMAGES, "p": 0.5}, "p must be"),
        ({"histograms": IMAGES, "M": DISTANCES[0]}, "must be a 2-D matrix"),
        ({"histograms": IMAGES, "M": -DISTANCES, "p": 2}, "negative entries"),
        ({"histograms": IMAGES, "M": DISTANCES[1:]}, "one bin for each of the 11 rows of M"),
        ({"histograms": IMAGES, "M": DISTANCES * np.nan}, r"M\[0, 0\] is nan"),
        ({"histograms": IMAGES, "points": np.eye(11)}, "one bin for each of the 11 points"),
        ({"histograms": [[0, 1, 1]], "points": [np.nan, 0, np.nan]}, r"points\[2\] is nan"),
        ({"histograms": IMAGES, "points": np.eye(12), "M": DISTANCES}, "not both"),
        ({"histograms": IMAGES, "points": np.eye(12), "metric": "near"}, "Unknown metric"),
        ({"histograms": IMAGES, "metric": "cosine"}, "needs points"),
        ({"histograms": sparse.csr_array([[1, 0, -1]]), "points": [1, 2, 3]}, r"\[0\]\[2\] is neg"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        iio_ot.pairwise(**arguments)


def test_an_infeasible_pair_keeps_its_kind_of_error():
    M = np.array([[0, np.inf], [np.inf, 0]])
    with pytest.raises(iio_ot.InfeasibleError, match=r"histograms\[0\] to histograms\[1\]"):
        iio_ot.pairwise(np.eye(2), M=M)


def uphill(x, y):
    return np.maximum(y[:, 0] - x[:, :1], 0) + 1


METRICS = [("euclidean", 1), ("euclidean", 2), ("cityblock", 1.5), ("cosine", 1), (uphill, 1)]


@pytest.mark.parametrize(("metric", "p"), METRICS)
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
def test_words_weigh_their_embeddings(container, metric, p):
    rng = np.random.default_rng(0)
    counts, E = rng.poisson(0.3, (4, 50)), rng.normal(size=(50, 7)).astype(np.float32)
    M = cdist(E, E, metric) if isinstance(metric, str) else metric(*[E.astype(float)] * 2)
    distances = iio_ot.pairwise(container(counts), points=E, metric=metric, p=p)
    np.testing.assert_allclose(distances, pot_matrix(counts, counts, M**p) ** (1 / p), atol=1e-12)


def test_a_vast_vocabulary_gets_no_matrix():
    E = np.column_stack([np.arange(200_000), np.zeros(200_000)])
    H = sparse.coo_array(([1, 1, 3], ([0, 0, 1], [5, 15, 199_999])))
    assert iio_ot.pairwise(H, points=E)[0, 1] == 199_989


@pytest.mark.parametrize(("metric", "p"), METRICS)
@pytest.mark.parametrize("dimensions", [1, 3])
def test_clouds_of_different_sizes(dimensions, metric, p):
    rng = np.random.default_rng(0)
    clouds = [rng.normal(size=(size, dimensions)) for size in (1, 7, 120, 130)]
    weights = [None, rng.integers(0, 3, 7), rng.random(120), None]
    expected = [
        [
            iio_ot.wasserstein_distance(x, y, a, b, p=p, metric=metric)
            for y, b in zip(clouds, weights, strict=True)
        ]
        for x, a in zip(clouds, weights, strict=True)
    ]
    options = {"metric": metric, "p": p}
    within = iio_ot.pairwise_sample(clouds, weights=weights, **options)
    np.testing.assert_allclose(within, expected, atol=1e-12)
    between = iio_ot.pairwise_sample(clouds[:1], iter(clouds), other_weights=weights, **options)
    np.testing.assert_allclose(between, expected[:1], atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"clouds": [np.eye(2), np.eye(3)]}, r"clouds\[0\] and clouds\[1\] must have the same"),
        ({"clouds": [[0, 1], [2, np.inf]]}, r"clouds\[1\]\[1\] is inf"),
        ({"clouds": [[0, 1], [2]], "weights": [None]}, "for each of the 2 clouds"),
        ({"clouds": [[0, 1], [2]], "weights": [None, [1, 1]]}, r"weights\[1\] has shape"),
        ({"clouds": [[0, 1]], "other_weights": [None]}, "Pass others too"),
    ],
)
def test_a_bad_cloud_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        iio_ot.pairwise_sample(**arguments)


def test_grids_of_any_shape_and_size_in_any_bands(monkeypatch):
    rng = np.random.default_rng(0)
    grids = [rng.random(shape) * (rng.random(shape) < 0.8) for shape in [(3, 9), (60, 60), (5, 2)]]
    monkeypatch.setattr(pairs, "PAIRS_PER_BAND", 1)
    expected = [[iio_ot.wasserstein(A, B) for B in grids] for A in grids]
    np.testing.assert_allclose(iio_ot.pairwise(grids), expected, rtol=1e-11)


@pytest.mark.parametrize("arrange", [np.asarray, np.sort])
def test_weights_on_a_line_serve_every_pair(monkeypatch, arrange):
    monkeypatch.delattr(batch.pipeline, "distance")  # only the compiled loop may answer
    rng = np.random.default_rng(0)
    clouds, weights = list(arrange(rng.normal(size=(4, 40)))), list(rng.dirichlet([1] * 40, 4))
    sides = list(zip(clouds, weights, strict=True))
    expected = [[ot.emd2_1d(x, y, a, b) for y, b in sides] for x, a in sides]
    found = iio_ot.pairwise_sample(clouds, weights=weights, p=2)
    np.testing.assert_allclose(found**2, expected, rtol=1e-11, atol=1e-14)
