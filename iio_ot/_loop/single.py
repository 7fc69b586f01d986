"""A batch of one, made in compiled code: ten bins a side solve faster than Python could make it."""

import numpy as np

from iio_ot._costs.dense.matrix import NO_DOUBLES, NO_SINGLES
from iio_ot._engine.records import ARC, TALLY, Arcs, Tally
from iio_ot._exact.plans import Transport
from iio_ot._jit import kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import ConstDoubleTable, ConstFloats, ConstSingleTable, Floats, FloatTable
from iio_ot._loop.ground import MATRIX
from iio_ot._loop.loop import solve_problems
from iio_ot._loop.records import (
    BALANCED,
    CHECK,
    NO_BINS,
    NO_POINTS,
    PROBLEM,
    REFUSED,
)
from iio_ot._search.run import Run

NO_PLAN, NO_POTENTIALS = np.empty((0, 0)), np.empty(0)


def solve_small(
    array: np.ndarray, a: Floats, b: Floats, rounding: float, run: Run, v: Floats | None
) -> Transport | None:
    """The optimal plan for balanced weights, or None if the driver has to find it."""
    nodes = len(a) + len(b)
    arcs, flows, potential = np.empty(nodes, ARC), np.empty(nodes), np.empty(nodes)
    if v is not None:
        potential[len(a) :] = v
    double, single = (array, NO_SINGLES) if array.itemsize == 8 else (NO_DOUBLES, array)
    options = BALANCED, rounding, run.options.max_rounds, v is not None, False
    count, _ = _solve_one(double, single, a, b, *options, run.tally, arcs, flows, potential)
    if count == REFUSED:
        run.tally[:] = 0
        return None
    return Transport(arcs[:count], flows[:count], potential)


@kernel
def solve_dense(
    double: ConstDoubleTable,
    single: ConstSingleTable,
    a: ConstFloats,
    b: ConstFloats,
    epsilon: float,
    max_rounds: int,
    centre: bool,
    plan: FloatTable,
    potential: Floats,
) -> float:
    """The optimal cost for weights of this precision whose totals agree, or NaN if refused.

    One of the two matrices is empty. Unless they are empty too, `plan`, which holds zeros, and
    `potential` are filled in.
    """
    nodes = len(a) + len(b)
    arcs, flows, tally = empty(nodes, ARC), empty(nodes, np.float64), empty(1, TALLY)
    potential = potential if len(potential) else empty(nodes, np.float64)
    count, value = _solve_one(
        double,
        single,
        a,
        b,
        CHECK,
        epsilon,
        max_rounds,
        False,
        centre,
        tally,
        arcs,
        flows,
        potential,
    )
    for k in range(count if len(plan) else 0):
        plan[arcs[k].row, arcs[k].column] = flows[k]
    return value


@kernel
def _solve_one(
    double: ConstDoubleTable,
    single: ConstSingleTable,
    a: ConstFloats,
    b: ConstFloats,
    mass: int,
    epsilon: float,
    max_rounds: int,
    warm: bool,
    centre: bool,
    tally: Tally,
    arcs: Arcs,
    flows: Floats,
    potential: Floats,
) -> tuple[int, float]:
    problems, values, counts = empty(1, PROBLEM), empty(1, np.float64), empty(1, np.int64)
    problem = problems[0]
    problem.m, problem.n, problem.width, problem.epsilon = len(a), len(b), len(b), epsilon
    problem.a = problem.b = problem.x = problem.y = problem.out = 0
    solve_problems(
        problems, double.reshape(double.size), single.reshape(single.size),
        NO_POINTS, NO_POINTS, MATRIX, a, b, NO_BINS, NO_BINS, mass, max_rounds, warm, centre,
        values, counts, tally, arcs, flows, potential,
    )  # fmt: skip
    return counts[0], values[0]
