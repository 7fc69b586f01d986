"""The result of a native call."""

from functools import cached_property
from typing import Any

import numpy as np

from iio_ot._api.answer import Answer
from iio_ot._api.certificate import Certificate, certify
from iio_ot._frontends.base import DOUBLES, Frontend
from iio_ot._frontends.untraced import untraced
from iio_ot._search.run import Stats, Status


class Solution:
    """An optimal plan, or a feasible one if `status` says that a tolerance or a limit was reached.

    Attributes:
        value: The plan's cost: a float, or a differentiable scalar if the inputs were tensors.
        potentials: The dual pair `(u, v)`, flat, with `u[i] + v[j] <= M[i, j]` unless a limit
            was reached.
        status: Why the solve ended.
        stats: Rounds, pivots of each phase, passes over the costs, and seconds.
    """

    def __init__(self, answer: Answer, frontend: Frontend, value: Any) -> None:
        self._answer, self._frontend = answer, frontend
        u, v = answer.potentials()
        self.value = value
        self.potentials: tuple[Any, Any] = frontend.array(u), frontend.array(v)
        self.status: Status = answer.run.status
        self.stats: Stats = answer.run.stats()

    @property
    @untraced
    def lower_bound(self) -> float:
        """No plan costs less. After a limit, the first use takes a few passes over the costs."""
        return self._answer.lower_bound

    @cached_property
    @untraced
    def sparse_plan(self) -> Any:
        """The plan as a SciPy `coo_array` of doubles. Grid cells are numbered in C order."""
        return DOUBLES.sparse_plan(self._answer.entries)

    @cached_property
    @untraced
    def plan(self) -> Any:
        """The dense plan, built on first use."""
        frontend = self._frontend
        return frontend.dense_plan(self._answer.entries, frontend.zeros(self._answer.problem.shape))

    @untraced
    def verify(self) -> Certificate:
        """Check `value`, `sparse_plan` and `potentials` against every pair of the problem.

        Tensors may have been rounded to their dtype, so the doubles behind them are checked.
        """
        answer = self._answer
        if self._frontend is DOUBLES:
            value, (u, v) = self.value, (np.asarray(side, float) for side in self.potentials)
        else:
            value, (u, v) = answer.value, answer.potentials()
        return certify(answer.problem, value, self.sparse_plan, u, v)

    def __repr__(self) -> str:
        m, n = self._answer.problem.shape
        return f"<Solution {m} x {n}: value={self._answer.value!r}, status={self.status.value!r}>"
