"""The loop over problems: each is balanced, solved and read back, or else refused."""

import math
from typing import Any

from iio_ot._costs.points.curves import DEAREST
from iio_ot._costs.points.metrics import SQEUCLIDEAN
from iio_ot._costs.slack import Prices
from iio_ot._engine.records import Arcs, Tally
from iio_ot._exact.accuracy import LARGEST_TOTAL, sum_rounding, summarise
from iio_ot._exact.balance import PENALTY, balance, read_plan, read_potentials, weight_slopes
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

    _solve_each(
        problems,
        ground,
        (a, b, a_bins, b_bins),
        options,
        room,
        table,
        outcomes,
        tallies,
        Transport(arcs, flows, potential),
    )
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
    outcomes: Outcomes,
    tallies: Tally,
    out: Transport,
) -> None:
    """A helper counts no references to arrays, which would be a tenth of a tiny solve."""
    (mass, max_rounds, scale, order, centre), (arcs, flows, potential) = options, room.plan
    for k, problem in enumerate(problems):
        outcome, tally, bins = outcomes[k], tallies[0 if order else k :], problem.m + problem.n
        outcome.value, outcome.count, amount = math.nan, 0, problem.amount
        a, b = sides[0][problem.a :][: problem.m], sides[1][problem.b :][: problem.n]
        (total, low, whole, _), (other, other_low, other_whole, _) = summarise(a), summarise(b)
        usable = LEAST_TOTAL <= total <= LARGEST_TOTAL and LEAST_TOTAL <= other <= LARGEST_TOTAL
        usable &= low == other_low == 0 and 0 <= amount <= LARGEST_TOTAL and _fits(problem, ground)
        exact = whole and other_whole and max(total, other) < 2.0**53
        if not (usable and (exact or problem.epsilon)):
            continue
        noise = sum_rounding(problem.epsilon, bins)
        m, n, rounding, divisor, prices, surplus = balance(
            a, b, (total, other, exact, noise), mass, amount, room.weights
        )
        places, supply, demand = room.places[: m + n], room.weights[:m], room.weights[m : m + n]
        locate(problem, ground.metric == MATRIX, sides[2], sides[3], m, places)
        if m == 0 or not are_safe(ground.x, places[:m], ground.y, places[m:]):
            continue
        own = Prices(prices[0] / scale, prices[1] / scale, prices[2])
        task = Task(len(a), len(b), m, n, own, rounding, max_rounds, i64(COLD), not order, tally)
        tally[0].passes = tally[0].rounds = tally[0].inside_pivots = tally[0].out_pivots = 0
        if is_line(ground) and m + n == bins:
            for at, place in enumerate(places):
                room.moving[at] = (ground.x if at < m else ground.y)[u64(place), 0]
            if order == ground.power * (1 + (ground.metric == SQEUCLIDEAN)):
                outcome.value = _on_a_line(
                    room.moving, a, b, (total, other), noise * (not exact), order
                )
                if not math.isnan(outcome.value):
                    continue
            count = _plan_on_a_line(ground, task, room)
        elif len(a) * len(b) <= MOSTLY_EMPTY_CELLS:
            count = solve_balanced(ground, task, room, table)
        else:
            continue
        if count == 0 or (ground.power != 1 and _is_out_of_range(arcs[:count], flows)):
            continue
        penalty = amount if mass == PENALTY else 0.0
        count, value, unmoved, is_drowned = read_plan(
            arcs[:count], flows, len(a), len(b), (divisor, surplus, penalty, scale)
        )
        if order:
            outcome.value = math.sqrt(value) if order == 2 else value ** (1 / order)
        elif not is_drowned:
            outcome.value, outcome.unmoved, outcome.count = value, unmoved, count
            for at in range(u64(count)):
                out.arcs[u64(problem.out) + at] = arcs[at]
                out.flows[u64(problem.out) + at] = flows[at]
            for node in range(m + n if scale != 1 else 0):
                potential[node] *= scale
            u = out.potential[problem.out :][: len(a)]
            v = out.potential[problem.out :][len(a) : bins]
            is_floating = m + n == bins or prices[2] > 0
            read_potentials(
                supply, demand, potential, is_floating, penalty - prices[0], centre, u, v
            )


@rare_kernel
def _on_a_line(
    at: Floats,
    a: ConstFloats,
    b: ConstFloats,
    totals: tuple[float, float],
    noise: float,
    order: float,
) -> float:
    """These two allocate, which the loop itself cannot."""
    return line_distance(at[: len(a)], at[len(a) :][: len(b)], a, b, totals, noise, order)


@rare_kernel
def _plan_on_a_line(ground: Ground, task: Task, room: ProblemRoom) -> int:
    m, bins = task.m, task.m + task.n
    curve = (ground.metric == SQEUCLIDEAN, ground.power, ground.reach)
    x, y, a, b = room.moving[:m], room.moving[m:bins], room.weights[:m], room.weights[m:bins]
    return monotone_plan(curve, x, y, a, b, task.rounding, task.pricing, room.plan)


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
