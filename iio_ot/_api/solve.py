"""`solve`: transport with a cost matrix."""

from collections.abc import Callable
from typing import Any

from iio_ot._api.calls import matrix_call
from iio_ot._api.solution import Solution, solution_of
from iio_ot._inputs.mass import Mass
from iio_ot._search.options import Progress, Start


def solve(
    M: Any,
    a: Any = None,
    b: Any = None,
    *,
    mass: Mass = "check",
    moved: Any = None,
    penalty: Any = None,
    start: Start | Solution = "auto",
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
        start: How to find the first plan: "auto", "coarse", "greedy", "northwest", or from the
            `Solution` of a similar problem of the same shape. It changes the time, never the cost.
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
    options = start, tolerance, max_rounds, time_limit, threads, progress
    return solution_of(matrix_call(M, a, b, mass, moved, penalty), options, potentials_init)
