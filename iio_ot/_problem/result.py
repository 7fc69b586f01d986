"""The answer to a problem and a bound on its optimum, in NumPy terms and the caller's units."""

import math
from functools import cached_property

import numpy as np

from iio_ot._costs.source import complete_potentials, renumber
from iio_ot._engine.records import NO_ARCS, copy_arcs
from iio_ot._exact.balance import PENALTY, read_plan, read_potentials, weight_slopes
from iio_ot._exact.plans import Transport, plan_cost
from iio_ot._frontends.base import Entries
from iio_ot._frontends.slopes import Curvature
from iio_ot._jit.arrays import Floats
from iio_ot._problem.geometry import Bins, Geometry, Matrix
from iio_ot._problem.points import Points, Pulls
from iio_ot._problem.problem import Guess, Problem, with_slack
from iio_ot._search.run import Run, Stats, Status

ACCURACY = 1e-11  # of an optimal cost, as a share of the sum of |cost| times flow

# More than the rounding of a c-transform, of the totals and of the sum, as a share of its terms.
ROUNDING = 2.0**-44


class Result:
    """The plan as `arcs` and `flows`, where a pair appears once, and its `value`.

    The arcs' costs are in the units of `geometry`, which measures every bin of the problem. Under a
    penalty, `unmoved` is the mass that is left on both sides, and `value` charges for it.
    """

    arcs, flows, unmoved = NO_ARCS, np.empty(0), 0.0

    def __init__(
        self, problem: Problem, run: Run, value: float, known: Floats | None = None
    ) -> None:
        """`known` holds the caller's `u`, then `v`."""
        self.problem, self.geometry, self.value = problem, problem.geometry, value
        self._known = known
        self.status, self._tally, self._seconds = run.status, run.tally, run.seconds()
        self.trail = run.trail

    @property
    def stats(self) -> Stats:
        rounds, inside_pivots, out_pivots, passes, *_ = self._tally[0].item()
        return Stats(rounds, inside_pivots, out_pivots, passes, self._seconds)

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return self.arcs["row"], self.arcs["column"]

    @property
    def entries(self) -> Entries:
        return Entries(*self.pairs, self.flows, self.problem.shape)

    @property
    def distance(self) -> float:
        """The root of the cost, which is in range even where the cost is not."""
        return self.geometry.root(self.value)

    @cached_property
    def lower_bound(self) -> float:
        """The last pass has proved that much."""
        with np.errstate(all="ignore"):
            size = float(np.abs(self.arcs["cost"]) @ (ACCURACY * self.flows))
        bound = self.value - max(size and size * self.geometry.scale, ACCURACY * abs(self.value))
        return -math.inf if math.isnan(bound) else bound

    def potentials(self, centre: bool = True) -> tuple[Floats, Floats]:
        """Fresh arrays. With `centre`, `a @ u == b @ v` where the problem leaves that freedom.

        In partial transport, the bins that keep mass have the largest of their side. That is the
        penalty if there is one, and 0 if the smaller total is moved.
        """
        assert self._known is not None
        return self._known[: self.problem.a.size].copy(), self._known[self.problem.a.size :].copy()

    def as_guess(self) -> Guess:
        return Guess(*self.potentials())

    def weight_slopes(self) -> tuple[Floats, Floats, float]:
        """The gradients of the value in `a`, in `b`, and in `moved` or `penalty`."""
        problem, (u, v) = self.problem, self.potentials()
        in_moved = weight_slopes(problem.a.dense(), problem.b.dense(), problem.terms.mass, u, v)
        return u, v, self.unmoved if problem.terms.mass == PENALTY else in_moved

    @property
    def core(self) -> "Result":
        """The same arcs, in the same order, on the bins that were solved."""
        return self

    def pulls(self) -> Pulls | None:
        """See `Points.pulls`."""
        core = self.core
        assert isinstance(core.geometry, Points)
        if len(core.arcs) == 0:
            return np.empty((0, core.geometry.x.shape[1])), np.empty((0, core.geometry.x.shape[1]))
        root = self.distance if core.geometry.metric.is_rooted else None
        return core.geometry.pulls(*core.pairs, core.flows, root)

    def curvature(self, gradients: list[np.ndarray]) -> Curvature | None:
        """In the points, whose `gradients` these are."""
        core, points = self.core, self.core.geometry
        assert isinstance(points, Points)
        root = self.distance if points.metric.is_rooted else None
        if (bends := points.bends(*core.pairs, core.flows, root)) is None:
            return None
        directions, across, along = bends
        share = (1 - points.order) / root if root else 0.0
        return Curvature(*self.pairs, directions, across, along, share, gradients)


