import tracemalloc

import numpy as np
import ot
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import iio_ot
from tests.pot import lp_cost, random_problem

FORMATS = [
    getattr(scipy.sparse, f"{layout}_{kind}")
    for layout in ("coo", "csr", "csc", "lil", "dok", "bsr", "dia")
    for kind in ("array", "matrix")
]


def sparse_problem(m=12, n=15, seed=0):
    """Feasible, since it has the pairs of a plan. Also returns the costs with `inf` in the gaps."""
    a, b, M = random_problem(m, n, seed)
    allowed = (ot.emd(a, b, -M) > 0) | (np.random.default_rng(seed + 1).random((m, n)) < 0.4)
    return a, b, scipy.sparse.coo_array(M * allowed), np.where(allowed, M, np.inf)


def in_format(kind, M):
    return kind(M, blocksize=(1, 1)) if kind.__name__.startswith("bsr") else kind(M)


@pytest.mark.parametrize("kind", [kind for kind in FORMATS if "dia" not in kind.__name__])
def test_absent_entries_are_forbidden_and_the_plan_is_pots(kind):
    a, b, M, dense = sparse_problem()
    (plan, log), (expected, expected_log) = (
        f(a, b, in_format(kind, M), log=True) for f in (iio_ot.emd, ot.emd)
    )
    assert type(plan) is type(expected)
    assert_allclose(plan.toarray(), expected.toarray(), atol=1e-14)
    assert_allclose(log["u"], expected_log["u"], atol=1e-10)
    assert log["cost"] == pytest.approx(lp_cost(a, b, dense), rel=1e-9)


@pytest.mark.parametrize("kind", FORMATS)
def test_a_stored_zero_is_an_arc(kind):
    M = scipy.sparse.coo_array(([0.0, 5, 0, 5, 0], ([0, 0, 1, 1, 2], [0, 1, 1, 2, 2])))
    cost, log = iio_ot.emd2([2, 1, 1], [1, 2, 1], in_format(kind, M), return_matrix=True)
    assert cost == 5
    assert_array_equal(log["G"].toarray(), [[1, 1, 0], [0, 1, 0], [0, 0, 1]])


def test_duplicates_add_up_as_in_scipy_and_the_input_is_untouched():
    M = scipy.sparse.csr_array(([3, 1, 1, 3, 2], [1, 0, 0, 0, 1], [0, 3, 5]))
    assert iio_ot.emd2([1, 1], [1, 1], M) == 4
    assert M.indices.tolist() == [1, 0, 0, 0, 1]


@pytest.mark.parametrize("entries", [[[1, 0], [1, 0]], [[1, 0], [0, 1]], [[0, 0], [0, 0]]])
def test_infeasibility_is_reported(entries):
    a, b, M = [0.5, 0.5], [0.25, 0.75], scipy.sparse.csr_array(entries)
    with pytest.warns(UserWarning, match="Problem infeasible"):
        plan, log = iio_ot.emd(a, b, M, log=True)
    assert (plan.nnz, plan.shape, log["cost"], log["result_code"]) == (0, (2, 2), np.inf, 0)
    with pytest.raises(iio_ot.InfeasibleError):
        iio_ot.solve(M, a, b)


@pytest.mark.filterwarnings("ignore:Problem infeasible")
@pytest.mark.parametrize("seed", range(30))
def test_random_patterns_and_partial_mass_agree_with_an_lp(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(4, 30, 2)
    a, b = (rng.multinomial(total, np.ones(size) / size) for total, size in ((40, m), (40, n)))
    b[0] += seed % 3
    pairs = np.nonzero(rng.random((m, n)) < 0.35)
    dense = np.full((m, n), np.inf)
    dense[pairs] = rng.integers(-3, 4, len(pairs[0]))
    M = scipy.sparse.coo_array((dense[pairs], pairs), shape=(m, n))
    cost = iio_ot.emd2(a, b, M, mass="partial" if seed % 3 else "check")
    assert cost == pytest.approx(lp_cost(a, b, dense), abs=1e-9)


def test_the_other_arguments_apply():
    a, b, M, _ = sparse_problem()
    cost, log = ot.emd2(a, b, M, log=True)
    costs = iio_ot.emd2(a, np.c_[b, b], M, numThreads=2, potentials_init=(log["u"], log["v"]))
    assert costs == pytest.approx([cost, cost], rel=1e-12)
    assert iio_ot.emd(np.float32(a), np.float32(b), M).dtype == np.float32


def test_memory_follows_the_arcs():
    size, per_row = 10_000, 5
    rng = np.random.default_rng(0)
    columns = np.concatenate([rng.permutation(size) for _ in range(per_row)])
    M = scipy.sparse.csr_matrix(
        (rng.uniform(1, 2, len(columns)), (np.tile(np.arange(size), per_row), columns))
    )
    M.sum_duplicates()
    iio_ot.emd([], [], M)  # compiling allocates too
    tracemalloc.start()
    plan = iio_ot.emd([], [], M)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 400 * M.nnz  # a fifth of a byte a cell
    matching = scipy.sparse.csgraph.min_weight_full_bipartite_matching(M)
    assert plan.multiply(M).sum() == pytest.approx(M[matching].mean(), rel=1e-12)
