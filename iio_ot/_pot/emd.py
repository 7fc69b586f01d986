"""`emd` and `emd2`, with POT's signatures."""

from typing import Any

import numpy as np

from iio_ot._api.problem import Problem
from iio_ot._frontends.base import DOUBLES, is_tensor, library_of
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.arrays import as_real_array
from iio_ot._inputs.mass import Mass
from iio_ot._inputs.options import as_potentials, as_thread_count
from iio_ot._inputs.weights import as_weights, is_matrix_row
from iio_ot._pot.conventions import Outcome, as_round_cap
from iio_ot._pot.small import read_call, small_log, small_slopes, solve_if_small
from iio_ot._search.options import Options
from iio_ot._search.run import Run


def emd(
    a: Any,
    b: Any,
    M: Any,
    numItermax: float | None = 100000,
    log: bool = False,
    center_dual: bool = True,
    numThreads: int | str | None = 1,
    check_marginals: bool = True,
    potentials_init: tuple[Any, Any] | None = None,
    *,
    mass: Mass | None = None,
    moved: Any = None,
    penalty: Any = None,
) -> Any:
    """The cheapest plan that moves the weights `a` onto the weights `b`. Replaces `ot.emd`.

    Args:
        a: The m row weights. An empty list or None means uniform.
        b: The n column weights, likewise.
        M: The m x n costs, dense or sparse. `inf`, or an absent entry, forbids a pair.
        numItermax: The most rounds to run; 0 or None means no cap. A capped solve warns, and
            returns a feasible plan.
        log: Also return a dict with "cost", the potentials "u" and "v", "warning" and
            "result_code" (1 optimal, 3 capped, 0 infeasible).
        center_dual: Shift the potentials so that `a @ u == b @ v`.
        numThreads: How many threads share the passes over `M`, or "max".
        check_marginals: If false, rescale `b` to `a`'s total whatever the difference.
        potentials_init: The potentials `(u, v)` of a similar problem, to start from.
        mass: "check", "rescale", "normalize" or "partial", as in `solve`.
        moved: With "partial", move exactly this much, at least cost.
        penalty: With "partial", move any amount, and pay this for each unit left on either side.

    Returns:
        The plan, in the array type and dtype of `a`, and sparse if `M` is; with `log`, the pair
        `(plan, log)`.
    """
    threads, cap = as_thread_count("numThreads", numThreads), as_round_cap(numItermax)
    plain = mass is moved is penalty is potentials_init is None
    a, b, costs, frontend, arrays = read_call(a, b, M, moved, penalty)
    if plain and arrays and (small := solve_if_small(arrays, cap, center_dual, True, log)):
        cost, plan = small[0], frontend.array(small[1])
        return (plan, small_log(cost, small[2], len(costs), frontend)) if log else plan

    supply = as_weights("a", a, costs.shape[0], "rows of M", frontend)
    demand = as_weights("b", b, costs.shape[1], "columns of M", frontend)
    zeros = frontend.zeros(costs.shape) if isinstance(costs, np.ndarray) else None
    outcome = Outcome(
        lambda weights: Problem(costs, weights, threads),
        supply,
        demand,
        mass,
        check_marginals,
        Run(Options(max_rounds=cap, tight=log)),
        as_potentials(potentials_init, costs.shape, frontend),
        moved,
        penalty,
    )
    answer = outcome.answer
    plan = (
        frontend.sparse_plan(answer.entries)
        if zeros is None
        else frontend.dense_plan(answer.entries, zeros)
    )
    return (plan, outcome.log(answer.value, frontend, center_dual)) if log else plan


def emd2(
    a: Any,
    b: Any,
    M: Any,
    processes: int = 1,
    numItermax: float | None = 100000,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: int | str | None = 1,
    check_marginals: bool = True,
    potentials_init: tuple[Any, Any] | None = None,
    *,
    mass: Mass | None = None,
    moved: Any = None,
    penalty: Any = None,
) -> Any:
    """The cost of the cheapest plan, differentiable in `a`, `b` and `M`. Replaces `ot.emd2`.

    Args:
        b: The n column weights, or an n x k array with a histogram in each column.
        processes: Ignored, as in POT. For many histograms on many cores, see `pairwise`.
        return_matrix: Put the plan in the log, under "G".

    The other arguments are those of `emd`.

    Returns:
        The cost, which is `inf` if no plan exists; with `log` or `return_matrix`, the list
        `[cost, log]`. For a 2-D `b`, a list with one such result for each column.
    """
    threads, cap = as_thread_count("numThreads", numThreads), as_round_cap(numItermax)
    plain = mass is moved is penalty is potentials_init is None
    if plain and not (log or return_matrix) and library_of(M.__class__) == "torch":
        import iio_ot._pot.torch_loss as torch_loss

        if (loss := torch_loss.small_torch_loss(a, b, M, cap)) is not None:
            return loss

    a, b, costs, frontend, arrays = read_call(a, b, M, moved, penalty)
    everything = log or return_matrix or frontend is not DOUBLES
    if (
        plain
        and arrays
        and (small := solve_if_small(arrays, cap, center_dual, everything, everything))
    ):
        if not everything:
            return small[0]
        cost = frontend.value(small[0], lambda: small_slopes(small, a, b, M, frontend))
        if not (log or return_matrix):
            return cost
        details = small_log(cost, small[2], len(costs), frontend)
        if return_matrix:
            details["G"] = frontend.array(small[1])
        return [cost, details]

    supply = as_weights("a", a, costs.shape[0], "rows of M", frontend)
    start = as_potentials(potentials_init, costs.shape, frontend)

    def solve_for(name: str, column: Any) -> Any:
        demand = as_weights(name, column, costs.shape[1], "columns of M", frontend)
        dense = return_matrix and isinstance(costs, np.ndarray)
        zeros = frontend.zeros(costs.shape) if dense else None
        outcome = Outcome(
            lambda weights: Problem(costs, weights, threads),
            supply,
            demand,
            mass,
            check_marginals,
            Run(Options(max_rounds=cap, tight=log or return_matrix)),
            start,
            moved,
            penalty,
        )
        answer = outcome.answer
        cost = frontend.value(
            answer.value,
            lambda: [*outcome.weight_slopes(a, column), Slope(M, answer.flows, answer.pairs)],
        )
        if not (log or return_matrix):
            return cost
        details = outcome.log(cost, frontend, center_dual)
        if zeros is not None:
            details["G"] = frontend.dense_plan(answer.entries, zeros)
        elif return_matrix:
            details["G"] = frontend.sparse_plan(answer.entries)
        return [cost, details]

    if b is None or is_matrix_row(b):
        return solve_for("b", b)
    if not is_tensor(b):
        b = as_real_array("b", b)
    if len(b.shape) != 2:
        return solve_for("b", b)
    return [solve_for(f"b[:, {k}]", b[:, k]) for k in range(b.shape[1])]
