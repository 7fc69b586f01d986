"""The plainest small call in one kernel: checks, solve, cost and plan.

Ten bins a side solve in less time than Python takes to check the arguments. So three contiguous
float64 arrays go straight to compiled code, which takes the same steps and gives the same bits.
Whatever it declines, every error included, takes the general route.
"""

import math
from typing import Any

import numpy as np

from iio_ot._compiled.solve import HANDED_BACK, SMALL_NODES, solve_in_one_call
from iio_ot._costs.dense.matrix import NO_SINGLES
from iio_ot._engine.records import ARC, TALLY
from iio_ot._exact.plans import plan_cost
from iio_ot._exact.totals import CLOSE_TOTALS, EPSILON, LARGEST_TOTAL, sum_rounding, summarise
from iio_ot._jit import kernel
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import ConstDoubleTable, ConstFloats, ConstSingleTable, FloatTable
from iio_ot._starts.choice import is_thin

# Above this many cells the checks no longer show, and a declined call would cost more.
PLAIN_CELLS = 40_000

NO_PLAN = np.empty((0, 0))

_DOUBLE = np.dtype(np.float64)


def is_plain(a: Any, b: Any, M: Any) -> bool:
    if not (type(a) is type(b) is type(M) is np.ndarray and a.ndim == b.ndim == 1):
        return False
    shape = m, n = len(a), len(b)
    return (
        a.dtype is b.dtype is M.dtype is _DOUBLE
        and M.shape == shape
        and 0 < m * n <= PLAIN_CELLS
        and m + n <= SMALL_NODES
        and not (n > m and is_thin(n, m))
        and a.flags.carray
        and b.flags.carray
        and M.flags.carray
    )


def solve_plain(a: Any, b: Any, M: Any, max_rounds: int, plan: FloatTable = NO_PLAN) -> float:
    """The optimal cost, or NaN if declined. `plan`, if given, holds zeros and is filled in."""
    return _solve(a, b, M, NO_SINGLES, max_rounds, plan)


@kernel
def _solve(
    a: ConstFloats,
    b: ConstFloats,
    M: ConstDoubleTable,
    no_singles: ConstSingleTable,
    max_rounds: int,
    plan: FloatTable,
) -> float:
    (total, lowest, whole), (other_total, other_lowest, other_whole) = summarise(a), summarise(b)
    close = abs(total - other_total) <= CLOSE_TOTALS * total
    if not (close and 0 < total <= LARGEST_TOTAL and lowest == other_lowest == 0):
        return math.nan
    counts = whole and other_whole and total == other_total < 2.0**53
    rounding = 0.0 if counts else sum_rounding(EPSILON, len(a) + len(b))
    demand = empty(len(b), np.float64)
    for column in range(len(b)):
        demand[column] = b[column] * (total / other_total)

    nodes = len(a) + len(b)
    arcs, flows, potential = empty(nodes, ARC), empty(nodes, np.float64), empty(nodes, np.float64)
    tally = np.zeros(1, TALLY)
    count = solve_in_one_call(
        M, no_singles, a, demand, rounding, max_rounds, False, False, tally, arcs, flows, potential
    )
    if count == HANDED_BACK:
        return math.nan
    for k in range(count if len(plan) else 0):
        plan[arcs[k].row, arcs[k].column] = flows[k]
    return plan_cost(arcs[:count], flows[:count], 1.0)
