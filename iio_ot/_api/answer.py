"""The answer to a problem, in NumPy terms and in the caller's units."""

import math
from functools import cached_property

import numpy as np

from iio_ot._api.bounds import ACCURACY, bound_from, bound_of
from iio_ot._api.problem import Problem
from iio_ot._costs.source import flipped
from iio_ot._engine.records import ARC
from iio_ot._exact.cheapest import complete_potentials
from iio_ot._exact.plans import Transport, plan_cost
from iio_ot._frontends.base import Entries
from iio_ot._inputs.mass import Balanced
from iio_ot._jit.arrays import Floats
from iio_ot._search.options import Options
from iio_ot._search.run import Run, Status


class Answer:
    """The plan as `rows`, `columns` and `flows`, where a pair appears once, and its `value`.

    Under a penalty, `unmoved` is the mass that is left on both sides, and `value` charges for it.
    """

    unmoved = 0.0

    def __init__(self, problem: Problem, plan: Transport, run: Run) -> None:
        self.problem, self.run, self._potential = problem, run, plan.potential
        arcs, flows = plan.arcs, plan.flows
        if problem.transposed:
            arcs = flipped(arcs.copy())
        slack = problem.weights.slack
        if problem.partial:
            from_row, to_column = arcs["row"] < problem.shape[0], arcs["column"] < problem.shape[1]
            if slack.penalty is not None:
                # The lighter side leaves less, so its flows have the smaller rounding.
                rows_are_lighter = problem.weights.a[-1] > problem.weights.b[-1]
                left = from_row & ~to_column if rows_are_lighter else to_column & ~from_row
                self.unmoved = slack.surplus + 2 * float(flows[left].sum())
            arcs, flows = arcs[from_row & to_column], flows[from_row & to_column]
        self.pairs = self.rows, self.columns = arcs["row"], arcs["column"]
        self.value = plan_cost(arcs, flows, problem.weights.divisor) * problem.cost_scale
        self.value += (slack.penalty or 0.0) * self.unmoved
        self.flows = flows
        if problem.weights.divisor != 1:
            with np.errstate(under="ignore"):
                self.flows = np.maximum(flows / problem.weights.divisor, math.ulp(0.0))

    @property
    def entries(self) -> Entries:
        return Entries(self.rows, self.columns, self.flows, self.problem.shape)

    @classmethod
    def to(cls, problem: Problem, run: Run, start: tuple[Floats, Floats] | None) -> "Answer":
        run.status, run.anchor = Status.OPTIMAL, None
        answer = cls(problem, problem.solve(run, start), run)
        if run.status is Status.WITHIN_TOLERANCE and not answer._is_within(run.options.tolerance):
            # The search judged by its own units, and without the lightest bins.
            run.options = run.options._replace(tolerance=0.0)
            return cls.to(problem, run, None)
        return answer

    @cached_property
    def lower_bound(self) -> float:
        problem, status = self.problem, self.run.status
        if status is Status.OPTIMAL:  # the last pass has proved that much
            costs = problem.real_source().arcs(*self.pairs[:: -1 if problem.transposed else 1])[
                "cost"
            ]
            with np.errstate(all="ignore"):
                size = float(np.abs(costs) @ (ACCURACY * self.flows)) * problem.cost_scale
            bound = self.value - max(size, ACCURACY * abs(self.value))
            return -math.inf if math.isnan(bound) else bound
        if status is Status.WITHIN_TOLERANCE:
            return min(bound_of(problem, self._potential), self.value)
        bound = bound_from(problem, self._potential)
        if bound < self.value - abs(self.value) / 2:  # an early tree's can be worse than none
            bound = max(bound, bound_from(problem, np.zeros(len(self._potential))))
        return min(bound, self.value)

    def _is_within(self, tolerance: float) -> bool:
        return self.value - self.lower_bound <= tolerance * abs(self.value) < math.inf

    @classmethod
    def infeasible(cls, problem: Problem) -> "Answer":
        """No plan, at an infinite cost."""
        potential = np.zeros(len(problem.weights.a) + len(problem.weights.b))
        answer = cls(problem, Transport(np.empty(0, ARC), np.empty(0), potential), Run(Options()))
        answer.value = math.inf
        return answer

    @cached_property
    def raw_potentials(self) -> tuple[Floats, Floats]:
        """`u` and `v` of every bin.

        In partial transport, the bins that keep mass have the largest of their side. That is the
        penalty if there is one, and 0 if the smaller total is moved.
        """
        problem, (a, b, *_) = self.problem, self.problem.weights
        potential = self._potential
        with np.errstate(all="ignore"):
            if np.isnan(potential).any():
                potential = complete_potentials(problem.source(), potential)
            potential = potential * problem.cost_scale
            if problem.transposed:
                v, u = potential[: len(b)], potential[len(b) :]
            else:
                u, v = potential[: len(a)], potential[len(a) :]
            slack = problem.weights.slack
            if problem.floating:
                return u[: problem.shape[0]], v[: problem.shape[1]]
            if slack.penalty is not None:
                shift = slack.penalty - slack.prices.row
                return u[:-1] + v[-1] + shift, v[:-1] + u[-1] - shift
            if len(b) > problem.shape[1]:
                return u + v[-1], v[:-1] - v[-1]
            return u[:-1] - u[-1], v + u[-1]

    def potentials(self) -> tuple[Floats, Floats]:
        """Centred so that `a @ u == b @ v`, where the problem leaves that freedom."""
        u, v = self.raw_potentials
        if self.problem.floating:
            return centred(u, v, self.problem.weights)
        return u.copy(), v.copy()


def centred(u: Floats, v: Floats, weights: Balanced) -> tuple[Floats, Floats]:
    a, b = weights.a[: len(u)], weights.b[: len(v)]
    with np.errstate(all="ignore"):
        shift = (b / b.sum()) @ v / 2 - (a / a.sum()) @ u / 2
        if not math.isfinite(shift):
            shift = 0.0
        return u + shift, v - shift
