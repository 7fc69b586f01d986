"""The result of a batch."""

import operator
from functools import cached_property
from typing import Any

import numpy as np

from iio_ot._api.batch_answer import BatchAnswer, Nonzeros, split_by_problem
from iio_ot._api.certificate import Certificate, certify
from iio_ot._api.solution import Solution
from iio_ot._frontends.base import DOUBLES, Frontend
from iio_ot._frontends.untraced import untraced
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._search.run import Status


class BatchSolution:
    """The plans of a batch. It has a length, and `batch[k]` is the `Solution` of problem `k`.

    `plan` and `potentials` are stacked along a first axis. If any argument was a list of arrays,
    they are lists too.

    Attributes:
        value: The cost of each plan: an array, which is differentiable if the inputs were tensors.
        status: A list that says why each solve ended.
    """

    def __init__(self, answer: BatchAnswer, frontend: Frontend, value: Any) -> None:
        self._answer, self._frontend = answer, frontend
        self.value = value
        self.status: list[Status] = answer.statuses()

    def __len__(self) -> int:
        return len(self.status)

    @untraced
    def __getitem__(self, index: int) -> Solution:
        k = operator.index(index)
        if not -len(self) <= k < len(self):
            raise IndexError(f"The batch has {len(self)} problems, so there is no problem {k}.")
        value = float(self.value[k]) if self._frontend is DOUBLES else self.value[k]
        return Solution(self._answer[k % len(self)], self._frontend, value)

    @property
    @untraced
    def nonzeros(self) -> Nonzeros:
        """The non-zeros of all plans: flat NumPy arrays `problem`, `row`, `column` and `flow`."""
        return self._answer.nonzeros

    @cached_property
    @untraced
    def potentials(self) -> tuple[Any, Any]:
        """The dual pair `(u, v)` of every problem."""
        problems, (u, v) = self._answer.problems, self._answer.potentials()
        m, n = problems.shape
        return self._by_problem(u, problems.a.sizes, m), self._by_problem(v, problems.b.sizes, n)

    @cached_property
    @untraced
    def plan(self) -> Any:
        """The dense plans, built on first use."""
        problems, frontend = self._answer.problems, self._frontend
        if problems.ragged:
            return [frontend.dense_plan(x, frontend.zeros(x.shape)) for x in self._answer.plans()]
        (problem, rows, columns, flows), (m, n) = self.nonzeros, problems.shape
        plans = frontend.zeros((len(self) * m, n)).reshape(len(self), m, n)
        plans[problem, rows, columns] = flows
        return frontend.array(plans)

    @untraced
    def verify(self) -> Certificate:
        """Check every problem as `Solution.verify` does, and report the worst of each error.

        Tensors may have been rounded to their dtype, so the doubles behind them are checked.
        """
        problems = self._answer.problems
        values, (u, v) = self._answer.values, self._answer.potentials()
        if self._frontend is DOUBLES and len(self):
            values, (u, v) = self.value, map(np.concatenate, self.potentials)
        each_u = split_by_problem(u, problems.a.sizes)
        each_v = split_by_problem(v, problems.b.sizes)
        checks = [Certificate(0.0, 0.0, 0.0, True)]
        for k, entries in enumerate(self._answer.plans()):
            plan, problem = DOUBLES.sparse_plan(entries), self._answer[k].problem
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
        if self._answer.problems.ragged:
            return list(map(self._frontend.array, split_by_problem(values, sizes)))
        return self._frontend.array(values.reshape(len(sizes), length))
