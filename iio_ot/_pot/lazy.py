"""`emd2_lazy`, with POT's signature."""

from typing import Any

from iio_ot._api.samples import as_clouds
from iio_ot._inputs.labels import align_to_points
from iio_ot._inputs.options import as_potentials
from iio_ot._inputs.weights import as_weights
from iio_ot._pot.conventions import Outcome, as_round_cap, pot_frontend
from iio_ot._search.options import Options
from iio_ot._search.run import Run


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
    a, b = align_to_points("a", a, "X_a", X_a), align_to_points("b", b, "X_b", X_b)
    frontend = pot_frontend(a, b, X_a, X_b)
    clouds = as_clouds(X_a, X_b, metric, frontend)
    shape = clouds.shape
    outcome = Outcome(
        lambda weights: clouds.problem(weights, threads=1),
        as_weights("a", a, shape[0], "points of X_a", frontend),
        as_weights("b", b, shape[1], "points of X_b", frontend),
        None,
        check_marginals,
        Run(Options(max_rounds=as_round_cap(numItermax))),
        as_potentials(potentials_init, shape, frontend),
    )
    answer = outcome.answer
    cost = frontend.value(
        answer.value, lambda: outcome.weight_slopes(a, b) + clouds.slopes(answer, X_a, X_b)
    )
    if not (log or return_matrix):
        return cost
    details = outcome.log(cost, frontend, center_dual)
    if return_matrix:
        details["G"] = frontend.sparse_plan(answer.entries)
    return cost, details