class Solved(Result):
    """`potential` is the solver's, for the balanced bins. It is NaN where a bin has none yet."""

    def __init__(self, problem: Problem, plan: Transport, run: Run) -> None:
        weights, (arcs, flows, self.potential) = problem.weights, plan
        terms = weights.divisor, weights.surplus, problem.penalty, problem.geometry.scale
        count, value, self.unmoved, self.is_drowned = read_plan(arcs, flows, *problem.shape, terms)
        self.arcs, self.flows = arcs[:count], flows[:count]
        super().__init__(problem, run, value)
        if run.has_driven:
            self._complete_in_time(run)

    @cached_property
    def lower_bound(self) -> float:
        if self.status is Status.OPTIMAL:
            return super().lower_bound
        if self.status is Status.WITHIN_TOLERANCE:
            return min(_bound_of(self.problem, self.potential), self.value)
        bound = _bound_from(self.problem, self.potential)
        if bound < self.value - abs(self.value) / 2:  # an early tree's can be worse than none
            bound = max(bound, _bound_from(self.problem, np.zeros(len(self.potential))))
        return min(bound, self.value)

    def is_within(self, tolerance: float) -> bool:
        return self.value - self.lower_bound <= tolerance * abs(self.value) < math.inf

    def closer_geometry(self) -> Geometry | None:
        problem = self.problem
        total = 1.0 if problem.terms.is_normalized else problem.a.total
        return self.geometry.closer(self.arcs, self.value / total)

    def uses_a_dearer_pair(self) -> bool:
        """If it ships only along the cheapest pairs, as shared mass does, no plan costs less."""
        (m, n), source = self.problem.shape, self.geometry.source()
        with np.errstate(all="ignore"):
            least = complete_potentials(source, np.append(np.full(m, np.nan), np.zeros(n)))[:m]
        return not self.arcs["cost"].max() <= least.min()

    def take_plan_of(self, other: "Solved") -> None:
        """That of a problem without the penalty, which moves as much, if it is no dearer.

        It can be: the amount is rounded, and may then force a very light bin to move.
        """
        self._seconds = other._seconds
        own, others = (plan_cost(each.arcs, each.flows, 1.0) for each in (self, other))
        if other.status is Status.OPTIMAL and other.geometry is self.geometry and others <= own:
            self.arcs, self.flows = other.arcs, other.flows
            self.value = other.value + self.problem.penalty * self.unmoved

    def potentials(self, centre: bool = True) -> tuple[Floats, Floats]:
        problem, scale = self.problem, self.geometry.scale
        weights, (u, v), potential = problem.weights, map(np.empty, problem.shape), self._complete()
        if scale != 1:
            with np.errstate(all="ignore"):
                potential = potential * scale
        shift = problem.penalty - weights.prices.row
        read_potentials(weights.a, weights.b, potential, problem.is_floating, shift, centre, u, v)
        return u, v

    def _complete_in_time(self, run: Run) -> None:
        """Potentials that may be asked for are due now, since the caller may overwrite a matrix."""
        if run.options.tight and not isinstance(self.geometry, Points):
            self._complete()

    def _complete(self) -> Floats:
        if np.isnan(self.potential).any():
            with np.errstate(all="ignore"):
                source = with_slack(self.geometry, self.problem.weights)
                self.potential = complete_potentials(source, self.potential)
        return self.potential


class Spread(Solved):
    """The result of `part`, which holds the `kept` bins. Others are priced when someone asks."""

    def __init__(self, problem: Problem, part: Solved, kept: Bins, run: Run) -> None:
        vars(self).update(vars(part))
        self.problem, self._part, self._kept = problem, part, kept
        del self.potential
        self.geometry = problem.geometry.measured_as(part.geometry)
        self.arcs = renumber(copy_arcs(part.arcs), *kept)
        if isinstance(self.geometry, Matrix) and not self.geometry.is_checked:
            self._complete_in_time(run)

    @property
    def core(self) -> Result:
        return self._part

    def as_guess(self) -> Guess:
        guess = Guess(*map(np.zeros, self.problem.shape))
        guess.u[self._kept[0]], guess.v[self._kept[1]] = self._part.potentials()
        return guess

    @cached_property
    def lower_bound(self) -> float:
        return self._part.lower_bound

    @cached_property
    def potential(self) -> Floats:  # type: ignore[override]
        (m, n), (rows, columns), (a, b, *_) = self.problem.shape, self._kept, self.problem.weights
        nodes = rows, np.arange(m, len(a)), len(a) + columns, len(a) + np.arange(n, len(b))
        potential = np.full(len(a) + len(b), np.nan)
        potential[np.concatenate(nodes)] = self._part.potential
        return potential


class NothingMoved(Result):
    """Partial transport with a side that has no weight."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self.unmoved, (m, n) = problem.a.total + problem.b.total, problem.shape
        known = np.full(m + n, problem.penalty)
        super().__init__(problem, run, problem.penalty * self.unmoved, known)
        if m and n:
            problem.geometry.check()
            self.geometry = problem.geometry.unchecked()
            known[slice(m, None) if problem.b.total == 0 else slice(m)] = np.nan
            scale = self.geometry.scale
            known[:] = complete_potentials(self.geometry.source(), known / scale) * scale
            if problem.terms.mass == PENALTY:
                np.minimum(known, problem.penalty, out=known)


def _bound_of(problem: Problem, potential: Floats) -> float:
    """`potential` is the solver's, and feasible for all pairs of occupied bins."""
    a, b, rounding, divisor, _, surplus = problem.weights
    weights = np.concatenate([a, b])
    total, occupied = float(a.sum()), weights > 0
    with np.errstate(all="ignore"):
        terms = weights[occupied] / total * potential[occupied]
        # The weights' own rounding counts too: the optimum ships no residue over a barrier.
        mean = float(terms.sum() - (ROUNDING + 2 * rounding) * np.abs(terms).sum())
        bound = mean * problem.geometry.scale * (total / divisor) + problem.penalty * abs(surplus)
    return bound - ROUNDING * abs(bound) if math.isfinite(bound) else -math.inf


def _bound_from(problem: Problem, potential: Floats) -> float:
    """From any potentials of the solver's, made feasible by a c-transform of each side."""
    m = len(problem.weights.a)
    source, potential = with_slack(problem.geometry, problem.weights), potential.copy()
    with np.errstate(all="ignore"):
        for side in (slice(m), slice(m, None)):
            potential[np.isinf(potential)] = 0.0
            potential[side] = np.nan
            potential = complete_potentials(source, potential)
    return _bound_of(problem, potential)
