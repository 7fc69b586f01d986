"""The loop over problems: each is balanced, solved and read back, or else refused."""

import math
from typing import Any

from iio_ot._costs.points.curves import DEAREST
from iio_ot._costs.points.metrics import SQEUCLIDEAN
from iio_ot._costs.slack import Prices
from iio_ot._engine.records import Arcs, Tally
from iio_ot._exact.accuracy import LARGEST_TOTAL, sum_rounding, summarise
from iio_ot._exact.balance import (
    PENALTY,
    Balance,
    Totals,
    balance,
    read_plan,
    read_potentials,
    weight_slopes,
)
from iio_ot._exact.plans import Transport
from iio_ot._jit import helper, inline, kernel, rare_kernel
from iio_ot._jit.arrays import (
    ConstDoubleTable,
    ConstFloats,
    ConstInts,
    ConstSingles,
    Floats,
    i64,
    u64,
)
from iio_ot._line.cost import LEAST_MEAN_COST, line_distance
from iio_ot._line.plan import monotone_plan
from iio_ot._loop.balanced import LEAST_TOTAL, locate, solve_balanced
from iio_ot._loop.ground import MATRIX, Ground, are_safe, is_line
from iio_ot._loop.records import COLD, MOSTLY_EMPTY_CELLS, LoopOptions, Outcomes, Problems, Task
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

    results = outcomes, tallies, Transport(arcs, flows, potential)
    _solve_each(problems, ground, (a, b, a_bins, b_bins), options, room, table, results)
    arena[0] = 0  # keeps it alive until now


@inline
def _fits(problem: Any, ground: Ground) -> bool:
    cells = problem.m + problem.n if is_line(ground) else problem.m * problem.n
    return cells <= MOSTLY_EMPTY_CELLS


@helper
def _solve_each(
    problems: Problems,
    ground: Ground,
    sides: Any,
    options: LoopOptions,
    room: ProblemRoom,
    table: TableRoom,
    results: Any,
) -> None:
    """A helper counts no references to arrays, which would be a tenth of a tiny solve."""
    (all_a, all_b, a_bins, b_bins), (outcomes, tallies, plans) = sides, results
    mass, max_rounds, scale, order, _ = options
    for k, problem in enumerate(problems):
        outcome, tally = outcomes[k], tallies[0 if order else k :]
        outcome.value, outcome.count = math.nan, 0
        a, b = all_a[problem.a :][: problem.m], all_b[problem.b :][: problem.n]
        is_usable, totals = _read_totals(problem, a, b)
        if not (is_usable and _fits(problem, ground)):
            continue
        balanced = balance(a, b, totals, mass, problem.amount, room.weights)
        (m, n, rounding, _, (row_price, column_price, corner), _), places = balanced, room.places
        locate(problem, ground.metric == MATRIX, a_bins, b_bins, m, places[: m + n])
        if m == 0 or not are_safe(ground.x, places[:m], ground.y, places[m : m + n]):
            continue

        prices, count = Prices(row_price / scale, column_price / scale, corner), i64(0)
        task = Task(len(a), len(b), m, n, prices, rounding, max_rounds, i64(COLD), not order, tally)
        tally[0].passes = tally[0].rounds = tally[0].inside_pivots = tally[0].out_pivots = 0
        if is_line(ground) and m + n == len(a) + len(b):
            outcome.value, count = _on_a_line(ground, a, b, totals, order, task, room)
        elif len(a) * len(b) <= MOSTLY_EMPTY_CELLS:
            count = solve_balanced(ground, task, room, table)
        if count and (ground.power == 1 or _is_in_range(room.plan.arcs[:count], room.plan.flows)):
            _read_back(problem, balanced, options, room, count, outcome, plans)


