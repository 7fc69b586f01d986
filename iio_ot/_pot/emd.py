"""`emd`, `emd2` and `emd2_lazy`, with POT's signatures."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from iio_ot._api.calls import Call, matrix_call, sample_call
from iio_ot._frontends.base import DOUBLES, Entries, is_tensor, library_of
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.arrays import as_real_array
from iio_ot._inputs.labelled import labelled
from iio_ot._inputs.labels import align_to_costs
from iio_ot._inputs.mass import Mass
from iio_ot._inputs.options import as_thread_count
from iio_ot._inputs.weights import is_matrix_row
from iio_ot._pot.conventions import Outcome, as_round_cap, pot_frontend
from iio_ot._pot.small import in_weights, read_small, small_log, solve_if_small
from iio_ot._problem.geometry import Matrix
from iio_ot._search.options import Options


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
    if moved is penalty is potentials_init is None and (small := read_small(a, b, M, mass)):
        arrays, frontend = small
        if solved := solve_if_small(arrays, cap, center_dual, True, log):
            plan = frontend.array(solved[1])
            return (plan, small_log(solved[0], solved, frontend)) if log else plan

    call = matrix_call(M, a, b, "check" if mass is None else mass, moved, penalty, pot_frontend)
    plan_of = _plan_maker(call)
    options = Options(max_rounds=cap, threads=threads, tight=log)
    outcome = Outcome(call, check_marginals, options, potentials_init)
    plan = plan_of(outcome.result.entries)
    return (plan, outcome.log(outcome.result.value, center_dual)) if log else plan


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
    logged = log or return_matrix
    if moved is penalty is potentials_init is None:
        if mass is None and not logged and library_of(M.__class__) == "torch":
            import iio_ot._pot.torch_loss as torch_loss

            if (loss := torch_loss.small_torch_loss(a, b, M, cap)) is not None:
                return loss
        if small := read_small(a, b, M, mass):
            arrays, frontend = small
            everything = logged or frontend is not DOUBLES
            if solved := solve_if_small(arrays, cap, center_dual, everything, everything):
                if not everything:
                    return solved[0]
                cost = frontend.value(
                    solved[0],
                    lambda: [
                        *map(Slope, (a, b), in_weights(arrays, solved[2])),
                        Slope(M, solved[1]),
                    ],
                )
                if not logged:
                    return cost
                details = small_log(cost, solved, frontend)
                if return_matrix:
                    details["G"] = frontend.array(solved[1])
                return [cost, details]

    options = Options(max_rounds=cap, threads=threads, tight=logged)

    def solve_for(name: str, column: Any) -> Any:
        terms = "check" if mass is None else mass, moved, penalty
        call = matrix_call(M, a, column, *terms, pot_frontend, name)
        plan_of = _plan_maker(call) if return_matrix else None
        outcome = Outcome(call, check_marginals, options, potentials_init)
        cost = call.value(outcome.result)
        if not logged:
            return cost
        details = outcome.log(cost, center_dual)
        return [cost, details | {"G": plan_of(outcome.result.entries)} if plan_of else details]

    if getattr(b, "ndim", 1) == 2:
        a, b = align_to_costs(a, b, M)
    if b is None or is_matrix_row(b) or ((own := labelled(b)) and own.ndim == 1):
        return solve_for("b", b)
    if not is_tensor(b):
        b = as_real_array("b", b)
    if len(b.shape) != 2:
        return solve_for("b", b)
    return [solve_for(f"b[:, {k}]", b[:, k]) for k in range(b.shape[1])]


def _plan_maker(call: Call) -> Callable[[Entries], Any]:
    """A dense plan gets its memory now, so that a lack of it shows before the solve."""
    frontend, geometry = call.frontend, call.problem.geometry
    if isinstance(geometry, Matrix) and not isinstance(geometry.costs, np.ndarray):
        return frontend.sparse_plan
    return partial(frontend.dense_plan, zeros=frontend.zeros(geometry.shape))


def emd2_lazy(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: Any = "sqeuclidean",
    numItermax: float | None = 100000,
    log: bool = False,
    return_matrix: bool = True,
    center_dual: bool = True,
    check_marginals: bool = True,
    potentials_init: tuple[Any, Any] | None = None,
) -> Any:
    """The cost of the cheapest plan between two clouds of points. Replaces `ot.emd2_lazy`.

    The clouds, weights and metric are those of `solve_sample`, and the rest those of `emd2`.

    Returns:
        The pair `(cost, log)`, with the sparse plan under "G" if `return_matrix`. With neither
        `log` nor `return_matrix`, the cost alone.
    """
    ground, terms = (metric, 1.0, None), ("check", None, None)
    call = sample_call(X_a, X_b, a, b, ground, terms, choose=pot_frontend)
    options = Options(max_rounds=as_round_cap(numItermax))
    outcome = Outcome(call, check_marginals, options, potentials_init)
    cost = call.value(outcome.result)
    if not (log or return_matrix):
        return cost
    details = outcome.log(cost, center_dual)
    if return_matrix:
        details["G"] = call.frontend.sparse_plan(outcome.result.entries)
    return cost, details
