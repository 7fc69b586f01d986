"""`solve_batch` and `solve_sample_batch`: many problems in one call."""

from typing import Any

from iio_ot._api.batch_calls import matrix_batch_call, sample_batch_call
from iio_ot._api.batch_solution import BatchSolution
from iio_ot._inputs.mass import Mass
from iio_ot._inputs.options import as_options, as_power


def solve_batch(
    M: Any,
    a: Any = None,
    b: Any = None,
    *,
    mass: Mass = "check",
    moved: Any = None,
    penalty: Any = None,
    tolerance: float = 0,
    max_rounds: int | None = None,
    threads: int | str = 1,
) -> BatchSolution:
    """Find the cheapest plan of each of many problems.

    The first axis of an argument counts problems, and an argument without that axis is shared by
    all. A list of arrays gives problems of different sizes; so does padding with zero weights.

    Args:
        M: The costs: B x m x n, m x n, or a list of matrices. `inf` forbids a pair.
        a: The row weights: B x m, m, or a list. None means uniform.
        b: The column weights, likewise.
        moved: As in `solve`: one amount for all problems, or one for each.
        penalty: Likewise.
        tolerance: As in `solve`. Small problems are solved exactly all the same.
        threads: How many threads share the problems, or "max".

    The other arguments are those of `solve`, and hold for each problem.

    Raises:
        ValueError: An argument is unusable. The message names the problem.
        InfeasibleError: The allowed pairs of a problem cannot carry its weights.
    """
    options = as_options("auto", tolerance, max_rounds, None, threads)
    return BatchSolution(matrix_batch_call(M, a, b, mass, moved, penalty), options)


def solve_sample_batch(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: Any = "sqeuclidean",
    *,
    power: float = 1,
    period: Any = None,
    mass: Mass = "check",
    moved: Any = None,
    penalty: Any = None,
    tolerance: float = 0,
    max_rounds: int | None = None,
    threads: int | str = 1,
) -> BatchSolution:
    """Find the cheapest plan between each of many pairs of clouds.

    Args:
        X_a: The source points: B x m x d, m x d if all problems share them, or a list of clouds.
        X_b: The target points, likewise.

    The other arguments are those of `solve_batch` and `solve_sample`.
    """
    options = as_options("auto", tolerance, max_rounds, None, threads)
    ground = metric, as_power("power", power), period
    return BatchSolution(sample_batch_call(X_a, X_b, a, b, ground, mass, moved, penalty), options)
