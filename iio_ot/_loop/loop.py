"""The loop over problems: each is balanced, solved and read back, or else refused."""

import math
from typing import Any

from iio_ot._costs.points.curves import DEAREST
from iio_ot._costs.points.metrics import SQEUCLIDEAN
from iio_ot._engine.records import Arcs, Tally
from iio_ot._exact.balance import (
    PENALTY,
    balance,
    read_plan,
    read_potentials,
    weight_slopes,
)
from iio_ot._exact.totals import LARGEST_TOTAL, sum_rounding, summarise
from iio_ot._jit import helper, inline, kernel, rare_kernel
from iio_ot._jit.arrays import (
    ConstDoubleTable,
    ConstFloats,
    Floats,
)
from iio_ot._jit.casts import u64
from iio_ot._line.cost import LEAST_MEAN_COST, line_distance
from iio_ot._line.plan import monotone_plan
from iio_ot._loop.balanced import LEAST_TOTAL, locate, solve_balanced
from iio_ot._loop.ground import (
    MATRIX,
    Ground,
    are_safe,
    is_line,
)
from iio_ot._loop.records import (
    COLD,
    MOSTLY_EMPTY_CELLS,
    ConstInts,
    ConstSingles,
    LoopOptions,
    Outcomes,
    Problems,
)
from iio_ot._loop.room import ProblemRoom, TableRoom, new_rooms


@kernel
def solve_problems(
    problems: Problems,
    double: ConstFloats,
    single: ConstSingles,
    x: ConstDoubleTable,
    y: ConstDoubleTable,
    metric: int,
    power: float,
    reach: float,
    periods: Floats,
    is_metric: bool,
    a: ConstFloats,
    b: ConstFloats,
    a_bins: ConstInts,
    b_bins: ConstInts,
    mass: int,
    max_rounds: int,
    scale: float,
    order: float,
    centre: bool,
    outcomes: Outcomes,
    tallies: Tally,
    arcs: Arcs,
    flows: Floats,
    potential: Floats,
) -> None:
    """The arguments are the fields of `Ground` and of `LoopOptions` one by one, because Numba takes
    longer to read a tuple than to solve a tiny problem.

    `a_bins` and `b_bins`, unless empty, say which row and column of the ground each weight belongs
    to. For distances, nothing but `outcomes` is filled.
    """
    ground = Ground(double, single, x, y, metric, power, reach, periods, is_metric)
    options, m, n = LoopOptions(mass, max_rounds, scale, order, centre), 1, 1
    for problem in problems:
        if _fits(problem, ground):
            m, n = max(m, problem.m + 1), max(n, problem.n + 1)
    arena, room, table = new_rooms(m, n, x.shape[1])

    for k in range(len(problems)):
        problem, outcome, tally = problems[k], outcomes[k], tallies[0 if order else k :]
        outcome.value, outcome.count = math.nan, 0
        if _fits(problem, ground):
            own = a[problem.a : problem.a + problem.m], b[problem.b : problem.b + problem.n]
            results = outcome, tally, potential[problem.out :]
            _solve(problem, ground, *own, a_bins, b_bins, options, room, table, *results)
        for at in range(0 if order else outcome.count):
            arcs[problem.out + at], flows[problem.out + at] = room.arcs[at], room.flows[at]
    arena[0] = 0  # keeps it alive until now


@inline
def _fits(problem: Any, ground: Ground) -> bool:
    return (
        problem.m + problem.n if is_line(ground) else problem.m * problem.n
    ) <= MOSTLY_EMPTY_CELLS


