"""Finding a plan: each of `STEPS` is tried once, in order, and the driver solves what they leave.

A step is a *reduction*, which hands an easier problem to the steps after it, or a *route*, which
gives the plan. One that does not apply gives None.
"""

from functools import partial
from typing import Any

import numpy as np

from iio_ot._costs.dense.matrix import NO_DOUBLES, as_matrix
from iio_ot._costs.points.metrics import SQEUCLIDEAN
from iio_ot._costs.row_lists import RowLists
from iio_ot._costs.short_rows import NO_STARTS, ShortRows
from iio_ot._costs.source import LARGEST_COST, flipped
from iio_ot._costs.sparse import SparseCosts
from iio_ot._engine.records import NO_ARCS
from iio_ot._exact.assignment import are_ones, assignment_plan
from iio_ot._exact.balance import Balanced
from iio_ot._exact.plans import Transport, room_for_a_plan
from iio_ot._exact.reductions import solve_reduced
from iio_ot._exact.transport import lightest_seen
from iio_ot._jit.arrays import Floats
from iio_ot._line.plan import monotone_plan
from iio_ot._loop.ground import is_line
from iio_ot._loop.records import MATCHING_CELLS, MOSTLY_EMPTY_CELLS, TABLE_CELLS, TABLE_NODES
from iio_ot._loop.single import solve_as_table
from iio_ot._problem.geometry import Geometry, Matrix
from iio_ot._problem.problem import Guess, Reduction, with_slack
from iio_ot._problem.repeats import merge_repeats
from iio_ot._search.run import Run
from iio_ot._starts.lattice import LATTICE_NODES
from iio_ot._starts.potentials import look_close

# An assignment is one call of a kernel, so a larger matrix would keep Ctrl-C waiting.
MOST_ASSIGNED = 1 << 28

# The costs between points are listed for an assignment if there are no more than this, unless
# inner products would give them sooner.
LISTED_CELLS = 1 << 22

# From this size on, the driver's closed form for a circle is quicker than a table.
CIRCLE_CELLS = 5000

# From this size on, its coarse levels are quicker for partial transport on a line.
LINE_CELLS = 100_000


def find_plan(
    geometry: Geometry, weights: Balanced, run: Run, guess: Guess | None, steps: Any = None
) -> Transport:
    """A plan between the balanced bins, in the geometry's own units."""
    if steps is None:
        steps = STEPS if run.options.start == "auto" else STEPS_BEFORE_A_NAMED_START
    for k, step in enumerate(steps):
        found = step(geometry, weights, run, guess)
        if type(found) is Reduction:
            easier = found.geometry, found.weights, run, found.guess
            found = found.lift(find_plan(*easier, steps[k + 1 :]))
        if found is not None:
            return found
    return by_driver(geometry, weights, run, guess)


def hold_costs(
    geometry: Geometry, weights: Balanced, _: Run, guess: Guess | None
) -> Reduction | None:
    held = geometry.held()
    return None if held is None else Reduction(held, weights, guess, lambda plan: plan)


def bring_together(geometry: Geometry, weights: Balanced, run: Run, _: object) -> Reduction | None:
    if (len(weights.a), len(weights.b)) != geometry.shape or run.options.progress or run.watch:
        return None
    if (centred := geometry.centred(weights.a, weights.b)) is None:
        return None

    def move_back(plan: Transport) -> Transport:
        geometry.source().fill_costs(plan.arcs)
        return plan._replace(potential=plan.potential + centred[1])

    return Reduction(centred[0], weights, None, move_back)


def turn(geometry: Geometry, weights: Balanced, _: Run, guess: Guess | None) -> Reduction | None:
    if (turned := geometry.turned()) is None:
        return None
    back = partial(_turned_back, rows=len(weights.a))
    return Reduction(turned, weights.turned(), guess and guess.turned(), back)


def _turned_back(plan: Transport, rows: int) -> Transport:
    arcs, flows, potential = plan
    return Transport(flipped(arcs), flows, np.concatenate([potential[-rows:], potential[:-rows]]))


