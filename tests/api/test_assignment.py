"""`linear_sum_assignment` against SciPy and brute force."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot import linear_sum_assignment
from iio_ot._problem import route as routes
from tests.problems import stored_entries
from tests.routes import spy

KINDS = {
    "random": lambda rng, shape: rng.normal(size=shape),
    "singles": lambda rng, shape: rng.random(shape, np.float32),
    "ties": lambda rng, shape: rng.integers(-2, 3, shape),
    "booleans": lambda rng, shape: rng.random(shape) < 0.4,
    "forbidden": lambda rng, shape: np.where(rng.random(shape) < 0.5, np.inf, rng.random(shape)),
    "huge": lambda rng, shape: rng.random(shape) + 1e15 * (rng.random(shape) < 0.3),
    "plane": lambda rng, shape: cdist(*(rng.random((size, 2)) for size in shape)),
}


def total(M, pairs):
    rows, columns = pairs
    assert rows.dtype == columns.dtype == np.int64
    assert (np.diff(rows) > 0).all()
    assert len(set(columns)) == len(columns)
    return M[rows, columns].astype(float).sum()


def best_by_size(M):
    """The least cost of a matching of each size, by brute force."""
    m, n = M.shape
    return [
        min(
            M[list(rows), list(columns)].astype(float).sum()
            for rows in itertools.combinations(range(m), size)
            for columns in itertools.permutations(range(n), size)
        )
        for size in range(min(m, n) + 1)
    ]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "held", [np.asarray, lambda M: stored_entries(M.astype(float))], ids=["dense", "sparse"]
)
def test_every_small_shape_against_brute_force(kind, held):
    rng = np.random.default_rng(0)
    for shape in itertools.product(range(5), repeat=2):
        M = KINDS[kind](rng, shape)
        best = np.array(best_by_size(M))
        if best[-1] < np.inf:
            assert total(M, linear_sum_assignment(held(M))) == pytest.approx(best[-1], 1e-12)
        else:
            with pytest.raises(ValueError, match="infeasible"):
                linear_sum_assignment(held(M))
        for limit in (-0.5, 0.3, 1):
            pairs = linear_sum_assignment(held(M), cost_limit=limit)
            expected = (best - limit * np.arange(len(best))).min()
            assert total(M, pairs) - limit * len(pairs[0]) == pytest.approx(expected)
        pairs = linear_sum_assignment(held(M), cost_limit=np.inf)
        assert len(pairs[0]) == np.isfinite(best).sum() - 1
        assert total(M, pairs) == pytest.approx(best[len(pairs[0])], 1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "shape", [(100, 7), (33, 300), (900, 70), (50, 55), (150, 150), (380, 400)]
)
@pytest.mark.parametrize("maximize", [False, True])
def test_against_scipy(kind, shape, maximize):
    M = KINDS[kind](np.random.default_rng(1), shape)
    M = -M if maximize and kind == "forbidden" else M
    expected = M[optimize.linear_sum_assignment(M, maximize)].astype(float).sum()
    found = [linear_sum_assignment(own, maximize) for own in (M, np.asfortranarray(M))]
    for pairs in (*found, *linear_sum_assignment([M, M], maximize)):
        assert total(M, pairs) == pytest.approx(expected, 1e-11)


@pytest.mark.parametrize("terms", [{}, {"penalty": 0.001}, {"penalty": 3}], ids=str)
@pytest.mark.parametrize("held", [np.asarray, np.asfortranarray, stored_entries])
@pytest.mark.parametrize("shape", [(40, 900), (900, 40)])
def test_the_start_proves_partial_transport(monkeypatch, terms, held, shape):
    M, found = (
        np.random.default_rng(0).random(shape) - 0.001,
        spy(monkeypatch, routes, "assignment_plan"),
    )
    a, b = (np.full(size, 0.1) for size in shape)
    solutions = [
        iio_ot.solve(held(M), a, b, mass="partial", **terms),
        iio_ot.solve_batch([M], a, b, mass="partial", **terms)[0],
    ]
    assert found[0] > 0
    for solution in solutions:
        assert solution.stats.rounds == 0
        assert solution.verify()


def test_a_ragged_batch_of_tensors():
    torch = pytest.importorskip("torch")
    costs = [torch.rand(30, size, requires_grad=True) for size in (4, 0, 31)]
    for M, pairs in zip(costs, linear_sum_assignment(costs), strict=True):
        assert np.array_equal(pairs, optimize.linear_sum_assignment(M.detach()))
    assert len(linear_sum_assignment(torch.rand(3, 2, 5))) == 3


@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array, lambda M: [np.ones((2, 2)), M]])
@pytest.mark.parametrize(("value", "maximize"), [(np.nan, False), (-np.inf, False), (np.inf, True)])
@pytest.mark.parametrize("shape", [(3, 40), (40, 3)])
def test_an_unusable_entry_is_named(held, value, maximize, shape):
    M = np.ones(shape)
    M[2, 1] = value
    with pytest.raises(ValueError, match=rf"cost_matrix\[2, 1\] is {value}"):
        linear_sum_assignment(held(M), maximize)


@pytest.mark.parametrize(
    ("M", "kind"), [([1, 2], ValueError), ([["a"]], ValueError), ([[1j]], TypeError)]
)
def test_errors_are_of_scipys_kinds(M, kind):
    with pytest.raises(kind, match="cost_matrix"):
        linear_sum_assignment(M)
