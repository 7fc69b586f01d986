"""Blocks whose totals agree only to rounding. The residue is neither shipped nor infeasible."""

import numpy as np
import ot
import pytest

import iio_ot
from tests.oracles import assert_feasible, assignment, close_to
from tests.problems import blocks, stored_entries

SHAPES = np.array([[0.5, 0.2], [0.2, 0.5], [0.35, 0.35], [0, 0]])


def block_sizes(size):
    return (SHAPES * size).astype(int) + 1


def optimum_by_blocks(a, b, M, members):
    a, b = a.astype(float), b.astype(float)
    return sum(
        ot.emd2(a[rows], b[columns] * (a[rows].sum() / b[columns].sum()), M[np.ix_(rows, columns)])
        for rows, columns in members
    )


@pytest.mark.parametrize("barrier", [1e9, 1e30, np.inf])
@pytest.mark.parametrize("weights", ["random", "uniform", "specks", "hundred orders"])
@pytest.mark.parametrize(("dtype", "accuracy"), [(np.float64, 1e-11), (np.float32, 1e-5)])
def test_no_residue_crosses(transport, size, rng, barrier, weights, dtype, accuracy):
    a, b, M, members = blocks(rng, block_sizes(size), barrier, weights, dtype)
    a, b = (np.where(side > 1e-36, side, 0) for side in (a, b))  # normal in single precision
    value, plan, *_ = transport(a, b, M)
    assert not plan[barrier == M].any()
    assert_feasible(plan, a, b, accuracy)
    assert value == close_to(optimum_by_blocks(a, b, M, members), accuracy)


@pytest.mark.parametrize("weights", ["random", "eighteen orders"])
def test_absent_pairs_keep_blocks_apart(size, rng, weights):
    a, b, M, members = blocks(rng, block_sizes(size), np.inf, weights)
    solution = iio_ot.solve(stored_entries(M), a, b)
    assert solution.verify()
    assert solution.value == close_to(optimum_by_blocks(a, b, M, members))


@pytest.mark.parametrize("weights", ["random", "eighteen orders"])
def test_blocks_open_in_one_direction(transport, size, rng, weights):
    """No mass can come back, so none may leave, whichever way the residues point."""
    a, b, M, members = blocks(rng, block_sizes(size), np.inf, weights)
    for k, (rows, _) in enumerate(members):
        for _, columns in members[:k]:
            M[np.ix_(rows, columns)] = 2.0
    assert transport(a, b, M)[0] == close_to(optimum_by_blocks(a, b, M, members))


@pytest.mark.parametrize("barrier", [1e30, np.inf])
def test_tenths_that_do_not_quite_add_up(transport, barrier):
    M = np.array([[0, barrier], [0, barrier], [barrier, 0]])
    assert transport([0.1, 0.2, 0.7], [0.3, 0.7], M)[0] == 0


def test_light_bins_beside_a_residue_keep_their_marginals():
    rng = np.random.default_rng(0)
    for _ in range(30):
        a, b, M, _ = blocks(rng, rng.integers(1, 40, (5, 2)), np.inf, "gaussian")
        a, b = (np.where(side > 1e-290, side, 0) for side in (a, b))
        assert_feasible(iio_ot.emd(a, b, M), a, b, 1e-11)


def test_the_weight_of_unseen_bins_does_not_blunt_the_search(transport):
    """Without its specks a block would pay the barrier, which dwarfs all other costs."""
    rng, speck = np.random.default_rng(0), 2.0**-52
    heavy, M = np.full(200, 2.0**-8), np.full((1200, 200), 1e30)
    M[:100, :100], M[100:200, 100:] = rng.random((2, 100, 100))
    M[200:, 100:] = 1.0
    b = heavy.copy()
    b[-1] += 1000 * speck
    value, *_ = transport(np.append(heavy, np.full(1000, speck)), b, M)
    matchings = assignment(M[:100, :100]) + assignment(M[100:200, 100:])
    assert value == close_to(matchings * 100 / 256 + 1000 * speck)


def test_a_real_imbalance_crosses_a_finite_barrier(transport):
    M = np.array([[1, 1e30], [1e30, 1]])
    value, *_ = transport([0.5 + 2.0**-40, 0.5 - 2.0**-40], [0.5, 0.5], M)
    assert value == close_to(1e30 * 2.0**-40)


@pytest.mark.parametrize(
    ("a", "b"), [([0.5 + 1e-12, 0.5 - 1e-12], [0.5, 0.5]), ([2**51 + 1, 2**51 - 1], [2**51] * 2)]
)
def test_a_real_imbalance_is_infeasible(a, b):
    with pytest.raises(iio_ot.InfeasibleError):
        iio_ot.solve([[1, np.inf], [np.inf, 1]], a, b)