def as_an_assignment(
    geometry: Geometry, weights: Balanced, run: Run, _: object
) -> Transport | None:
    """Bins of one weight, in a matrix that is read in place. A table has this start of its own."""
    (m, n), a, b, prices = geometry.shape, weights.a, weights.b, weights.prices
    has_slack, costs = len(a) + len(b) > m + n, getattr(geometry, "costs", None)
    if not (has_slack or isinstance(costs, SparseCosts)) or prices.corner or run.must_be_watched():
        return None
    if not are_ones(a[:m], b[:n]):
        return None
    if costs is None and TABLE_CELLS < m * n <= LISTED_CELLS and geometry.suits_table():
        costs = geometry.source().block(np.arange(m), np.arange(n))
    entries, starts, array = NO_ARCS, NO_STARTS, NO_DOUBLES
    if isinstance(costs, SparseCosts):
        entries = costs.entries
        if m > n:
            entries = flipped(entries[entries["column"].argsort(kind="stable")])
        starts = RowLists(entries, min(m, n)).starts
    elif costs is None or costs.size > MOST_ASSIGNED:
        return None
    elif costs.flags.c_contiguous:
        array = costs
    else:
        plan = as_an_assignment(Matrix(costs.T, scale=geometry.scale), weights.turned(), run, None)
        return plan and _turned_back(plan, len(a))
    short = ShortRows(min(m, n), max(m, n), 1.0, as_matrix(array), m > n, entries, starts)
    plan, prices = room_for_a_plan(len(a) + len(b)), prices.over(geometry.scale)
    return plan.first(assignment_plan(short, np.append(a, b), len(a), prices, plan))


def on_a_line(geometry: Geometry, weights: Balanced, run: Run, _: object) -> Transport | None:
    a, b, rounding = weights[:3]
    if not (geometry.is_line and geometry.shape == (len(a), len(b))):
        return None
    ground = geometry.ground()
    if ground is None or not is_line(ground):
        return None
    curve = ground.metric == SQEUCLIDEAN, ground.power, ground.reach
    x, y, plan = ground.x.ravel(), ground.y.ravel(), room_for_a_plan(len(a) + len(b))
    return plan.first(monotone_plan(curve, x, y, a, b, rounding, False, plan))


def as_a_table(
    geometry: Geometry, weights: Balanced, run: Run, guess: Guess | None
) -> Transport | None:
    """A table is solved in milliseconds, but cannot stop between rounds to report."""
    m, n = shape = geometry.shape
    if m * n > MOSTLY_EMPTY_CELLS or run.must_be_watched() or not geometry.suits_table():
        return None
    if m * n > MATCHING_CELLS:  # the kernel's own refusal would take longer
        rows, columns = np.count_nonzero(weights.a), np.count_nonzero(weights.b)
        if rows + columns > LATTICE_NODES or (
            isinstance(geometry, Matrix) and rows * columns > MATCHING_CELLS
        ):
            return None
    if run.options.tolerance and m + n > TABLE_NODES:  # the driver's early stop may come sooner
        return None
    if (ground := geometry.ground()) is None:
        return None
    if geometry.is_line and m * n > (CIRCLE_CELLS if len(ground.periods) else LINE_CELLS):
        return None
    if any(weights.prices):
        weights = weights._replace(prices=weights.prices.over(geometry.scale))
    v = guess and _close_potentials(geometry, weights, guess)
    return solve_as_table(ground, shape, weights, run, v)


def by_driver(geometry: Geometry, weights: Balanced, run: Run, guess: Guess | None) -> Transport:
    a, b, rounding, divisor, *_ = weights
    if min(a.min(), b.min()) < lightest_seen(a):  # the costs of such a bin may never be read
        geometry.check()
    run.cost_scale, run.has_driven = geometry.scale / divisor, True
    v = guess and _close_potentials(geometry, weights, guess)
    return solve_reduced(with_slack(geometry, weights, run.options.threads), a, b, rounding, run, v)


# An assignment comes before turning, since it reads a matrix in place either way round.
STEPS = merge_repeats, hold_costs, as_an_assignment, bring_together, turn, on_a_line, as_a_table
STEPS_BEFORE_A_NAMED_START = hold_costs, bring_together, turn


def _close_potentials(geometry: Geometry, weights: Balanced, guess: Guess) -> Floats | None:
    """`v` in the solver's units, unless a cold start looks quicker."""
    with np.errstate(all="ignore"):
        u, v = guess.u / geometry.scale, guess.v / geometry.scale
        if np.abs(v).max() <= LARGEST_COST and look_close(geometry.source(), *weights[:2], u, v):
            return np.append(v, np.zeros(len(weights.b) - len(v)))
    return None
