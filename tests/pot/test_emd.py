import inspect
import warnings

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import iio_ot
from iio_ot.datasets import grid_costs, make_image
from tests.pot import lp_cost, random_clouds, random_problem

# Small problems take a path of their own.
SHAPES = [(1, 1), (1, 5), (7, 9), (60, 41), (700, 650)]


def assert_same_log(log, expected):
    assert list(log) == list(expected)
    for key, value in expected.items():
        assert type(log[key]) is type(value), key
        if value is not None:
            assert_allclose(log[key], value, rtol=1e-11, atol=1e-10, err_msg=key)


@pytest.mark.parametrize("name", ["emd", "emd2", "emd2_lazy"])
def test_signature_is_pots_plus_keywords(name):
    ours, theirs = (
        inspect.signature(getattr(module, name)).parameters.values() for module in (iio_ot, ot)
    )
    assert [(p.name, p.kind, p.default) for p in ours if p.kind is not p.KEYWORD_ONLY] == [
        (p.name, p.kind, p.default) for p in theirs
    ]


@pytest.mark.parametrize("shape", SHAPES)
def test_emd_gives_pots_plan_and_log(shape):
    problem = random_problem(*shape)
    (plan, log), (expected, expected_log) = (f(*problem, log=True) for f in (iio_ot.emd, ot.emd))
    assert_allclose(plan, expected, atol=1e-14)
    assert_same_log(log, expected_log)
    assert_array_equal(iio_ot.emd(*problem), plan)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("return_matrix", [False, True])
def test_emd2_returns_what_pot_returns(log, return_matrix):
    result, expected = (
        f(*random_problem(), log=log, return_matrix=return_matrix) for f in (iio_ot.emd2, ot.emd2)
    )
    assert type(result) is type(expected)
    if log or return_matrix:
        assert_same_log(result[1], expected[1])
        result, expected = result[0], expected[0]
    assert result == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("columns", [1, 3])
def test_emd2_takes_a_histogram_in_each_column(columns):
    a, _, M = random_problem()
    B = np.column_stack([random_problem(seed=seed)[1] for seed in range(columns)])
    costs = iio_ot.emd2(a, B, M, processes=2)
    assert type(costs) is list
    assert costs == pytest.approx(ot.emd2(a, B, M), rel=1e-12)
    ours, theirs = (f(a, B, M, return_matrix=True) for f in (iio_ot.emd2, ot.emd2))
    for (_, log), (_, expected) in zip(ours, theirs, strict=True):
        assert_same_log(log, expected)


def test_a_bad_column_is_named():
    a, b, M = random_problem()
    with pytest.raises(ValueError, match=r"b\[:, 1\]"):
        iio_ot.emd2(a, np.column_stack([b, -b]), M)


@pytest.mark.parametrize("center_dual", [False, True])
def test_duals_are_optimal_and_centred_on_request(center_dual):
    a, b, M = random_problem()
    _, log = iio_ot.emd(a, b, M, log=True, center_dual=center_dual)
    u, v = log["u"], log["v"]
    assert (u[:, None] + v <= M + 1e-14).all()
    assert a @ u + b @ v == pytest.approx(log["cost"], rel=1e-12)
    assert np.isclose(a @ u, b @ v, rtol=1e-12) == center_dual


@pytest.mark.parametrize("shape", SHAPES[2:])
@pytest.mark.parametrize("center_dual", [False, True])
def test_empty_bins_have_tight_potentials_and_the_others_pots(shape, center_dual):
    a, b, M = random_problem(*shape)
    a[::3] = b[1::2] = 0
    a, b = a / a.sum(), b / b.sum()
    (plan, log), (expected, expected_log) = (
        f(a, b, M, log=True, center_dual=center_dual) for f in (iio_ot.emd, ot.emd)
    )
    assert_allclose(plan, expected, atol=1e-14)
    assert_allclose(log["u"][a > 0], expected_log["u"][a > 0], atol=1e-10)
    assert_allclose(log["v"][b > 0], expected_log["v"][b > 0], atol=1e-10)
    reduced = M - log["u"][:, None] - log["v"]
    assert_allclose(reduced.min(axis=0), 0, atol=1e-14)
    assert_allclose(reduced.min(axis=1), 0, atol=1e-14)


