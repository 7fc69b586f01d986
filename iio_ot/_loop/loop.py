"""The loop over problems."""

import math

from iio_ot._engine.records import Arcs, Tally
from iio_ot._jit import kernel
from iio_ot._jit.arena import new_arena
from iio_ot._jit.arrays import ConstDoubleTable, ConstFloats, Floats, Ints
from iio_ot._jit.casts import i64
from iio_ot._loop.ground import Ground
from iio_ot._loop.problem import solve_problem
from iio_ot._loop.records import (
    MOSTLY_EMPTY_CELLS,
    REFUSED,
    ConstInts,
    ConstSingles,
    Options,
    Problems,
)
from iio_ot._loop.room import new_problem_room, new_table_room
from iio_ot._search.table import count_up


@kernel
def solve_problems(
    problems: Problems,
    double: ConstFloats,
    single: ConstSingles,
    x: ConstDoubleTable,
    y: ConstDoubleTable,
    metric: int,
    a: ConstFloats,
    b: ConstFloats,
    a_bins: ConstInts,
    b_bins: ConstInts,
    mass: int,
    max_rounds: int,
    warm: bool,
    centre: bool,
    values: Floats,
    counts: Ints,
    tallies: Tally,
    arcs: Arcs,
    flows: Floats,
    potential: Floats,
) -> None:
    """Solve each problem, or set its count of arcs to REFUSED.

    The arguments are the fields of `Ground` and of `Options` one by one, because Numba takes
    longer to read a tuple than to solve a tiny problem. `a_bins` and `b_bins`, unless empty, say
    which row and column of the ground each weight belongs to.
    """
    ground = Ground(double, single, x, y, metric)
    options = Options(mass, max_rounds, warm, centre)
    m = n = 1
    for problem in problems:
        if problem.m * problem.n <= MOSTLY_EMPTY_CELLS:
            m, n = max(m, problem.m + 1), max(n, problem.n + 1)
    arena = new_arena(i64(0))
    for sized in (False, True):
        room, table = new_problem_room(arena, m, n, x.shape[1]), new_table_room(arena, m, n)
        arena = arena if sized else new_arena(arena[0])
    count_up(table.search)

    for k in range(len(problems)):
        problem, counts[k], values[k] = problems[k], REFUSED, math.nan
        if problem.m * problem.n <= MOSTLY_EMPTY_CELLS:
            counts[k], values[k] = solve_problem(
                problem,
                ground,
                a,
                b,
                a_bins,
                b_bins,
                options,
                room,
                table,
                tallies[k:],
                arcs,
                flows,
                potential,
            )
    arena[0] = 0  # keeps it alive until now
