"""`solve_batch` and `solve_sample_batch`: many problems in one call."""

from typing import Any

from iio_ot._api.batch_answer import BatchAnswer
from iio_ot._api.batch_problems import (
    BatchProblems,
    Geometry,
    MatrixProblems,
    SampleProblems,
    Terms,
)
from iio_ot._api.batch_slopes import matrix_slopes, sample_slopes
from iio_ot._api.batch_solution import BatchSolution
from iio_ot._frontends.base import Frontend
from iio_ot._frontends.choice import frontend_for
from iio_ot._inputs.mass import Mass
from iio_ot._inputs.options import as_power, as_run, as_thread_count
from iio_ot._inputs.stack_labels import align_matrix_batch, align_sample_batch
from iio_ot._inputs.stacks import members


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
    a, b = align_matrix_batch(a, b, M)
    frontend = _frontend(a, b, [M], moved, penalty)
    problems = MatrixProblems(M, a, b, Terms.of(mass, moved, penalty, frontend), frontend)
    answer = _answer(problems, tolerance, max_rounds, threads)
    value = frontend.value(answer.values.copy(), lambda: matrix_slopes(problems, answer, frontend))
    return BatchSolution(answer, frontend, value)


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
    a, b, X_b = align_sample_batch(a, b, X_b, X_a)
    frontend = _frontend(a, b, [X_a, X_b], moved, penalty)
    geometry = Geometry(metric, as_power("power", power), period)
    terms = Terms.of(mass, moved, penalty, frontend)
    problems = SampleProblems(X_a, X_b, a, b, geometry, terms, frontend)
    answer = _answer(problems, tolerance, max_rounds, threads)
    value = frontend.value(answer.values.copy(), lambda: sample_slopes(problems, answer, frontend))
    return BatchSolution(answer, frontend, value)


def _frontend(a: Any, b: Any, costs: list[Any], moved: Any, penalty: Any) -> Frontend:
    arguments = (a, 1), (b, 1), *((array, 2) for array in costs), (moved, 0), (penalty, 0)
    return frontend_for(*(item for argument in arguments for item in members(*argument)))


def _answer(
    problems: BatchProblems, tolerance: float, max_rounds: int | None, threads: int | str
) -> BatchAnswer:
    run = as_run("auto", max_rounds, None, None, tolerance)
    return BatchAnswer(
        problems, run.options.tolerance, run.options.max_rounds, as_thread_count("threads", threads)
    )