@inline
def _solve(
    problem: Any,
    ground: Ground,
    a: ConstFloats,
    b: ConstFloats,
    a_bins: ConstInts,
    b_bins: ConstInts,
    options: LoopOptions,
    room: ProblemRoom,
    table: TableRoom,
    outcome: Any,
    tally: Tally,
    potential: Floats,
) -> None:
    """Leave the plan in `room`, or else `outcome` as it is."""
    (total, low, whole, _), (other, other_low, other_whole, _) = summarise(a), summarise(b)
    usable = min(total, other) >= LEAST_TOTAL and total <= LARGEST_TOTAL and other <= LARGEST_TOTAL
    exact, amount = whole and other_whole and max(total, other) < 2.0**53, problem.amount
    if not (usable and low == other_low == 0 and 0 <= amount <= LARGEST_TOTAL):
        return
    if not (exact or problem.epsilon):
        return
    (mass, max_rounds, scale, order, centre), real = options, (len(a), len(b))
    bins = len(a) + len(b)
    m, n, rounding, divisor, row_price, column_price, corner, surplus = balance(
        a, b, total, other, exact, problem.epsilon, bins, mass, amount, room.weights
    )
    if m == 0:
        return
    places, supply, demand = room.places[: m + n], room.weights[:m], room.weights[m : m + n]
    locate(problem, ground.metric == MATRIX, a_bins, b_bins, m, places)
    if ground.metric != MATRIX and not are_safe(ground.x, places[:m], ground.y, places[m:]):
        return

    tally[0].passes = tally[0].rounds = tally[0].inside_pivots = tally[0].out_pivots = 0
    if is_line(ground) and m + n == bins:
        at, squared = room.moving[:bins], ground.metric == SQEUCLIDEAN
        for k, place in enumerate(places):
            at[k] = (ground.x if k < m else ground.y)[u64(place), 0]
        if order == ground.power * (1 + squared):
            noise = 0.0 if exact else sum_rounding(problem.epsilon, bins)
            outcome.value = _on_a_line(at[:m], at[m:], a, b, total, other, noise, order)
            if not math.isnan(outcome.value):
                return
        curve, results = (
            (squared, ground.power, ground.reach),
            (room.arcs, room.flows, room.potential),
        )
        count = _plan_on_a_line(
            curve, at[:m], at[m:], supply, demand, rounding, not order, *results
        )
    elif len(a) * len(b) <= MOSTLY_EMPTY_CELLS:
        shape, prices = (*real, m, n), (row_price / scale, column_price / scale, corner)
        count = solve_balanced(
            ground, shape, prices, rounding, max_rounds, COLD, not order, room, table, tally
        )
    else:
        return
    if count == 0 or (ground.power != 1 and _is_out_of_range(room.arcs[:count], room.flows)):
        return

    penalty = amount if mass == PENALTY else 0.0
    count, value, unmoved, is_drowned = read_plan(
        room.arcs[:count], room.flows, *real, divisor, surplus, penalty, scale
    )
    if order:
        outcome.value = math.sqrt(value) if order == 2 else value ** (1 / order)
    elif not is_drowned:
        outcome.value, outcome.unmoved, outcome.count = value, unmoved, count
        for node in range(m + n):
            room.potential[node] *= scale
        u, v, is_floating = (
            potential[: len(a)],
            potential[len(a) : bins],
            m + n == bins or corner > 0,
        )
        read_potentials(
            supply, demand, room.potential, is_floating, penalty - row_price, centre, u, v
        )


@rare_kernel
def _on_a_line(
    x: Floats,
    y: Floats,
    a: ConstFloats,
    b: ConstFloats,
    total: float,
    other: float,
    noise: float,
    order: float,
) -> float:
    """These two allocate. In the loop itself, that would count references to all its arrays."""
    return line_distance(x, y, a, b, total, other, noise, order)


@rare_kernel
def _plan_on_a_line(
    curve: tuple[bool, float, float],
    x: Floats,
    y: Floats,
    a: Floats,
    b: Floats,
    rounding: float,
    pricing: bool,
    arcs: Arcs,
    flows: Floats,
    potential: Floats,
) -> int:
    return monotone_plan(curve, x, y, a, b, rounding, pricing, arcs, flows, potential)


@helper
def _is_out_of_range(arcs: Arcs, flows: Floats) -> bool:
    """Whether a power has capped some of the plan's costs, or may have let them underflow."""
    spent = mass = dearest = 0.0
    for k, arc in enumerate(arcs):
        spent, mass, dearest = spent + arc.cost * flows[k], mass + flows[k], max(dearest, arc.cost)
    return not (spent / mass >= LEAST_MEAN_COST and dearest < DEAREST)


@kernel
def slopes_of_problems(
    problems: Problems, a: ConstFloats, b: ConstFloats, mass: int, potential: Floats, moved: Floats
) -> None:
    """`weight_slopes` of each problem, in place. `moved` gets what that returns."""
    for k, problem in enumerate(problems):
        m, n, own = problem.m, problem.n, potential[problem.out :]
        sides = a[problem.a : problem.a + m], b[problem.b : problem.b + n]
        moved[k] = weight_slopes(*sides, mass, own[:m], own[m : m + n])
