"""`emd2_lazy`, with POT's signature."""

from typing import Any

from iio_ot._api.calls import sample_call
from iio_ot._pot.conventions import Outcome, as_round_cap, pot_frontend
from iio_ot._search.options import Options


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
    call = sample_call(
        X_a, X_b, a, b, (metric, 1.0, None), ("check", None, None), choose=pot_frontend
    )
    options = Options(max_rounds=as_round_cap(numItermax))
    outcome = Outcome(call, check_marginals, options, potentials_init)
    cost = call.value(outcome.result)
    if not (log or return_matrix):
        return cost
    details = outcome.log(cost, center_dual)
    if return_matrix:
        details["G"] = call.frontend.sparse_plan(outcome.result.entries)
    return cost, details
