"""From a problem to its result. Every call comes through here, or through a `Batch` of problems."""

import contextlib
import math

from iio_ot._costs.dense.matrix import BadCostError
from iio_ot._costs.points.curves import DEAREST
from iio_ot._errors import InfeasibleError
from iio_ot._exact.balance import MOVED
from iio_ot._inputs.mass import Terms, check_empty_side, rounding_of
from iio_ot._inputs.weights import from_doubles
from iio_ot._line.cost import line_distance
from iio_ot._problem.points import Points
from iio_ot._problem.problem import Guess, Problem
from iio_ot._problem.result import NothingMoved, Result, Solved, Spread
from iio_ot._problem.route import find_plan
from iio_ot._search.options import Options
from iio_ot._search.run import Run, Status, Trail

_FINISHED = Status.OPTIMAL, Status.WITHIN_TOLERANCE


def solve(
    problem: Problem, options: Options, guess: Guess | None = None, earlier: Trail | None = None
) -> Result:
    run, a, b = Run(options, earlier), problem.a, problem.b
    if not (a.total and b.total):
        check_empty_side(a, b, problem.terms)
        return NothingMoved(problem, run)
    if (kept := problem.geometry.bins_to_keep(a, b)) is None:
        return _solve_until_sure(problem, run, guess)
    problem.geometry.check()  # the part will not read the costs of the other bins
    part = _solve_until_sure(problem.subset(*kept), run, guess and guess.subset(*kept))
    return Spread(problem, part, kept, run)


def distance(problem: Problem, options: Options) -> float:
    """The root of the optimal cost between normalised weights. On a line that needs no plan."""
    geometry, a, b = problem.geometry, problem.a, problem.b
    if isinstance(geometry, Points) and geometry.is_plain_line and a.total and b.total:
        x, y = geometry.positions(a.bins, b.bins)
        rounding = 0.0 if a.whole and b.whole else rounding_of(a, b, problem.bins)
        found = line_distance(
            x, y, a.values, b.values, (a.total, b.total), rounding, geometry.order
        )
        if not math.isnan(found):
            return found * geometry.metric.step
    return solve(problem, options).distance


def _solve_until_sure(problem: Problem, run: Run, guess: Guess | None) -> Solved:
    """Solve again wherever doubles may have hidden a cheaper plan."""
    result = _solve_once(problem, run, guess)
    while result.status in _FINISHED and (closer := result.closer_geometry()):
        again = _solve_once(problem.on(closer), run, None)
        if again.arcs["cost"].max(initial=0.0) >= DEAREST > result.arcs["cost"].max(initial=0.0):
            result.status = again.status  # cut short, on arcs whose costs are not their own
            break
        result = again
    if result.is_drowned and result.status is Status.OPTIMAL and result.uses_a_dearer_pair():
        # The penalty has settled how much moves. Without it, the costs can settle where.
        terms = Terms(MOVED, math.fsum(result.flows))
        demands = problem.weights.b[: problem.b.size]  # scaled, if the totals nearly agree
        b = from_doubles(problem.b.name, demands, problem.b.epsilon)
        fixed = Problem(result.problem.geometry, problem.a, b, terms, problem.bins)
        with contextlib.suppress(InfeasibleError):
            result.take_plan_of(_solve_until_sure(fixed, run, None))
    return result


def _solve_once(problem: Problem, run: Run, guess: Guess | None) -> Solved:
    geometry, weights = problem.geometry, problem.weights
    run.status, run.anchor = Status.OPTIMAL, None
    if run.watch is not None and isinstance(geometry, Points) and geometry.metric.is_rooted:
        run.watch.begin(lambda cost: geometry.root(max(cost, 0.0)))
    try:
        plan = find_plan(geometry, weights, run, guess)
    except BadCostError:  # it may have been met in a part, a transpose or a coarser copy
        try:
            geometry.check()
        except BadCostError as located:
            raise located from None
        raise
    result = Solved(problem, plan, run)
    if result.status is Status.WITHIN_TOLERANCE and not result.is_within(run.options.tolerance):
        # The search judged by its own units, and without the lightest bins.
        run.options = run.options._replace(tolerance=0.0)
        return _solve_once(problem, run, None)
    return result
