"""Costs in any units, of any sign, and of wildly different sizes."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from tests.oracles import assert_feasible, assignment, close_to, exact_optimum, is_close
from tests.problems import LARGEST_DOUBLE, line, normalised, stored_entries, uniform
from tests.routes import forced

K = np.array([[4.0, 1, 3], [2, 0, 5], [3, 2, 2]])
THIRDS = uniform(3)


def with_corner(cost):
    M = K.copy()
    M[0, 0] = cost
    return M


@pytest.mark.parametrize(
    ("M", "optimum"),
    [
        (K * 1e-16, 5e-16 / 3),
        (K * 1e-300, 5e-300 / 3),
        (K * 1e300, 5e300 / 3),
        (K - 10, -25 / 3),
        (with_corner(np.inf), 5 / 3),
        (with_corner(LARGEST_DOUBLE), 5 / 3),
        (np.block([[K, np.full((3, 1), 1e16)], [np.full((1, 3), 1e16), 0]]), 1.25),
        (np.zeros((3, 3)), 0),
    ],
)
def test_small_cases(transport, M, optimum):
    weights = uniform(len(M))
    value, plan, *_ = transport(weights, weights, M)
    assert value == close_to(optimum)
    assert_feasible(plan, weights, weights)


def test_ties_with_empty_bins(transport):
    assert transport([1, 1, 1], [3, 0, 0], line(3) // 2)[0] == 1


def test_all_zero_costs(transport, size, rng):
    a, b = normalised(rng.random(size)), normalised(rng.random(size + 1))
    value, plan, *_ = transport(a, b, np.zeros((size, size + 1)))
    assert value == 0
    assert_feasible(plan, a, b)


@pytest.mark.parametrize("dear", [1e12, 1e15, 1e300, LARGEST_DOUBLE, np.inf])
@pytest.mark.parametrize("share", [0, 0.6])
def test_dear_pairs_are_avoided(transport, size, rng, dear, share):
    M, avoided = rng.random((size, size)), rng.random((size, size)) < share
    avoided[0, 0] = True
    avoided[np.arange(size), np.arange(size)[::-1]] = False
    value, *_ = transport(uniform(size), uniform(size), np.where(avoided, dear, M))
    assert value == close_to(assignment(np.where(avoided, np.inf, M)))


@pytest.mark.parametrize("factor", [1e-300, 1e-16, 1e300, -1e300])
def test_units_of_cost_do_not_matter(transport, size, rng, factor):
    M = rng.random((size, size))
    value, *_ = transport(uniform(size), uniform(size), M * factor)
    assert value == close_to(assignment(M * np.sign(factor)) * abs(factor))


def test_negative_costs(transport, size, rng):
    M = rng.random((size, size)) - 10
    assert transport(uniform(size), uniform(size), M)[0] == close_to(assignment(M))


@pytest.mark.parametrize("distance", [1e4, 1e8, 1e14])
def test_a_far_outlier_is_matched_to_its_twin(transport, size, rng, distance):
    x, y = rng.random((2, size, 2))
    x[0] = y[-1] = distance
    M = cdist(x, y, "sqeuclidean")
    value, *_ = transport(uniform(size), uniform(size), M)
    assert value == close_to(assignment(M[1:, :-1]) * (size - 1) / size)


@pytest.mark.parametrize("distance", [1e4, 1e6])
def test_an_outlier_at_the_root_leaves_the_potentials_their_digits(distance):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(900, 3)), rng.normal(size=(899, 3))
    x[0] = y[0] = distance
    with forced("driver"):
        assert iio_ot.solve(cdist(x, y, "sqeuclidean")).verify()


def test_offsets_that_cancel_leave_the_plan_exact(transport, size, rng):
    M, offsets = rng.integers(0, 1000, (size, size)), rng.integers(0, 10**12, size)
    ones = np.ones(size)
    value, *_ = transport(ones, ones, M + offsets[:, None] - rng.permutation(offsets))
    assert value == round(assignment(M) * size)


@pytest.mark.parametrize("orders", [40, 500])
@pytest.mark.parametrize("seed", range(4))
def test_costs_across_many_orders_of_magnitude(transport, orders, seed):
    rng = np.random.default_rng(seed)
    a, M = rng.integers(1, 9, 14), 10 ** rng.uniform(-orders / 2, orders / 2, (14, 14))
    b = rng.permutation(a)
    assert is_close(transport(a, b, M)[0], exact_optimum(a, b, M))


def test_a_forced_detour_may_be_long(transport, size):
    """The only plan shuns the free diagonal, so its potentials grow with the size."""
    M = np.full((size, size), np.inf)
    M[np.arange(1, size), np.arange(size - 1)] = 0.0
    np.fill_diagonal(M, 1.0)
    assert transport(uniform(size), uniform(size), M)[0] == close_to(1.0)


def test_the_largest_double_is_paid_when_it_must_be(transport):
    M = np.array([[LARGEST_DOUBLE, LARGEST_DOUBLE], [1.0, 2.0]])
    assert transport(uniform(2), uniform(2), M)[0] == close_to(LARGEST_DOUBLE / 2)


def test_vast_negative_costs_in_an_empty_bin(transport):
    M = np.array([[1.0, 2.0], [-1e300, 0.0], [4.0, 3.0]])
    value, _, u, v = transport([0.5, 0, 0.5], [0.5, 0.5], M)
    assert value == 2
    assert u[1] == close_to(-1e300 - v[0])


def test_terms_may_overflow_where_the_cost_does_not(transport):
    M = np.array([[1e300, np.inf], [np.inf, -0.999e300]])
    assert transport([1e10, 1e10], [1e10, 1e10], M)[0] == close_to(1e307)


def without_a_plan(size, rng):
    """Two rows can reach only one column, which has room for one of them."""
    M = rng.random((size, size))
    M[:2, 1:] = np.inf
    return uniform(size), uniform(size), M


@pytest.mark.parametrize("hold", [np.asarray, stored_entries])
@pytest.mark.parametrize("start", ["auto", "coarse", "greedy", "northwest"])
def test_solve_raises_if_no_plan_exists(size, rng, start, hold):
    a, b, M = without_a_plan(size, rng)
    with pytest.raises(iio_ot.InfeasibleError, match="Allow more pairs"):
        iio_ot.solve(hold(M), a, b, start=start)


def test_the_drop_in_calls_warn_if_no_plan_exists(size, rng):
    problem = without_a_plan(size, rng)
    with pytest.warns(UserWarning, match="infeasible"):
        _, log = iio_ot.emd(*problem, log=True)
    assert (log["cost"], log["result_code"]) == (np.inf, 0)
    with pytest.warns(UserWarning, match="infeasible"):
        assert iio_ot.emd2(*problem) == np.inf


@pytest.mark.parametrize("weight", [1e-9, 1e-20, 1e-200])
def test_a_stranded_bin_is_infeasible_however_light(weight):
    M = np.array([[0, 1], [np.inf, np.inf]])
    with pytest.raises(iio_ot.InfeasibleError):
        iio_ot.solve(M, [1, weight], [0.5, 0.5], mass="rescale")


def test_nothing_allowed_is_infeasible():
    with pytest.raises(iio_ot.InfeasibleError):
        iio_ot.solve(np.full((3, 4), np.inf))


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("weight", [0, 1e-40, 1])
def test_an_unusable_cost_is_located(transport, size, rng, bad, order, weight):
    M = np.asarray(rng.random((size, size)), order=order)
    M[size - 1, 2] = bad
    a = np.append(np.ones(size - 1), weight)
    with pytest.raises(ValueError, match=rf"M\[{size - 1}, 2\] is {bad}"):
        transport(a, a, M)
