import threading

import joblib
import numpy as np
import ot
import pytest
from scipy import sparse

import iio_ot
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


@pytest.mark.parametrize("p", [1, 2])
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
    calls, solve = [], iio_ot.solve
    monkeypatch.setattr(iio_ot, "solve", lambda *a, **k: calls.append(a) or solve(*a, **k))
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
    monkeypatch.setattr(iio_ot, "wasserstein", lambda *arguments: both_running.wait())
    assert sorted(iio_ot.pairwise(IMAGES[:1], OTHERS, n_jobs=2)[0]) == [0, 1]


def test_joblibs_processes_give_the_same_matrix():
    expected = iio_ot.pairwise(IMAGES)
    with joblib.parallel_config(backend="loky", n_jobs=2):
        assert np.array_equal(iio_ot.pairwise(IMAGES), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"histograms": [IMAGES[0], -IMAGES[1]]}, r"histograms\[0\] to histograms\[1\]"),
        ({"histograms": [1, 2, 3]}, "collection of arrays"),
        ({"histograms": IMAGES, "p": 3}, "p must be 1 or 2"),
        ({"histograms": IMAGES, "M": DISTANCES[0]}, "M must be a 2-D array"),
        ({"histograms": IMAGES, "M": -DISTANCES, "p": 2}, "negative entries"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        iio_ot.pairwise(**arguments)


def test_an_infeasible_pair_keeps_its_kind_of_error():
    M = np.array([[0, np.inf], [np.inf, 0]])
    with pytest.raises(iio_ot.InfeasibleError, match=r"histograms\[0\] to histograms\[1\]"):
        iio_ot.pairwise(np.eye(2), M=M)
