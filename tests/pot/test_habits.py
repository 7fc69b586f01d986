"""How code in the wild calls POT."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import iio_ot
from tests.pot import random_clouds

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("batch", [3, 100, 256])
def test_flow_matching_samples_pairs_from_the_plan(batch):
    M = cdist(*random_clouds(batch, batch, 64), "sqeuclidean").astype(np.float32)
    plan = iio_ot.emd(ot.unif(batch), ot.unif(batch), M, numThreads="max")
    assert plan.dtype == np.float64
    drawn = np.random.default_rng(0).choice(plan.size, batch, replace=False, p=plan.ravel())
    assert_array_equal(np.divmod(np.sort(drawn), batch), linear_sum_assignment(M))


@pytest.mark.parametrize("seed", range(10))
def test_word_movers_compare_mostly_empty_histograms(seed):
    rng = np.random.default_rng(seed)
    words = rng.normal(size=(40, 50))
    first, second = (np.bincount(rng.integers(40, size=n), minlength=40) / n for n in (3, 7))
    # Only the distances between the two documents' words are ever filled in.
    M = cdist(words, words) * np.outer(first > 0, second > 0)
    distance = iio_ot.emd2(first, second, M)
    assert type(distance) is float
    assert distance == pytest.approx(ot.emd2(first, second, M), rel=1e-12)


@pytest.mark.parametrize(("m", "n"), [(1, 1), (12, 30), (200, 150)])
def test_persistence_diagrams_read_the_matching_from_the_non_zeros(m, n):
    first, second = (np.sort(points, axis=1) for points in random_clouds(m, n))
    M = np.zeros((m + 1, n + 1))  # the last row and column are the diagonal
    M[:m, :n] = cdist(first, second)
    M[:m, n], M[m, :n] = (np.ptp(points, axis=1) / np.sqrt(2) for points in (first, second))
    a, b = np.append(np.ones(m), n), np.append(np.ones(n), m)

    plan = iio_ot.emd(a=a, b=b, M=M, numItermax=2_000_000)
    plan[-1, -1] = 0
    rows, columns = np.nonzero(plan)
    assert (plan[rows, columns] == 1).all()
    assert sorted(rows[rows < m]) == list(range(m))
    assert sorted(columns[columns < n]) == list(range(n))
    assert M[rows, columns].sum() == pytest.approx(ot.emd2(a, b, M), rel=1e-12)

    plan[:] = -1
    assert iio_ot.emd(a=a, b=b, M=M).min() >= 0  # each call returns a fresh array
