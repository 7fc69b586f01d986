"""Merging repeated bins keeps every guarantee on the caller's own problem."""

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._problem import route
from tests.routes import spy


@pytest.fixture
def merges(monkeypatch):
    found = spy(monkeypatch, route, "merge_repeats")
    monkeypatch.setattr(route, "STEPS", (route.merge_repeats, *route.STEPS[1:]))
    return found


def answers(m=600, n=400):
    rng = np.random.default_rng(0)
    return rng.integers(1, 5, (m, 3)), rng.integers(1, 6, (n, 3))


@pytest.mark.parametrize("held", [None, np.ascontiguousarray, np.asfortranarray, np.float32])
@pytest.mark.parametrize("terms", [{}, {"moved": 100}, {"penalty": 0.7}], ids=str)
@pytest.mark.parametrize("whole", [False, True])
def test_the_plan_is_an_optimal_vertex(merges, held, terms, whole):
    (X, Y), rng = answers(), np.random.default_rng(1)
    a, b = (rng.integers(0, 4, len(Z)) * (1 if whole else rng.random(len(Z))) for Z in (X, Y))
    M, terms = cdist(X, Y, "sqeuclidean"), {"mass": "partial", **terms}
    solution = (
        iio_ot.solve(held(M), a, b, **terms) if held else iio_ot.solve_sample(X, Y, a, b, **terms)
    )
    assert merges[0] is not None
    assert solution.verify()
    assert solution.value == pytest.approx(
        iio_ot.solve(M, a, b, start="greedy", **terms).value, 1e-11
    )
    assert solution.sparse_plan.nnz < np.count_nonzero(a) + np.count_nonzero(b)
    assert not (whole and (solution.plan % 1).any())


def test_equal_weights_keep_their_ties(merges):
    X, Y = answers(1500, 500)
    solution = iio_ot.solve_sample(X, Y, metric="seuclidean")
    assert merges[0] is not None
    assert solution.sparse_plan.nnz == 1500
    assert solution.value == pytest.approx(ot.emd2([], [], cdist(X, Y, "seuclidean")), 1e-11)
    assert solution.verify()


def test_rows_that_nearly_agree_stay_apart(merges):
    M = np.zeros((700, 700))
    M[np.arange(700), np.random.default_rng(0).permutation(700)] = -1
    assert iio_ot.solve(M).value == pytest.approx(-1)
    assert merges == [None]


def test_a_bad_cost_is_named_in_the_callers_numbers():
    M = cdist(*answers())
    M[500, 300] = np.nan
    with pytest.raises(ValueError, match=r"M\[500, 300\]"):
        iio_ot.solve(M)
