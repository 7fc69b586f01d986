"""Limits, progress, threads, warm starts and unequal totals, for every kind of cost."""

import functools
import itertools
import time
import warnings

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

import iio_ot
from tests.oracles import assert_feasible, close_to, linear_program
from tests.problems import STARTS, cell_points, line, normalised, stored_entries

SIDE = 20
CELLS = cell_points((SIDE, SIDE))
COSTS = cdist(CELLS, CELLS, "sqeuclidean")
NEARBY = np.where(COSTS <= 50, COSTS, np.inf)
A, B = (normalised(np.random.default_rng(seed).random(SIDE**2)) for seed in (1, 2))

CALLS = {
    "dense": functools.partial(iio_ot.solve, COSTS),
    "forbidden": functools.partial(iio_ot.solve, NEARBY),
    "sparse": functools.partial(iio_ot.solve, stored_entries(NEARBY)),
    "points": functools.partial(iio_ot.solve_sample, CELLS, CELLS),
    "grid": lambda a, b, **options: iio_ot.solve_grid(
        a.reshape(SIDE, SIDE), b.reshape(SIDE, SIDE), **options
    ),
}


@pytest.fixture(params=CALLS)
def solve(request):
    return CALLS[request.param]


@pytest.fixture(scope="module")
def optimum():
    return ot.emd2(A, B, COSTS)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_rounds": 0}, "round_limit"),
        ({"max_rounds": 2}, "round_limit"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_a_limit_leaves_a_feasible_plan_and_an_honest_status(solve, optimum, start, limit, status):
    solution = solve(A, B, start=start, **limit)
    assert_feasible(solution.plan, A, B)
    assert solution.value == close_to((solution.plan * COSTS).sum())
    if solution.status == "optimal":  # a start, or the search for an allowed plan, may get there
        assert solution.value == close_to(optimum)
    else:
        assert solution.status == status
        assert bool(solution.verify()) <= (solution.value == close_to(optimum))


def test_the_round_cap_is_kept(optimum):
    solution = iio_ot.solve(COSTS, A, B, start="northwest", max_rounds=3)
    assert (solution.status, solution.stats.rounds) == ("round_limit", 3)
    assert solution.value > optimum
    assert not solution.verify()


def test_the_time_limit_is_kept(optimum):
    def dawdle(progress):
        while time.perf_counter() < began + 0.2:
            time.sleep(0.01)

    began = time.perf_counter()
    solution = iio_ot.solve(COSTS, A, B, start="northwest", time_limit=0.1, progress=dawdle)
    assert solution.status == "time_limit"
    assert solution.stats.rounds <= 1
    assert solution.value > optimum


def test_generous_limits_change_nothing(solve, optimum):
    solution = solve(A, B, max_rounds=1e9, time_limit=1e9)
    assert (solution.status, solution.value) == ("optimal", close_to(optimum))


@pytest.mark.parametrize(("size", "cap"), [(30, 10), (30, 1), (400, 1)])
def test_a_capped_drop_in_call_warns_unless_it_is_optimal(size, cap):
    rng = np.random.default_rng(0)
    a, b, M = normalised(rng.random(size)), normalised(rng.random(size)), rng.random((size, size))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plan, log = iio_ot.emd(a, b, M, numItermax=cap, log=True)
    assert_feasible(plan, a, b)
    if log["result_code"] == 1:
        assert not caught
        assert log["cost"] == close_to(iio_ot.emd2(a, b, M))
    else:
        assert log["result_code"] == 3
        assert "numItermax" in str(caught[0].message)


@pytest.mark.parametrize("call", ["dense", "points", "grid"])
def test_progress_reports_a_falling_cost_each_round(call):
    reports = []
    solution = CALLS[call](3 * A, B, mass="normalize", start="northwest", progress=reports.append)
    assert [report.round for report in reports] == list(range(1, solution.stats.rounds + 1))
    costs = [cost for report in reports for cost in (report.inside_cost, report.cost)]
    assert all(later <= earlier * (1 + 1e-9) for earlier, later in itertools.pairwise(costs))
    assert costs[-1] == close_to(solution.value, 1e-9)


@pytest.mark.parametrize("scale", [1, -1e300])
def test_progress_is_about_the_whole_plan_while_light_bins_are_placed(scale):
    rng, reports = np.random.default_rng(0), []
    a, M = 10 ** rng.uniform(-60, 0, 40), 10 ** rng.uniform(-30, 0, (40, 40)) * scale
    solution = iio_ot.solve(M, a, a[::-1], start="northwest", progress=reports.append)
    assert reports[-1].cost == close_to(solution.value, 1e-6)


def test_an_error_in_the_callback_ends_the_solve(solve):
    with pytest.raises(ZeroDivisionError):
        solve(A, B, start="northwest", progress=lambda _: 1 / 0)


@pytest.mark.parametrize("kind", ["ties", "geometry", "points", "high dimension", "grid"])
def test_threads_give_identical_results(kind):
    rng = np.random.default_rng(0)
    x, y = rng.integers(0, 30, (2, 1500, 2))
    solve = {
        "ties": lambda: functools.partial(iio_ot.solve, rng.integers(0, 500, (1500, 1500))),
        "geometry": lambda: functools.partial(iio_ot.solve, cdist(x, y, "sqeuclidean")),
        "points": lambda: functools.partial(iio_ot.solve_sample, x, y),
        "high dimension": lambda: functools.partial(
            iio_ot.solve_sample, *rng.random((2, 1200, 16))
        ),
        "grid": lambda: functools.partial(
            iio_ot.solve_grid, *rng.random((2, 36, 36)), "euclidean", mass="rescale"
        ),
    }[kind]()
    alone = solve(threads=1)
    for threads in (3, "max"):
        shared = solve(threads=threads)
        assert shared.value == alone.value
        np.testing.assert_array_equal(shared.plan, alone.plan)
        np.testing.assert_array_equal(shared.potentials, alone.potentials)


@pytest.mark.parametrize("hold", [np.ascontiguousarray, np.asfortranarray])
def test_good_potentials_save_work(hold):
    rng = np.random.default_rng(0)
    M = hold(cdist(rng.random((400, 2)), rng.random((400, 2)) + 1, "sqeuclidean"))
    guesses = iio_ot.solve(M, A, B).potentials, (np.zeros(400), 100 * rng.random(400))
    good, poor = (iio_ot.solve(M, A, B, potentials_init=guess) for guess in guesses)
    assert good.value == close_to(poor.value)
    assert good.stats.passes < poor.stats.passes


@pytest.mark.parametrize("scale", [0, 1e3, 1e300, np.inf, np.nan])
def test_poor_potentials_cost_only_time(solve, optimum, scale):
    guess = np.random.default_rng(0).normal(size=(2, SIDE**2)) * scale
    solution = solve(A, B, potentials_init=guess)
    assert solution.value == close_to(optimum)
    assert solution.verify()


@pytest.mark.parametrize(("mass", "total"), [("rescale", 3), ("normalize", 1)])
def test_unequal_totals_are_scaled(solve, optimum, mass, total):
    solution = solve(3 * A, 1e-9 * B, mass=mass)
    assert solution.value == close_to(total * optimum)
    assert_feasible(solution.plan, total * A, total * B)
    assert solution.verify()


@pytest.mark.parametrize("totals", [(1, 1.3), (1.3, 1)])
def test_partial_transport_moves_the_smaller_total(solve, totals):
    a, b = totals[0] * A * 400, totals[1] * B * 400
    solution = solve(a, b, mass="partial")
    assert solution.value == close_to(
        linear_program(a, b, np.where(COSTS <= 9, COSTS, np.inf)), 1e-9
    )
    assert solution.plan.sum() == close_to(400)
    assert solution.verify()


def test_unchecked_marginals_are_rescaled():
    plan = iio_ot.emd([1, 1], [3, 1], line(2), check_marginals=False)
    assert plan.tolist() == [[1, 0], [0.5, 0.5]]
