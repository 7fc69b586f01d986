import itertools

import numpy as np
import pytest

import iio_ot
from iio_ot._bench import timing
from iio_ot._bench.suites import WrongCostError
from iio_ot._bench.timing import Solver, summarise, time_race, verified_value


@pytest.fixture
def solver(monkeypatch):
    """Makes solvers that take given times on a clock of their own, and list their calls."""
    calls = []
    monkeypatch.setattr(timing.time, "perf_counter", lambda: sum(time for _, time in calls))

    def make(name, times, cost=1.0):
        times = itertools.cycle(times)
        return Solver(lambda: calls.append((name, next(times))) or cost)

    make.order = lambda: "".join(name for name, _ in calls)
    return make


def test_solvers_take_turns_and_the_median_counts(solver):
    race = {"a": solver("a", [0.5, 0.02, 0.03]), "b": solver("b", [0.1])}
    assert time_race(race, repeats=3) == pytest.approx({"a": 0.03, "b": 0.1})
    assert solver.order() == "ababab"


def test_a_slow_solver_runs_once_and_a_fast_one_often(solver):
    time_race({"a": solver("a", [0.004]), "b": solver("b", [9.0])}, repeats=2)
    assert solver.order() == "aaabaaa"


def test_different_costs_are_refused(solver):
    race = {"a": solver("a", [1]), "b": solver("b", [1], cost=1 + 1e-8)}
    with pytest.raises(WrongCostError, match=r"a found a cost of 1\.0, and b 1\.00000001"):
        time_race(race, repeats=1)


def test_a_solution_that_is_not_optimal_is_refused():
    M = np.random.default_rng(0).random((50, 50))
    with pytest.raises(WrongCostError):
        verified_value(iio_ot.solve(M, start="northwest", max_rounds=1))


def test_ratios_are_geometric_means_over_the_inputs():
    figures = summarise([{"us": 1, "POT": 2}, {"us": 4, "POT": 32}])
    assert figures == pytest.approx({"us (s)": 2, "POT (s)": 8, "vs POT": 4})
