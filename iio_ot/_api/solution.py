"""The result of a native call."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from iio_ot._api.calls import Call
from iio_ot._errors import InputError
from iio_ot._frontends.base import DOUBLES, Frontend
from iio_ot._frontends.untraced import untraced
from iio_ot._inputs.options import as_options, as_potentials
from iio_ot._problem import pipeline
from iio_ot._problem.cells import Cells
from iio_ot._problem.certificate import Certificate, certify
from iio_ot._problem.problem import Guess
from iio_ot._problem.result import Result
from iio_ot._search.run import Stats, Status
from iio_ot._starts.potentials import FEWEST_CELLS


class Solution:
    """An optimal plan, or a feasible one if `status` says that a tolerance or a limit was reached.

    Attributes:
        value: The plan's cost: a float, or a differentiable scalar if the inputs were tensors.
        status: Why the solve ended.
    """

    def __init__(self, result: Result, frontend: Frontend, value: Any) -> None:
        self._result, self._frontend = result, frontend
        self.value = value
        self.status: Status = result.status

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"value": self._frontend.detached(self.value, self._result.value)}

    @cached_property
    @untraced
    def potentials(self) -> tuple[Any, Any]:
        """The flat pair `(u, v)`, with `u[i] + v[j] <= M[i, j]` unless a limit was reached."""
        u, v = self._result.potentials()
        return self._frontend.array(u), self._frontend.array(v)

    @cached_property
    def stats(self) -> Stats:
        """Rounds, pivots of each phase, passes over the costs, and seconds."""
        return self._result.stats

    @property
    @untraced
    def lower_bound(self) -> float:
        """No plan costs less. After a limit, the first use takes a few passes over the costs."""
        return self._result.lower_bound

    @cached_property
    @untraced
    def sparse_plan(self) -> Any:
        """The plan as a SciPy `coo_array` of doubles. Grid cells are numbered in C order."""
        return DOUBLES.sparse_plan(self._result.entries)

    @cached_property
    @untraced
    def plan(self) -> Any:
        """The dense plan, built on first use."""
        frontend = self._frontend
        return frontend.dense_plan(self._result.entries, frontend.zeros(self._result.problem.shape))

    @untraced
    def verify(self) -> Certificate:
        """Check `value`, `sparse_plan` and `potentials` against every pair of the problem.

        Tensors may have been rounded to their dtype, so the doubles behind them are checked.
        """
        result = self._result
        if self._frontend is DOUBLES:
            value, (u, v) = self.value, (np.asarray(side, float) for side in self.potentials)
        else:
            value, (u, v) = result.value, result.potentials()
        return certify(result.problem.on(result.geometry), value, self.sparse_plan, u, v)

    def __repr__(self) -> str:
        m, n = self._result.problem.shape
        return f"<Solution {m} x {n}: value={self._result.value!r}, status={self.status.value!r}>"


def solution_of(call: Call, options: tuple[Any, ...], potentials_init: Any) -> Solution:
    """`options` are the arguments of `as_options`, but the first may be a solution."""
    problem, start, guess, trail = call.problem, options[0], None, None
    if isinstance(start, Solution):
        earlier, options = start._result, ("auto", *options[1:])
        if earlier.problem.shape != problem.shape:
            raise InputError(
                f"start is the solution of a problem of shape {earlier.problem.shape}, but this "
                f"one has shape {problem.shape}. Pass one of the same shape, or leave start out."
            )
        trail, has_same_weights = earlier.trail, earlier.problem.has_weights_of(problem)
        if not (trail and has_same_weights):
            is_worth_it = math.prod(problem.shape) >= FEWEST_CELLS
            guess, trail = earlier.as_guess() if is_worth_it else None, None
    if potentials_init is not None:
        guess = guess or Guess(*as_potentials(potentials_init, problem.shape, call.frontend))
    if isinstance(problem.geometry, Cells):  # there even exact potentials are worse than none
        guess = None
    options = *options, len(call.costs) == 1  # only a matrix promises tight arcs to light bins
    result = pipeline.solve(problem, as_options(*options), guess, trail)
    return Solution(result, call.frontend, call.value(result))
