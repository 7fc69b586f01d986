"""`solve_batch` and `solve_sample_batch`: many problems in one call."""

import operator
from functools import cached_property
from typing import Any

import numpy as np

from iio_ot._api.batch_calls import (
    BatchCall,
    matrix_batch_call,
    sample_batch_call,
    split_by_problem,
)
from iio_ot._api.solution import Solution
from iio_ot._frontends.base import DOUBLES
from iio_ot._frontends.untraced import untraced
from iio_ot._inputs.mass import Mass
from iio_ot._inputs.options import as_options, as_power
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._problem.batch import BatchResult, Nonzeros
from iio_ot._problem.certificate import Certificate, certify
from iio_ot._search.options import Options
from iio_ot._search.run import Status


class BatchSolution:
    """The plans of a batch. It has a length, and `batch[k]` is the `Solution` of problem `k`.

    `plan` and `potentials` are stacked along a first axis. If any argument was a list of arrays,
    they are lists too.

    Attributes:
        value: The cost of each plan: an array, which is differentiable if the inputs were tensors.
        status: A list that says why each solve ended.
    """

    def __init__(self, call: BatchCall, options: Options) -> None:
        self._result, self._frontend = BatchResult(call.batch, options), call.frontend
        self._shape = call.shape
        self.value = call.value(self._result)
        self.status: list[Status] = self._result.statuses()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"value": self._frontend.detached(self.value, self._result.values)}

    def __len__(self) -> int:
        return len(self.status)

    @untraced
    def __getitem__(self, index: int) -> Solution:
        k = operator.index(index)
        if not -len(self) <= k < len(self):
            raise IndexError(f"The batch has {len(self)} problems, so there is no problem {k}.")
        value = float(self.value[k]) if self._frontend is DOUBLES else self.value[k]
        return Solution(self._result[k % len(self)], self._frontend, value)

    @property
    @untraced
    def nonzeros(self) -> Nonzeros:
        """The non-zeros of all plans: flat NumPy arrays `problem`, `row`, `column` and `flow`."""
        return self._result.nonzeros

    @cached_property
    @untraced
    def potentials(self) -> tuple[Any, Any]:
        """The dual pair `(u, v)` of every problem."""
        batch, (u, v) = self._result.batch, self._result.potentials()
        m, n = self._shape or (0, 0)
        return self._by_problem(u, batch.a.sizes, m), self._by_problem(v, batch.b.sizes, n)

    @cached_property
    @untraced
    def plan(self) -> Any:
        """The dense plans, built on first use."""
        frontend = self._frontend
        if self._shape is None:
            return [frontend.dense_plan(x, frontend.zeros(x.shape)) for x in self._result.plans()]
        (problem, rows, columns, flows), (m, n) = self.nonzeros, self._shape
        plans = frontend.zeros((len(self) * m, n)).reshape(len(self), m, n)
        plans[problem, rows, columns] = flows
        return frontend.array(plans)

    @untraced
    def verify(self) -> Certificate:
        """Check every problem as `Solution.verify` does, and report the worst of each error.

        Tensors may have been rounded to their dtype, so the doubles behind them are checked.
        """
        batch = self._result.batch
        values, (u, v) = self._result.values, self._result.potentials()
        if self._frontend is DOUBLES and len(self):
            values, (u, v) = self.value, map(np.concatenate, self.potentials)
        each_u = split_by_problem(u, batch.a.sizes)
        each_v = split_by_problem(v, batch.b.sizes)
        checks = [Certificate(0.0, 0.0, 0.0, True)]
        for k, entries in enumerate(self._result.plans()):
            plan, result = DOUBLES.sparse_plan(entries), self._result[k]
            problem = result.problem.on(result.geometry)
            checks.append(certify(problem, float(values[k]), plan, each_u[k], each_v[k]))
        return Certificate(
            max(check.marginal_error for check in checks),
            max(check.dual_violation for check in checks),
            max((check.duality_gap for check in checks), key=abs),
            all(checks),
        )

    def __repr__(self) -> str:
        optimal = self.status.count(Status.OPTIMAL)
        return f"<BatchSolution of {len(self)} problems, {optimal} of them optimal>"

    def _by_problem(self, values: Floats, sizes: Ints, length: int) -> Any:
        if self._shape is None:
            return list(map(self._frontend.array, split_by_problem(values, sizes)))
        return self._frontend.array(values.reshape(len(sizes), length))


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
