"""One problem, for a caller who cannot wait for Python to make a batch of it."""

import numpy as np

from iio_ot._engine.records import ARC, ENTRY, TALLY, Tree
from iio_ot._exact.balance import Balanced
from iio_ot._exact.plans import Transport, room_for_a_plan
from iio_ot._jit import allocating, kernel
from iio_ot._jit.arrays import (
    ConstDoubleTable,
    ConstFloats,
    ConstSingles,
    ConstSingleTable,
    Floats,
    FloatTable,
    empty,
)
from iio_ot._loop.balanced import locate, solve_balanced
from iio_ot._loop.ground import MATRIX, Ground
from iio_ot._loop.loop import solve_problems
from iio_ot._loop.records import (
    COLD,
    FROM_POTENTIALS,
    FROM_TREE,
    NO_BINS,
    NO_POINTS,
    OUTCOME,
    PROBLEM,
    Problems,
    Task,
)
from iio_ot._loop.room import new_rooms
from iio_ot._search.run import Run, Trail

NO_PLAN = np.empty((0, 0))


def solve_as_table(
    ground: Ground, shape: tuple[int, int], weights: Balanced, run: Run, v: Floats | None
) -> Transport | None:
    """The optimal plan, or None if the driver has to find it. `shape` is that without the slack."""
    a, b, rounding, _, prices, _ = weights
    plan = room_for_a_plan(nodes := len(a) + len(b))
    start, tree, by_node = COLD, np.empty(nodes, ENTRY), np.empty((2, nodes))
    if (earlier := run.earlier) and earlier.is_of_table and len(earlier.tree) == nodes:
        start, tree = FROM_TREE, earlier.tree.view(np.int64).copy().view(ENTRY)
        by_node[0], by_node[1] = earlier.masses, earlier.potential
    elif v is not None:
        start, plan.potential[len(a) :] = FROM_POTENTIALS, v
    task = Task(
        *shape, len(a), len(b), prices, rounding, run.options.max_rounds, start, True, run.tally
    )
    count = _solve_one(*ground, task, a, b, tree, by_node, plan)
    if count:
        run.trail = Trail(tree, by_node[0], by_node[1], True)
    else:
        run.tally[:] = 0
    return plan.first(count)


@kernel
def _solve_one(
    double: ConstFloats,
    single: ConstSingles,
    x: ConstDoubleTable,
    y: ConstDoubleTable,
    metric: int,
    power: float,
    reach: float,
    periods: Floats,
    is_metric: bool,
    task: Task,
    a: Floats,
    b: Floats,
    tree: Tree,
    by_node: FloatTable,
    plan: Transport,
) -> int:
    ground = Ground(double, single, x, y, metric, power, reach, periods, is_metric)
    m, nodes, problems = len(a), len(tree), _one_problem(task.real_m, task.real_n, 0.0)
    arena, room, table = new_rooms(m, len(b), x.shape[1])
    locate(problems[0], metric == MATRIX, NO_BINS, NO_BINS, m, room.places[:nodes])
    (arcs, flows, potential), table.tree[0].size = room.plan, 0
    for k in range(nodes):
        room.weights[k], potential[k] = a[k] if k < m else b[k - m], plan.potential[k]
    for k in range(tree[0].size if task.start == FROM_TREE else 0):
        table.tree[k], table.weights[k], table.potential[k] = tree[k], by_node[0, k], by_node[1, k]
    count, tree[0].size = solve_balanced(ground, task, room, table), 0
    for k in range(min(table.tree[0].size, nodes) if count else 0):
        tree[k], by_node[0, k], by_node[1, k] = table.tree[k], table.weights[k], table.potential[k]
    for k in range(nodes):
        plan.arcs[k], plan.flows[k], plan.potential[k] = arcs[k], flows[k], potential[k]
    arena[0], problems[0].m = 0, 0  # keeps them alive until now
    return count


@kernel
def solve_dense(
    double: ConstDoubleTable,
    single: ConstSingleTable,
    a: ConstFloats,
    b: ConstFloats,
    epsilon: float,
    mass: int,
    max_rounds: int,
    centre: bool,
    plan: FloatTable,
    potential: Floats,
) -> float:
    """The optimal cost for unchecked weights of this precision, or NaN if refused.

    One of the two matrices is empty. Unless they are empty too, `plan`, which holds zeros, and
    `potential` are filled in.
    """
    nodes, outcomes, tally = len(a) + len(b), empty(1, OUTCOME), empty(1, TALLY)
    arcs, flows = empty(nodes, ARC), empty(nodes, np.float64)
    potential = potential if len(potential) else empty(nodes, np.float64)
    solve_problems(
        _one_problem(len(a), len(b), epsilon),
        double.reshape(double.size), single.reshape(single.size),
        NO_POINTS, NO_POINTS, MATRIX, 1.0, 1.0, flows[:0], False,
        a, b, NO_BINS, NO_BINS, mass, max_rounds, 1.0, 0.0, centre,
        outcomes, tally, arcs, flows, potential,
    )  # fmt: skip
    for k in range(outcomes[0].count if len(plan) else 0):
        plan[arcs[k].row, arcs[k].column] = flows[k]
    return outcomes[0].value


@allocating
def _one_problem(m: int, n: int, epsilon: float) -> Problems:
    problems = empty(1, PROBLEM)
    problem = problems[0]
    problem.m, problem.n, problem.width, problem.epsilon, problem.amount = m, n, n, epsilon, 0.0
    problem.a = problem.b = problem.x = problem.y = problem.out = 0
    return problems
