"""A small drop-in call, handed to the compiled route before any check that Python would make.

This is the one way round the pipeline. It runs the same kernels, and gives the same bits.
"""

import math
from typing import Any

import numpy as np

from iio_ot._costs.dense.matrix import NO_DOUBLES, NO_SINGLES
from iio_ot._exact.accuracy import EPSILON
from iio_ot._exact.balance import CHECK, weight_slopes
from iio_ot._frontends.base import DOUBLES, Frontend, is_tensor
from iio_ot._inputs.arrays import as_real_array, precision_of
from iio_ot._inputs.mass import MASS_CODES
from iio_ot._inputs.matrices import as_costs
from iio_ot._jit.arrays import Floats, FloatTable
from iio_ot._loop.records import TABLE_CELLS
from iio_ot._loop.single import NO_PLAN, solve_dense
from iio_ot._pot.conventions import OPTIMAL, pot_frontend
from iio_ot._problem.repeats import FEW_CELLS, FEW_NODES, look_repeated
from iio_ot._starts.choice import is_tall

_DOUBLE, _NO_NUMBERS = np.dtype(np.float64), np.empty(0)
_MASS_CODES, _BARE = {None: CHECK, **MASS_CODES}, (np.ndarray, list, type(None))

# The weights as doubles, the costs in C order, the weights' precision, and the code of `mass`.
Arrays = tuple[Floats, Floats, np.ndarray, float, int]
# The cost, the dense plan, and `u` followed by `v`. What was not asked for is empty.
Solved = tuple[float, FloatTable, Floats]


def read_small(a: Any, b: Any, M: Any, mass: Any) -> tuple[Arrays, Frontend] | None:
    """None leaves the call to the pipeline, which also words every error."""
    code = _MASS_CODES.get(mass) if mass is None or type(mass) is str else None
    if code is None:
        return None
    # Doubles need no frontend or conversion, each of which takes as long as a 5 x 5 solve.
    if (
        type(a) is type(b) is type(M) is np.ndarray
        and a.dtype is b.dtype is M.dtype is _DOUBLE
        and a.ndim == b.ndim == 1
        and M.shape == (len(a), len(b))
        and (M.size and a.flags.carray and b.flags.carray and M.flags.carray)
    ):
        return (a, b, M, EPSILON, code), DOUBLES
    for x in (a, b, M):
        if not (type(x) in _BARE or is_tensor(x)):
            return None
    frontend = pot_frontend(a, b, M)
    if type(costs := frontend.to_numpy(M)) not in _BARE:  # it is sparse
        return None
    costs = as_real_array("M", costs)
    if costs.ndim != 2 or not 0 < costs.size <= (TABLE_CELLS if costs.flags.carray else FEW_CELLS):
        return None
    (m, n), costs = costs.shape, np.ascontiguousarray(as_costs(costs))
    supply, demand = _weights("a", a, m, frontend), _weights("b", b, n, frontend)
    if supply is None or demand is None:
        return None
    return (supply[0], demand[0], costs, max(supply[1], demand[1]), code), frontend


def solve_if_small(
    arrays: Arrays, max_rounds: int, centre: bool, plan: bool, duals: bool
) -> Solved | None:
    a, b, M, epsilon, mass = arrays
    m, n = shape = M.shape
    if (n > m and is_tall(n, m)) or (
        (m * n > FEW_CELLS or m + n > FEW_NODES) and _may_shrink(a, b, M)
    ):
        return None
    if duals and not centre:  # POT centres the potentials of a problem with empty bins anyway
        centre = not (a.all() and b.all())
    dense = np.zeros(shape) if plan else NO_PLAN
    potential = np.empty(m + n) if duals else _NO_NUMBERS
    double, single = (M, NO_SINGLES) if M.itemsize == 8 else (NO_DOUBLES, M)
    cost = solve_dense(
        double, single, a, b, epsilon, mass, max_rounds, bool(centre), dense, potential
    )
    return None if math.isnan(cost) else (cost, dense, potential)


def _may_shrink(a: Floats, b: Floats, M: np.ndarray) -> bool:
    """Whether the pipeline may do better than a table of the whole problem."""
    return M.size > TABLE_CELLS or not (a.all() and b.all()) or any(map(look_repeated, (M, M.T)))


def small_log(cost: Any, solved: Solved, frontend: Frontend) -> dict[str, Any]:
    _, plan, potential = solved
    u, v = frontend.array(potential[: len(plan)]), frontend.array(potential[len(plan) :])
    return {"cost": cost, "u": u, "v": v, "warning": None, "result_code": OPTIMAL}


def in_weights(arrays: Arrays, potential: Floats) -> tuple[Floats, Floats]:
    a, b, *_, mass = arrays
    u, v = potential[: len(a)].copy(), potential[len(a) :].copy()
    weight_slopes(a, b, mass, u, v)
    return u, v


def _weights(name: str, value: Any, size: int, frontend: Frontend) -> tuple[Floats, float] | None:
    """As doubles, with the precision that they came in."""
    array = _NO_NUMBERS if value is None else as_real_array(name, frontend.to_numpy(value))
    if array.shape != (size,):
        return (np.full(size, 1 / size), EPSILON) if array.shape == (0,) else None
    if array.dtype is _DOUBLE and array.flags.carray:
        return array, EPSILON
    return array.astype(np.float64), max(precision_of(array.dtype), frontend.epsilon(value))
