"""The method: solvers take turns on one input, in one process, and must agree on the cost."""

import math
import statistics
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

from iio_ot._bench.workload import SECONDS, VERSUS, Figures, WrongCostError

# A turn repeats a fast call for this long, so that its median rests on many calls.
SHORTEST_TURN = 0.01
# A solver sits out the remaining turns once it has used this many seconds for each one planned.
TURN_ALLOWANCE = 0.3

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


def compare(races: Iterable[Race], repeats: int, peers: Iterable[str] = ("POT",)) -> Figures:
    return summarise([time_race(race, repeats) for race in races], peers)


def summarise(results: list[Times], peers: Iterable[str] = ("POT",)) -> Figures:
    """Geometric means over the inputs: each solver's time, and the ratios to those of `peers`."""
    means = {name: statistics.geometric_mean(t[name] for t in results) for name in results[0]}
    ours = next(iter(means.values()))
    figures = {name + SECONDS: seconds for name, seconds in means.items()}
    return figures | {VERSUS + peer: means[peer] / ours for peer in peers if peer in means}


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
