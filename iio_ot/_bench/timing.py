"""The method: solvers take turns on one input, in one process, and must agree on the cost."""

import math
import statistics
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple

from iio_ot._bench.suites import SECONDS, VERSUS, Figures, Settings, Workload, WrongCostError

# A turn repeats a fast call for this long, so that its median rests on many calls.
SHORTEST_TURN = 0.01
# A solver sits out the remaining turns once it has used this many seconds for each one planned.
TURN_ALLOWANCE = 0.3

# The solvers that get a column of ratios.
PEERS = "POT", "SciPy", "cumsum", "lapx", "lapcpp", "OpenCV", "1 thread", "cold", "pairwise"
ZERO_COST = 1e-14  # POT leaves crumbs of flow on pairs that the optimum does not use


class Solver(NamedTuple):
    """Only `call` is timed, inside `setting`. `cost` reads its result, if it solves anything."""

    call: Callable[[], Any]
    cost: Callable[[Any], float] | None = float
    tolerance: float = 1e-9
    setting: Callable[[], AbstractContextManager] = nullcontext


Race = dict[str, Solver]  # ours comes first
Times = dict[str, float]


def time_race(race: Race, repeats: int) -> Times:
    """The median seconds of a call to each solver."""
    samples: dict[str, list[float]] = {name: [] for name in race}
    costs: dict[str, float] = {}
    for turn in range(repeats):
        for name, solver in race.items():
            if sum(samples[name]) < repeats * TURN_ALLOWANCE:
                with solver.setting():
                    result = _take_turn(solver.call, samples[name])
                if turn == 0 and solver.cost is not None:
                    costs[name] = float(solver.cost(result))
                    _check_cost(costs, name, solver.tolerance)
                del result  # a dense plan can take gigabytes
    return {name: statistics.median(seconds) for name, seconds in samples.items()}


def raced(name: str, settings: Settings, make: Callable[..., Race], *arguments: Any) -> Workload:
    """A row with a race for each seed, which `make` gets after the `arguments`."""
    races = partial(map, partial(make, *arguments), settings.seeds)
    return Workload(name, lambda: compare(races(), settings.repeats))


def compare(races: Iterable[Race], repeats: int) -> Figures:
    return summarise([time_race(race, repeats) for race in races])


def summarise(results: list[Times]) -> Figures:
    """Geometric means over the inputs: each solver's time, and the ratios to those of `PEERS`."""
    results = list(map(_with_fastest_lapx, results))
    means = {name: statistics.geometric_mean(t[name] for t in results) for name in results[0]}
    ours, *others = means
    figures = {name + SECONDS: seconds for name, seconds in means.items()}
    return figures | {VERSUS + peer: means[peer] / means[ours] for peer in PEERS if peer in others}


def with_gain(figures: Figures) -> Figures:
    """In place of the time on two threads, if there is one."""
    if (shared := figures.pop("2 threads" + SECONDS, None)) is not None:
        figures["gain of 2 threads"] = figures["iio_ot" + SECONDS] / shared
    return figures


def _with_fastest_lapx(times: Times) -> Times:
    """One time, named "lapx", in place of those of all its solvers."""
    others = {name: seconds for name, seconds in times.items() if not name.startswith("lapjv")}
    lapx = [times[name] for name in times.keys() - others.keys()]
    return others | {"lapx": min(lapx)} if lapx else others


def verified_value(solution: Any) -> float:
    """The cost of a `Solution`, for sizes that no peer can solve."""
    if not (certificate := solution.verify()):
        raise WrongCostError(f"the solution fails its own check: {certificate}")
    return solution.value


def _take_turn(call: Callable[[], Any], samples: list[float]) -> Any:
    end = time.perf_counter() + SHORTEST_TURN
    while True:
        started = time.perf_counter()
        result = call()
        stopped = time.perf_counter()
        samples.append(stopped - started)
        if stopped >= end:
            return result
        del result


def _check_cost(costs: dict[str, float], name: str, tolerance: float) -> None:
    first, cost = next(iter(costs.items()))
    if not math.isclose(costs[name], cost, rel_tol=tolerance, abs_tol=ZERO_COST):
        raise WrongCostError(f"{first} found a cost of {cost!r}, and {name} {costs[name]!r}")