@inline
def _read_totals(problem: Any, a: ConstFloats, b: ConstFloats) -> tuple[bool, Totals]:
    """First whether the weights are usable. If not, the pipeline mends them or words the error."""
    (total, low, whole, _), (other, other_low, other_whole, _) = summarise(a), summarise(b)
    usable = LEAST_TOTAL <= total <= LARGEST_TOTAL and LEAST_TOTAL <= other <= LARGEST_TOTAL
    usable &= low == other_low == 0 and 0 <= problem.amount <= LARGEST_TOTAL
    exact = whole and other_whole and max(total, other) < 2.0**53
    noise = sum_rounding(problem.epsilon, len(a) + len(b))
    return usable and (exact or noise > 0), (total, other, exact, noise)


@inline
def _read_back(
    problem: Any,
    balanced: Balance,
    options: LoopOptions,
    room: ProblemRoom,
    count: int,
    outcome: Any,
    plans: Transport,
) -> None:
    """From the plan in `room` to the caller's terms. One that a penalty drowns stays refused."""
    (m, n, _, divisor, prices, surplus), (arcs, flows, potential) = balanced, room.plan
    (mass, _, scale, order, centre), first = options, u64(problem.out)
    penalty = problem.amount if mass == PENALTY else 0.0
    terms = divisor, surplus, penalty, scale
    count, value, unmoved, is_drowned = read_plan(arcs[:count], flows, problem.m, problem.n, terms)
    if order:
        outcome.value = math.sqrt(value) if order == 2 else value ** (1 / order)
    elif not is_drowned:
        outcome.value, outcome.unmoved, outcome.count = value, unmoved, count
        for k in range(u64(count)):
            plans.arcs[first + k], plans.flows[first + k] = arcs[k], flows[k]
        for node in range(m + n if scale != 1 else 0):
            potential[node] *= scale
        own = plans.potential[first:][: problem.m + problem.n]
        a, b, u, v = room.weights[:m], room.weights[m : m + n], own[: problem.m], own[problem.m :]
        is_floating = m + n == len(own) or prices[2] > 0
        read_potentials(a, b, potential, is_floating, penalty - prices[0], centre, u, v)


@rare_kernel
def _on_a_line(
    ground: Ground,
    a: ConstFloats,
    b: ConstFloats,
    totals: Totals,
    order: float,
    task: Task,
    room: ProblemRoom,
) -> tuple[float, int]:
    """The distance, if that is all that is wanted and it is sure; or NaN and the plan's arcs."""
    (total, other, exact, noise), m, bins = totals, task.m, task.m + task.n
    for k in range(bins):
        room.moving[k] = (ground.x if k < m else ground.y)[u64(room.places[k]), 0]
    x, y, is_squared = room.moving[:m], room.moving[m:bins], ground.metric == SQEUCLIDEAN
    if order == ground.power * (1 + is_squared):
        distance = line_distance(x, y, a, b, (total, other), 0.0 if exact else noise, order)
        if not math.isnan(distance):
            return distance, 0
    curve, weights = (
        (is_squared, ground.power, ground.reach),
        (room.weights[:m], room.weights[m:bins]),
    )
    return math.nan, monotone_plan(curve, x, y, *weights, task.rounding, task.pricing, room.plan)


@helper
def _is_in_range(arcs: Arcs, flows: Floats) -> bool:
    """False if a power has capped some of the plan's costs, or may have let them underflow."""
    spent = mass = dearest = 0.0
    for k, arc in enumerate(arcs):
        spent, mass, dearest = spent + arc.cost * flows[k], mass + flows[k], max(dearest, arc.cost)
    return spent / mass >= LEAST_MEAN_COST and dearest < DEAREST


@kernel
def slopes_of_problems(
    problems: Problems, a: ConstFloats, b: ConstFloats, mass: int, potential: Floats, moved: Floats
) -> None:
    """`weight_slopes` of each problem, in place. `moved` gets what that returns."""
    for k, problem in enumerate(problems):
        m, n, own = problem.m, problem.n, potential[problem.out :]
        sides = a[problem.a : problem.a + m], b[problem.b : problem.b + n]
        moved[k] = weight_slopes(*sides, mass, own[:m], own[m : m + n])
