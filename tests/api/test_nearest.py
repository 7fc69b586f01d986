"""`nearest` gives what sorting `pairwise` would, and solves few of the pairs."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._problem import neighbours
from iio_ot._problem.pairs import Pairs
from tests.routes import spy

RNG = np.random.default_rng(0)
BINS = 36
WORDS, PLACES = RNG.normal(size=(BINS, 20)), RNG.random((BINS, 2))
DISTANCES = cdist(PLACES, PLACES)
GROUNDS = {
    "grid": {},
    "torus": {"period": 6},
    "spacing": {"spacing": (1, 2.5)},
    "matrix": {"M": DISTANCES},
    "one way": {"M": RNG.integers(1, 5, (BINS, BINS))},
    "vast": {"M": DISTANCES + 1e9 * (RNG.random((BINS, BINS)) < 0.1)},
    "sparse": {"M": csr_array(DISTANCES + 1)},
    "places": {"points": PLACES},
    "words": {"points": WORDS},
    "far words": {"points": WORDS + 1e7},
    "cosine": {"points": WORDS, "metric": "cosine"},
    "haversine": {"points": PLACES, "metric": "haversine"},
    "function": {"points": WORDS, "metric": lambda x, y: cdist(x, y, "canberra")},
}


@pytest.fixture
def searching(monkeypatch):
    """Small collections are searched too, and to the end."""
    monkeypatch.setattr(neighbours, "FIRST_CREDIT", 1e6)
    monkeypatch.setattr(neighbours, "FIRST_CREDIT", 1e6)
    return spy(monkeypatch, neighbours.Candidates, "of")


def collection(count, seed=0):
    """Counts with many ties and some duplicates."""
    rng = np.random.default_rng(seed)
    counts = np.array(
        [np.bincount(rng.integers(BINS, size=4), minlength=BINS) for _ in range(count)]
    )
    counts[1::7] = counts[:-1:7]
    return counts.reshape(count, 6, 6)


def assert_sorts_pairwise(histograms, others, k, **ground):
    matrix = iio_ot.pairwise(histograms, others, **ground)
    if others is None:
        np.fill_diagonal(matrix, np.inf)
    distances, indices = iio_ot.nearest(histograms, others, k, **ground)
    assert indices.tolist() == matrix.argsort(kind="stable")[:, :k].tolist()
    assert distances.tolist() == np.sort(matrix)[:, :k].tolist()


@pytest.mark.parametrize("p", [1, 2, 3.5])
@pytest.mark.parametrize("ground", GROUNDS)
@pytest.mark.parametrize("block", [0, 10**6])
def test_every_ground_and_order(searching, monkeypatch, ground, p, block):
    monkeypatch.setattr(neighbours, "BLOCK_CELLS", block)
    assert_sorts_pairwise(collection(3, 1), collection(50), 4, p=p, **GROUNDS[ground])
    assert_sorts_pairwise(collection(16), None, 2, p=p, **GROUNDS[ground])
    assert searching


@pytest.mark.parametrize(
    "options", [{"n_jobs": 2}, {"n_jobs": 2.0}, {"tolerance": 0.1}, {"M": DISTANCES - 0.5}]
)
def test_options(searching, options):
    assert_sorts_pairwise(collection(40), None, 3, **options)


@pytest.mark.parametrize("k", [1, 29])
def test_lines_and_every_neighbour(k):
    assert_sorts_pairwise(collection(30).reshape(30, -1), None, k)
    assert_sorts_pairwise(collection(30), None, k)


def test_most_pairs_are_never_solved(monkeypatch):
    centres, cells = RNG.random((1000, 2, 1, 1)) * 12, np.indices((12, 12))
    blobs = np.exp(-((cells - centres) ** 2).sum(axis=1) / 6)
    measured, solved = (
        spy(monkeypatch, Pairs, "distances"),
        spy(monkeypatch, neighbours._Query, "_solve"),
    )
    iio_ot.nearest(blobs[:4], blobs[4:], 3)
    assert 12 <= len(solved) + sum(len(i) for i, _, _ in measured) < 200


@pytest.mark.parametrize(
    ("others", "k", "message"),
    [
        (None, 5, "each has 4 others"),
        (collection(2), 3, "others has 2"),
        (None, 0, "1 or more"),
        (None, 1.5, "whole"),
    ],
)
def test_a_bad_k(others, k, message):
    with pytest.raises(ValueError, match=message):
        iio_ot.nearest(collection(5), others, k)


def test_no_queries():
    assert [x.shape for x in iio_ot.nearest([], collection(3), 2)] == [(0, 2), (0, 2)]
