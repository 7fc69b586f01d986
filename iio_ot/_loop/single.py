"""One problem, for a caller who cannot wait for Python to make a batch of it."""

from typing import Any

import numpy as np

from iio_ot._costs.slack import Prices
from iio_ot._engine.records import ARC, ENTRY, TALLY, Arcs, Tally, Tree
from iio_ot._exact.balance import Balanced
from iio_ot._exact.plans import Transport
from iio_ot._jit import allocating, kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import ConstDoubleTable, ConstFloats, ConstSingleTable, Floats, FloatTable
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
    ConstSingles,
    Problems,
)
from iio_ot._loop.room import new_rooms
from iio_ot._search.run import Run, Trail

NO_PLAN = np.empty((0, 0))


def solve_as_table(
    ground: Ground,
    shape: tuple[int, int],
    weights: Balanced,
    prices: Prices,
    run: Run,
    v: Floats | None,
) -> Transport | None:
    """The optimal plan, or None if the driver has to find it. `shape` is that without the slack."""
    a, b, rounding = weights[:3]
    nodes = len(a) + len(b)
    arcs, flows, potential = np.empty(nodes, ARC), np.empty(nodes), np.empty(nodes)
    start, tree, by_node = COLD, np.empty(nodes, ENTRY), np.empty((2, nodes))
    if (earlier := run.earlier) and earlier.is_of_table and len(earlier.tree) == nodes:
        start, tree = FROM_TREE, earlier.tree.view(np.int64).copy().view(ENTRY)
        by_node[0], by_node[1] = earlier.masses, earlier.potential
    elif v is not None:
        start, potential[len(a) :] = FROM_POTENTIALS, v
    arguments: Any = *ground, *shape, a, b, *prices, rounding, run.options.max_rounds, start
    results: Any = run.tally, tree, by_node, arcs, flows, potential
    count = _solve_one(*arguments, *results)
    if count == 0:
        run.tally[:] = 0
        return None
    run.trail = Trail(tree, by_node[0], by_node[1], True)
    return Transport(arcs[:count], flows[:count], potential)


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
    real_m: int,
    real_n: int,
    a: Floats,
    b: Floats,
    row_price: float,
    column_price: float,
    corner_price: float,
    rounding: float,
    max_rounds: int,
    start: int,
    tally: Tally,
    tree: Tree,
    by_node: FloatTable,
    arcs: Arcs,
    flows: Floats,
    potential: Floats,
) -> int:
    ground, m, n = (
        Ground(double, single, x, y, metric, power, reach, periods, is_metric),
        len(a),
        len(b),
    )
    arena, room, table = new_rooms(m, n, x.shape[1])
    problems = _one_problem(real_m, real_n, 0.0)
    locate(problems[0], metric == MATRIX, NO_BINS, NO_BINS, m, room.places[: m + n])
    for node in range(m + n):
        room.weights[node], room.potential[node] = (
            a[node] if node < m else b[node - m],
            potential[node],
        )
    shape, prices = (real_m, real_n, m, n), (row_price, column_price, corner_price)
    for k in range(tree[0].size if start == FROM_TREE else 0):
        table.tree[k], table.weights[k], table.potential[k] = tree[k], by_node[0, k], by_node[1, k]
    if start == FROM_TREE and tree[0].size == 0:
        start = COLD
    count = solve_balanced(
        ground, shape, prices, rounding, max_rounds, start, True, room, table, tally
    )
    tree[0].size = 0
    for k in range(min(table.tree[0].size, m + n) if count else 0):
        tree[k], by_node[0, k], by_node[1, k] = table.tree[k], table.weights[k], table.potential[k]
    for node in range(m + n):
        arcs[node], flows[node], potential[node] = (
            room.arcs[node],
            room.flows[node],
            room.potential[node],
        )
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