@pytest.mark.parametrize("empty", [[], (), np.array([]), None])
def test_empty_weights_are_uniform(empty):
    a, b, M = random_problem()
    assert_allclose(iio_ot.emd(empty, b, M), ot.emd([], b, M), atol=1e-15)
    assert_allclose(iio_ot.emd(a, empty, M), ot.emd(a, [], M), atol=1e-15)
    assert iio_ot.emd2(empty, empty, M) == pytest.approx(ot.emd2([], [], M), rel=1e-12)


WEIGHTS = {
    "float64": np.array([0.5, 0.25, 0.25]),
    "float32": np.float32([0.5, 0.25, 0.25]),
    "float16": np.float16([0.5, 0.25, 0.25]),
    "list": [0.5, 0.25, 0.25],
    "no list": [],
}


@pytest.mark.parametrize("a", WEIGHTS)
@pytest.mark.parametrize("b", WEIGHTS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_results_have_pots_dtype(a, b, dtype):
    problem = WEIGHTS[a], WEIGHTS[b], random_problem(3, 3)[2].astype(dtype)
    plan, log = iio_ot.emd(*problem, log=True)
    expected = ot.emd(*problem, check_marginals=False)
    assert plan.dtype == log["u"].dtype == log["v"].dtype == expected.dtype
    assert_allclose(plan, expected, atol=1e-3)


def test_lists_alone_and_integer_weights_give_doubles():
    M = [[0, 1], [1, 0]]
    for a in ([1, 0], np.array([1, 0])):
        plan = iio_ot.emd(a, [0.5, 0.5], M)
        assert plan.dtype == np.float64
        assert_array_equal(plan, [[0.5, 0.5], [0, 0]])


@pytest.mark.parametrize("solver", ["emd", "emd2"])
@pytest.mark.parametrize("caught", [AssertionError, ValueError])
def test_mismatches_raise_what_pots_callers_catch(solver, caught):
    a, b, M = random_problem()
    with pytest.raises(caught, match="shape"):
        getattr(iio_ot, solver)(a, a, M)
    with pytest.raises(caught, match="must have the same sum"):
        getattr(iio_ot, solver)(a, 2 * b, M)


def test_unchecked_marginals_are_rescaled_as_in_pot():
    a, b, M = random_problem()
    plan, expected = (f(3 * a, b, M, check_marginals=False) for f in (iio_ot.emd, ot.emd))
    assert_allclose(plan, expected, atol=1e-14)
    assert_array_equal(iio_ot.emd(3 * a, b, M, mass="rescale"), plan)
    assert_allclose(iio_ot.emd(3 * a, 5 * b, M, mass="normalize"), expected / 3, atol=1e-14)


def test_totals_that_pot_accepts_are_accepted():
    a, b, M = random_problem()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_allclose(iio_ot.emd(a, b * (1 + 1.4e-6), M), ot.emd(a, b, M), atol=1e-14)
    with pytest.warns(UserWarning, match="rescaled"):
        assert iio_ot.emd2(a * 1e-7, b * 1e-6, M) == pytest.approx(1e-7 * ot.emd2(a, b, M))


@pytest.mark.parametrize("size", [300, 700])
def test_a_capped_solve_warns_at_the_caller_and_is_feasible(size):
    a, b, M = random_problem(size, size)
    with pytest.warns(UserWarning, match="numItermax reached before optimality") as caught:
        plan, log = iio_ot.emd(a, b, M, 1, True)
    assert [(warning.filename, str(warning.message)) for warning in caught] == [
        (__file__, log["warning"])
    ]
    assert log["result_code"] == 3
    assert_allclose(plan.sum(axis=1), a, rtol=1e-12)
    assert_allclose(plan.sum(axis=0), b, rtol=1e-12)
    assert log["cost"] == pytest.approx(np.vdot(plan, M))
    assert log["cost"] > ot.emd2(a, b, M)


@pytest.mark.parametrize("cap", [0, None, 1e7, np.int64(500), np.inf, 2**64 - 1])
def test_ways_to_write_a_cap_that_is_not_reached(cap):
    problem = random_problem(60, 41)
    assert iio_ot.emd2(*problem, numItermax=cap) == pytest.approx(ot.emd2(*problem), rel=1e-12)


def test_an_infeasible_problem_warns_and_costs_inf():
    M = np.array([[0, np.inf], [1, np.inf]])
    with pytest.warns(UserWarning, match="Problem infeasible"):
        cost, log = iio_ot.emd2([], [], M, return_matrix=True)
    assert (cost, log["result_code"]) == (np.inf, 0)
    assert not log["G"].any()


@pytest.mark.parametrize("threads", [2, 3, "max", "MAX", None])
def test_threads_change_nothing(threads):
    a, b = (make_image("shapes", 40, seed).ravel() + 1 for seed in (0, 1))  # many tied optima
    M = grid_costs((40, 40))
    (plan, log), (expected, expected_log) = (
        iio_ot.emd(a, b, M, log=True, numThreads=count) for count in (threads, 1)
    )
    assert_array_equal(plan, expected)
    assert_array_equal(log["u"], expected_log["u"])


@pytest.mark.parametrize(
    "option",
    [
        {"numThreads": 0},
        {"numThreads": "all"},
        {"numItermax": -1},
        {"numItermax": "many"},
        {"mass": "balanced"},
        {"potentials_init": (np.zeros(3), np.zeros(9))},
        {"potentials_init": 1},
    ],
    ids=str,
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        iio_ot.emd(*random_problem(), **option)


@pytest.mark.parametrize("shape", [(7, 9), (300, 280)])
@pytest.mark.parametrize("scale", [0, 1, 1e9, 1e300, np.nan])
def test_poor_potentials_do_not_change_the_plan(shape, scale):
    a, b, M = random_problem(*shape)
    a[0], a[1] = 0, a[0] + a[1]
    rng = np.random.default_rng(1)
    guess = [scale * rng.normal(size=size) for size in shape]
    assert_allclose(iio_ot.emd(a, b, M, potentials_init=guess), ot.emd(a, b, M), atol=1e-14)


@pytest.mark.filterwarnings("ignore:numItermax")
@pytest.mark.parametrize("solver", [iio_ot.emd, iio_ot.emd2])
def test_good_potentials_give_a_head_start(solver):
    a, b, _ = random_problem(600, 580)
    M = ot.dist(*random_clouds(600, 580, 2))
    _, log = ot.emd(a, b, M, log=True)
    cold, warm = (
        solver(a, b, M, numItermax=1, log=True, potentials_init=guess)[1]["cost"]
        for guess in (None, (log["u"], log["v"]))
    )
    assert warm < cold


@pytest.mark.parametrize("shape", [(7, 9), (40, 25)])
@pytest.mark.parametrize("ratio", [0.4, 1, 2.5])
@pytest.mark.parametrize("order", ["C", "F"])
def test_partial_mass_agrees_with_pot_and_an_lp(shape, ratio, order):
    a, b, M = random_problem(*shape)
    b, M = ratio * b, np.asarray(M, order=order)
    plan, log = iio_ot.emd(a, b, M, log=True, mass="partial")
    expected = ot.partial.partial_wasserstein(a, b, M, m=min(a.sum(), b.sum()))
    assert_allclose(plan, expected, atol=1e-13)
    assert log["cost"] == pytest.approx(lp_cost(a, b, M), rel=1e-9)
    assert a @ log["u"] + b @ log["v"] == pytest.approx(log["cost"], rel=1e-11)


@pytest.mark.parametrize("seed", range(10))
def test_partial_mass_with_negative_costs_forbidden_pairs_and_empty_bins(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(0, 5, 8), rng.integers(0, 5, 9)
    M = np.where(rng.random((8, 9)) < 0.2, np.inf, rng.integers(-5, 5, (8, 9)))
    assert iio_ot.emd2(a, b, M, mass="partial") == pytest.approx(lp_cost(a, b, M), abs=1e-9)
