"""`start=solution` changes the time, and never the cost."""

import copy
import gc
import pickle
import weakref

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._starts import choice
from tests.routes import forced, spy


def clouds(m=120, n=130, seed=0):
    rng = np.random.default_rng(seed)
    a, b = rng.random(m), rng.random(n)
    return rng.random((m, 2)), rng.random((n, 2)), a / a.sum(), b / b.sum()


def pivots(solution):
    return solution.stats.inside_pivots + solution.stats.out_pivots


@pytest.mark.parametrize("route", ["compiled", "driver"])
@pytest.mark.parametrize("kind", ["plain", "equal", "empty bins", "partial", "wide", "repeats"])
def test_the_same_weights_go_on_from_the_tree(route, kind):
    X, Y, a, b = clouds(
        *{"equal": (90, 90), "wide": (100, 600), "repeats": (1200, 60)}.get(kind, ())
    )
    a, b = (None, None) if kind == "equal" else (a, b)
    if kind == "empty bins":
        a[::3] = 0
    if kind == "repeats":
        X = X[np.arange(len(X)) % 80]
    terms = {"mass": "partial", "moved": 0.6} if kind == "partial" else {"mass": "normalize"}
    with forced(route):
        first = iio_ot.solve_sample(X, Y, a, b, **terms)
        before = pickle.dumps(first)
        assert pivots(iio_ot.solve_sample(X, Y, a, b, start=pickle.loads(before), **terms)) == 0
        warm, cold = (
            iio_ot.solve_sample(X * 1.001, Y, a, b, start=x, **terms) for x in (first, "auto")
        )
    assert warm.value == pytest.approx(cold.value, rel=1e-12)
    assert warm.verify()
    assert pickle.dumps(first) == before
    assert kind == "equal" or pivots(warm) < pivots(cold)


@pytest.mark.parametrize("size", [8, 400, 900])
@pytest.mark.parametrize("change", ["costs", "weights", "both", "forbidden"])
def test_anything_may_have_changed(size, change):
    (X, Y, a, b), other = clouds(size, size), clouds(size, size, 1)
    first, M = iio_ot.solve(cdist(X, Y), a, b), cdist(X, Y)
    if change in ("costs", "both"):
        M = cdist(*other[:2])
    if change in ("weights", "both"):
        a = 0.99 * a + 0.01 * other[2]
    if change == "forbidden":
        M[0, first.plan[0].argmax()] = np.inf
    solution = iio_ot.solve(M, a, b, start=first)
    assert solution.value == pytest.approx(ot.emd2(a, b, M.clip(max=99), numItermax=0), rel=1e-11)
    assert solution.verify()


def test_other_costs_start_cold(monkeypatch):
    found, M = (
        spy(monkeypatch, choice, "from_earlier_tree"),
        np.random.default_rng(0).random((2, 99, 99)),
    )
    with forced("driver"):
        first = iio_ot.solve(M[0])
        found.clear()
        iio_ot.solve(M[1], start=first)
    assert found == [None]


def test_grids_and_members_of_a_batch():
    A, B = np.random.default_rng(0).random((2, 20, 20))
    first = iio_ot.solve_grid(A, B, mass="normalize")
    for metric in ("sqeuclidean", "euclidean"):
        warm, cold = (
            iio_ot.solve_grid(A, B, metric, mass="normalize", start=x) for x in (first, "auto")
        )
        assert warm.value == pytest.approx(cold.value, rel=1e-12)
    assert iio_ot.solve(A, start=iio_ot.solve_batch([B])[0]).value == iio_ot.solve(A).value


def test_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"shape \(2, 2\), but this one has shape \(2, 3\)"):
        iio_ot.solve(np.ones((2, 3)), start=iio_ot.solve(np.ones((2, 2))))


def test_a_solution_lets_go_of_its_start():
    X, Y, a, b = clouds()
    first = iio_ot.solve_sample(X, Y, a, b)
    second, gone = iio_ot.solve_sample(X, Y, a, b, start=first), weakref.ref(first._result)
    del first
    gc.collect()
    assert gone() is None
    assert copy.deepcopy(second).verify()


@pytest.mark.parametrize("seed", range(30))
def test_a_light_and_dear_first_bin_leaves_the_potentials_their_digits(seed):
    """An earlier tree lists its nodes in another order, and the root must still be a heavy one."""
    rng = np.random.default_rng(seed)
    M, (a, b) = rng.random((8, 8)), rng.random((2, 8)) + 0.1
    a[0], M[0] = 1e-12, M[0] + 1e12
    with forced("driver"):
        solution = iio_ot.solve(M, a, b, mass="normalize")
        for _ in range(3):
            solution = iio_ot.solve(M, a, b, mass="normalize", start=solution)
            assert pivots(solution) == 0
            assert solution.verify()
