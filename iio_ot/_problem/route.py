"""Choosing how to find a plan: as an assignment, on a line, as a table, or by the driver."""

import numpy as np

from iio_ot._costs.dense.matrix import NO_DOUBLES, as_matrix
from iio_ot._costs.points.metrics import SQEUCLIDEAN
from iio_ot._costs.row_lists import RowLists
from iio_ot._costs.short_rows import NO_STARTS
from iio_ot._costs.source import LARGEST_COST, flipped
from iio_ot._costs.sparse import SparseCosts
from iio_ot._engine.records import ARC, NO_ARCS
from iio_ot._exact.assignment import are_ones, assignment_plan
from iio_ot._exact.balance import Balanced
from iio_ot._exact.plans import Transport
from iio_ot._exact.reductions import solve_reduced
from iio_ot._exact.transport import lightest_seen
from iio_ot._jit.arrays import Floats
from iio_ot._line.plan import monotone_plan
from iio_ot._loop.ground import is_line
from iio_ot._loop.records import MATCHING_CELLS, MOSTLY_EMPTY_CELLS, TABLE_CELLS, TABLE_NODES
from iio_ot._loop.single import solve_as_table
from iio_ot._problem.geometry import Geometry, Matrix
from iio_ot._problem.problem import Guess, with_slack
from iio_ot._search.run import Run
from iio_ot._starts.warm import look_close

# An assignment is one call of a kernel, so a larger matrix would keep Ctrl-C waiting.
MOST_ASSIGNED = 1 << 28

# The costs between points are listed for an assignment if there are no more than this.
LISTED_CELLS = 1 << 22

# From this size on, the driver's closed form for a circle is quicker than a table.
CIRCLE_CELLS = 5000


def find_plan(geometry: Geometry, weights: Balanced, run: Run, guess: Guess | None) -> Transport:
    """A plan between the balanced bins, in the geometry's own units."""
    geometry = geometry.held()
    has_shortcuts = ROUTES and run.options.start == "auto"
    if has_shortcuts and (plan := as_an_assignment(geometry, weights, run)):
        return plan
    is_balanced = (len(weights.a), len(weights.b)) == geometry.shape
    if is_balanced and not (run.options.progress or run.watch):
        if centred := geometry.centred(weights.a, weights.b):
            arcs, flows, potential = find_plan(centred[0], weights, run, None)
            geometry.source().fill_costs(arcs)
            return Transport(arcs, flows, potential + centred[1])
    if (turned := geometry.turned()) is None:
        return _by_first_route(geometry, weights, run, guess)
    plan = _by_first_route(turned, weights.turned(), run, guess and guess.turned())
    return _turned_back(plan, len(weights.a))


def _turned_back(plan: Transport, rows: int) -> Transport:
    arcs, flows, potential = plan
    return Transport(flipped(arcs), flows, np.concatenate([potential[-rows:], potential[:-rows]]))


def _by_first_route(
    geometry: Geometry, weights: Balanced, run: Run, guess: Guess | None
) -> Transport:
    for route in ROUTES if run.options.start == "auto" else ():
        if (plan := route(geometry, weights, run, guess)) is not None:
            return plan
    return by_driver(geometry, weights, run, guess)


def as_an_assignment(geometry: Geometry, weights: Balanced, run: Run) -> Transport | None:
    """Bins of one weight, in a matrix that is read in place. A table has this start of its own."""
    (m, n), (a, b, _, _, prices, _) = geometry.shape, weights
    has_slack, costs = len(a) + len(b) > m + n, getattr(geometry, "costs", None)
    if not (has_slack or isinstance(costs, SparseCosts)) or prices.corner or run.must_be_watched():
        return None
    if not are_ones(a[:m], b[:n]):
        return None
    if costs is None and m * n <= LISTED_CELLS:
        costs = geometry.source().block(np.arange(m), np.arange(n)) if m * n > TABLE_CELLS else None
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
        plan = as_an_assignment(Matrix(costs.T, scale=geometry.scale), weights.turned(), run)
        return plan and _turned_back(plan, len(a))
    nodes, own = len(a) + len(b), prices.over(geometry.scale)
    arcs, flows, potential = np.empty(nodes, ARC), np.empty(nodes), np.empty(nodes)
    count = assignment_plan(
        as_matrix(array),
        entries,
        starts,
        m,
        n,
        np.append(a, b),
        len(a),
        own.row,
        own.column,
        arcs,
        flows,
        potential,
    )
    return Transport(arcs[:count], flows[:count], potential) if count else None


def on_a_line(geometry: Geometry, weights: Balanced, run: Run, _: object) -> Transport | None:
    a, b, rounding = weights[:3]
    if not (geometry.is_line and geometry.shape == (len(a), len(b))):
        return None
    ground = geometry.ground()
    if ground is None or not is_line(ground):
        return None
    nodes, curve = len(a) + len(b), (ground.metric == SQEUCLIDEAN, ground.power, ground.reach)
    arcs, flows, potential = np.empty(nodes, ARC), np.empty(nodes), np.empty(nodes)
    x, y = ground.x.ravel(), ground.y.ravel()
    count = monotone_plan(curve, x, y, a, b, rounding, False, arcs, flows, potential)
    return Transport(arcs[:count], flows[:count], potential) if count else None


def as_a_table(
    geometry: Geometry, weights: Balanced, run: Run, guess: Guess | None
) -> Transport | None:
    """A table is solved in milliseconds, but cannot stop between rounds to report."""
    m, n = shape = geometry.shape
    if m * n > MOSTLY_EMPTY_CELLS or run.must_be_watched() or not geometry.suits_table():
        return None
    if isinstance(geometry, Matrix) and m * n > MATCHING_CELLS:
        if np.count_nonzero(weights.a) * np.count_nonzero(weights.b) > MATCHING_CELLS:
            return None
    if run.options.tolerance and m + n > TABLE_NODES:  # the driver's early stop may come sooner
        return None
    if (ground := geometry.ground()) is None:
        return None
    if geometry.is_line and len(ground.periods) and m * n > CIRCLE_CELLS:
        return None
    prices = weights.prices if weights.prices == (0, 0, 0) else weights.prices.over(geometry.scale)
    v = guess and _close_potentials(geometry, weights, guess)
    return solve_as_table(ground, shape, weights, prices, run, v)


def by_driver(geometry: Geometry, weights: Balanced, run: Run, guess: Guess | None) -> Transport:
    a, b, rounding, divisor, *_ = weights
    if min(a.min(), b.min()) < lightest_seen(a):  # the costs of such a bin may never be read
        geometry.check()
    run.cost_scale, run.has_driven = geometry.scale / divisor, True
    v = guess and _close_potentials(geometry, weights, guess)
    return solve_reduced(with_slack(geometry, weights, run.options.threads), a, b, rounding, run, v)


ROUTES = on_a_line, as_a_table


def _close_potentials(geometry: Geometry, weights: Balanced, guess: Guess) -> Floats | None:
    """`v` in the solver's units, unless a cold start looks quicker."""
    with np.errstate(all="ignore"):
        u, v = guess.u / geometry.scale, guess.v / geometry.scale
        if np.abs(v).max() <= LARGEST_COST and look_close(geometry.source(), *weights[:2], u, v):
            return np.append(v, np.zeros(len(weights.b) - len(v)))
    return None
