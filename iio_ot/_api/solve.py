"""`solve`: transport with a cost matrix."""

from collections.abc import Callable
from typing import Any

from iio_ot._api.answer import Answer
from iio_ot._api.gradients import slack_slopes, weight_gradients
from iio_ot._api.problem import Problem
from iio_ot._api.solution import Solution
from iio_ot._frontends.choice import frontend_for
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.labels import align_to_costs
from iio_ot._inputs.mass import Mass, balance
from iio_ot._inputs.matrices import as_costs
from iio_ot._inputs.options import as_potentials, as_run, as_thread_count
from iio_ot._inputs.weights import as_weights
from iio_ot._search.options import Progress, Start


def solve(
    M: Any,
    a: Any = None,
    b: Any = None,
    *,
    mass: Mass = "check",
    moved: Any = None,
    penalty: Any = None,
    start: Start = "auto",
    tolerance: float = 0,
    max_rounds: int | None = None,
    time_limit: float | None = None,
    threads: int | str = 1,
    potentials_init: tuple[Any, Any] | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Solution:
    """Find the cheapest plan that moves the weights `a` onto the weights `b`.

    Args:
        M: The m x n costs, dense or sparse. `inf`, or an absent entry, forbids a pair.
        a: The m row weights. None means uniform.
        b: The n column weights. None means uniform.
        mass: What to do about unequal totals. "check" accepts only rounding, "rescale" scales `b`
            to `a`'s total, "normalize" scales both to 1, and "partial" moves the smaller total.
        moved: With "partial", move exactly this much, at least cost.
        penalty: With "partial", move any amount, and pay this for each unit left on either side.
        start: How to find the first plan: "auto", "coarse", "greedy" or "northwest". It changes
            the time taken, never the cost.
        tolerance: Stop once the value is proved to be within this share of itself from the
            optimum. The default, 0, is exact.
        max_rounds: Stop with a feasible plan after this many rounds on the full problem.
        time_limit: Stop with a feasible plan after about this many seconds.
        threads: How many threads share the passes over the costs, or "max".
        potentials_init: The potentials `(u, v)` of a similar problem, as it returned them.
        progress: Called with a `Progress` after every round on the full problem.

    Raises:
        ValueError: An argument is unusable.
        InfeasibleError: The allowed pairs cannot carry the weights.
    """
    run = as_run(start, max_rounds, time_limit, progress, tolerance)
    run.options = run.options._replace(tight=True)
    a, b = align_to_costs(a, b, M)
    frontend = frontend_for(a, b, M, moved, penalty)
    costs = as_costs(frontend.to_numpy(M))
    supply = as_weights("a", a, costs.shape[0], "rows of M", frontend)
    demand = as_weights("b", b, costs.shape[1], "columns of M", frontend)
    weights = balance(supply, demand, mass, moved=moved, penalty=penalty)
    problem = Problem(costs, weights, as_thread_count("threads", threads))
    answer = Answer.to(problem, run, as_potentials(potentials_init, problem.shape, frontend))

    def slopes() -> list[Slope]:
        in_a, in_b = weight_gradients(answer, supply, demand, mass)
        in_M = Slope(M, answer.flows, answer.pairs)
        return [Slope(a, in_a), Slope(b, in_b), in_M, *slack_slopes(answer, moved, penalty)]

    return Solution(answer, frontend, frontend.value(answer.value, slopes))
