"""Weights in any units, whole or not, and of wildly different sizes."""

import numpy as np
import pytest

import iio_ot
from iio_ot._exact import transport as remainders
from tests.oracles import (
    along_a_line,
    assert_feasible,
    assignment,
    close_to,
    exact_optimum,
    is_close,
    linear_program,
)
from tests.problems import STARTS, line, normalised, uniform

SWAP = np.array([[0.0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("a", "b", "optimum"),
    [
        ([333333335.0, 666666672.0], [666666672.0, 333333335.0], 333333337),
        (np.array([0.1, 0.2, 0.7]) * 1e-170, np.array([0.3, 0.3, 0.4]) * 1e-170, 5e-171),
        ([1, 1e-30, 1e-200], [1e-200, 1e-30, 1], 2),
        (np.array([1, 0]), [0.5, 0.5], 0.5),
    ],
)
def test_small_cases(transport, a, b, optimum):
    value, plan, *_ = transport(a, b, line(len(a)))
    assert value == close_to(optimum)
    assert_feasible(plan, a, b)


@pytest.mark.parametrize("total", [1e-300, 1e-170, 1e8, 1e10, 1e300])
def test_units_of_mass_do_not_matter(transport, size, rng, total):
    a, b = (normalised(rng.random(size)) * total for _ in "ab")
    value, plan, *_ = transport(a, b, line(size) ** 2)
    assert value == close_to(along_a_line(a, b, power=2))
    assert_feasible(plan, a, b)


@pytest.mark.parametrize("total", [10**9 + 7, 2**53 - 1])
@pytest.mark.parametrize("dtype", [int, float])
def test_counts_give_a_plan_of_whole_numbers(transport, size, rng, total, dtype):
    a, b = (np.diff([0, *np.sort(rng.integers(total, size=size - 1)), total]) for _ in "ab")
    _, plan, *_ = transport(a.astype(dtype), b.astype(dtype), rng.random((size, size)))
    assert (plan % 1 == 0).all()
    assert_feasible(plan, a, b, accuracy=0)


def test_one_count_in_a_quadrillion_is_moved(transport, size):
    a = np.full(size, 10**15 // size)
    b = a.copy()
    b[[0, -1]] += [-1, 1]
    assert transport(a, b, line(size))[0] == size - 1


@pytest.mark.parametrize("width", [2, 30])
@pytest.mark.parametrize("power", [1, 2])
def test_gaussian_tails_are_served(transport, size, width, power):
    a, b = (normalised(np.exp(-((np.arange(size) - c) ** 2) / width)) for c in (1.5, size / 2))
    a, b = (np.where(side > 1e-290, side, 0) for side in (a, b))
    value, plan, *_ = transport(a, b, line(size) ** power)
    assert value == close_to(along_a_line(a, b, power))
    assert_feasible(plan, a, b)


@pytest.mark.parametrize("speck", [1e-14, 1e-27, 1e-200])
def test_specks_among_heavy_bins_are_served(transport, size, rng, speck):
    a = np.where(np.arange(size) % 2, speck, 0.1)
    b = rng.permutation(a)
    _, plan, *_ = transport(a, b, rng.random((size, size)))
    assert_feasible(plan, a, b)


def test_the_cost_may_lie_in_the_lightest_bins(transport, size):
    a = np.ones(size)
    a[[0, -1]] = 1e-40, 0
    assert transport(a, a[::-1], line(size) ** 0.5)[0] == close_to(1e-40 * (size - 1) ** 0.5)


@pytest.mark.parametrize("seed", range(5))
def test_weights_across_a_hundred_orders(transport, seed):
    rng = np.random.default_rng(seed)
    a, M = 10 ** rng.uniform(-100, 0, 12), 10 ** rng.uniform(-20, 20, (12, 12))
    b = rng.permutation(a)
    value, plan, *_ = transport(a, b, M)
    assert is_close(value, exact_optimum(a, b, M))
    assert_feasible(plan, a, b)


def test_a_remainder_that_cannot_advance_is_an_error(monkeypatch):
    # Units this coarse take millions of bins.
    monkeypatch.setattr(remainders, "unit_exponent", lambda total, m: np.frexp(total)[1].item() - 4)
    a = np.append(np.ones(50), 50)
    with pytest.raises(ValueError, match="Set the lightest weights to zero"):
        iio_ot.solve(line(51), a, a[::-1], start="greedy")


@pytest.mark.parametrize("ratio", [1, 3])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_uniform_weights_leave_no_crumbs(transport, size, rng, ratio, dtype):
    a, b = uniform(size).astype(dtype), uniform(ratio * size).astype(dtype)
    M = rng.random((len(a), len(b)))
    value, plan, *_ = transport(a, b, M)
    assert np.count_nonzero(plan) == len(b)
    assert plan[plan > 0] == close_to(float(b[0]), 4 * np.finfo(dtype).eps)
    assert value == close_to(assignment(M.repeat(ratio, axis=0)), 1e4 * np.finfo(dtype).eps)


def test_a_matching_holds_the_weights_themselves(transport, size, rng):
    _, plan, *_ = transport(uniform(size), uniform(size), rng.integers(0, 3, (size, size)))
    assert plan[plan > 0].tolist() == [1 / size] * size


def test_single_precision_totals_are_accepted(transport):
    a = np.array([100.1, 200.2, 300.3])
    assert transport(a.astype(np.float32), a[::-1], line(3))[0] == close_to(400.4, 1e-6)


@pytest.mark.parametrize("difference", [1e-3, 1e-5])
def test_nearly_equal_single_precision_histograms(transport, size, rng, difference):
    """Their difference is below the rounding of a total, but it is no residue."""
    a = normalised(1 + rng.random(size)).astype(np.float32)
    b = normalised(a * (1 + difference * rng.normal(size=size))).astype(np.float32)
    assert transport(a, b, line(size))[0] == close_to(along_a_line(a, b), 1e-7)


def test_nearly_equal_histograms_with_equal_totals(transport, size, rng):
    a = rng.integers(2**39, 2**40, size) / 2.0**50
    steps = rng.integers(-1000, 1000, size) / 2.0**50
    b = a + (steps - rng.permutation(steps))
    assert transport(a, b, line(size))[0] == close_to(along_a_line(a, b))


def test_potentials_of_empty_bins_are_tight(transport, size, rng):
    a, b = (normalised(rng.random(size) * (np.arange(size) % 3 != k)) for k in (0, 1))
    M = rng.random((size, size))
    _, _, u, v = transport(a, b, M)
    reduced = M - u[:, None] - v
    np.testing.assert_allclose(reduced.min(axis=1), 0, atol=1e-12)
    np.testing.assert_allclose(reduced.min(axis=0), 0, atol=1e-12)


def test_an_empty_row_of_dear_costs_is_tight(transport):
    M = np.array([[0.0, 1, 2], [1, 0, 1], [9, 9, 9]])
    _, _, u, v = transport([0.5, 0.5, 0], [0.25, 0.25, 0.5], M)
    assert u[2] == close_to((M[2] - v).min())


def test_negative_rounding_noise_is_zero(transport):
    value, plan, *_ = transport([1, -1e-18], [0.5, 0.5], SWAP)
    assert (value, plan.tolist()) == (0.5, [[0.5, 0.5], [0, 0]])


@pytest.mark.parametrize(
    ("a", "cause"),
    [
        ([1.5, -0.5], r"a\[1\] is negative"),
        ([1e-20, -1e-21], r"a\[1\] is negative"),
        ([1, np.nan], r"a\[1\] is nan"),
        ([np.inf, 1], r"a\[0\] is inf"),
        ([0, 0], "weights of a are zero"),
        ([1.5e308, 1.5e308], "total of a is beyond"),
    ],
)
def test_unusable_weights_are_named(transport, a, cause):
    with pytest.raises(ValueError, match=cause):
        transport(a, [0.5, 0.5], SWAP)


def test_tiny_unequal_totals_do_not_pass_silently():
    a, b = uniform(2) * 1e-7, uniform(2) * 1e-6
    for drop_in in (iio_ot.emd, iio_ot.emd2):
        with pytest.warns(UserWarning, match="totals"):
            drop_in(a, b, SWAP)
    with pytest.raises(ValueError, match="same sum"):
        iio_ot.solve(SWAP, a, b)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("surplus", [1e-12, 0.5, 1e30])
def test_partial_transport_with_any_surplus(start, surplus):
    rng = np.random.default_rng(0)
    a, b, M = normalised(rng.random(9)), normalised(rng.random(12)), rng.random((9, 12))
    solution = iio_ot.solve(M, a, b * (1 + surplus), mass="partial", start=start)
    assert solution.verify()
    assert solution.value == close_to(linear_program(a, np.minimum(b * (1 + surplus), 2), M), 1e-9)
