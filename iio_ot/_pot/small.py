"""A small drop-in call, handed to the compiled route before any check that Python would make."""

import math
from typing import Any

import numpy as np

from iio_ot._costs.dense.matrix import NO_DOUBLES, NO_SINGLES
from iio_ot._exact.totals import EPSILON
from iio_ot._frontends.base import DOUBLES, Frontend
from iio_ot._frontends.slopes import Slope
from iio_ot._inputs.arrays import as_real_array, float_epsilon
from iio_ot._inputs.labels import align_to_costs
from iio_ot._inputs.matrices import as_costs
from iio_ot._jit.arrays import Floats, FloatTable
from iio_ot._loop.records import TABLE_CELLS
from iio_ot._loop.single import NO_PLAN, NO_POTENTIALS, solve_dense
from iio_ot._pot.conventions import OPTIMAL, pot_frontend
from iio_ot._starts.choice import is_tall

# A matrix of more cells is not copied into C order: that costs more than Python's checks do.
COPIED_CELLS = 40_000

_DOUBLE, _NO_WEIGHTS = np.dtype(np.float64), np.empty(0)

# The weights as doubles, the costs in C order, and the precision that the weights came in.
Arrays = tuple[Floats, Floats, np.ndarray, float]
# The cost, the dense plan, and `u` followed by `v`. What was not asked for is empty.
Small = tuple[float, FloatTable, Floats]


def read_call(
    a: Any, b: Any, M: Any, moved: Any, penalty: Any
) -> tuple[Any, Any, Any, Frontend, Arrays | None]:
    """`a` and `b` in the order of `M`, its costs, the frontend, and the arrays of a small call."""
    # Doubles need no labels, frontend or conversion, each of which takes as long as a 5 x 5 solve.
    if (
        type(a) is type(b) is type(M) is np.ndarray
        and a.dtype is b.dtype is M.dtype is _DOUBLE
        and a.ndim == b.ndim == 1
        and M.shape == (len(a), len(b))
        and (M.size and a.flags.carray and b.flags.carray and M.flags.carray)
        and moved is penalty is None
    ):
        return a, b, M, DOUBLES, (a, b, M, EPSILON)
    a, b = align_to_costs(a, b, M)
    frontend = pot_frontend(a, b, M, moved, penalty)
    costs = as_costs(frontend.to_numpy(M))
    return a, b, costs, frontend, _as_small(a, b, costs, frontend)


def _as_small(a: Any, b: Any, costs: Any, frontend: Frontend) -> Arrays | None:
    """None leaves the call to the general way, which also words every error."""
    if type(costs) is not np.ndarray:
        return None
    if costs.size > (TABLE_CELLS if costs.flags.c_contiguous else COPIED_CELLS):
        return None
    m, n = costs.shape
    supply, demand = _weights("a", a, m, frontend), _weights("b", b, n, frontend)
    if supply is None or demand is None:
        return None
    return supply[0], demand[0], np.ascontiguousarray(costs), max(supply[1], demand[1])


def solve_if_small(
    arrays: Arrays, max_rounds: int, centre: bool, plan: bool, duals: bool
) -> Small | None:
    a, b, M, epsilon = arrays
    m, n = shape = M.shape
    if m * n > TABLE_CELLS or (n > m and is_tall(n, m)):
        return None
    if duals and not centre:  # POT centres the potentials of a problem with empty bins anyway
        centre = not (a.all() and b.all())
    dense, potential = (
        np.zeros(shape) if plan else NO_PLAN,
        np.empty(m + n) if duals else NO_POTENTIALS,
    )
    double, single = (M, NO_SINGLES) if M.itemsize == 8 else (NO_DOUBLES, M)
    cost = solve_dense(double, single, a, b, epsilon, max_rounds, bool(centre), dense, potential)
    return None if math.isnan(cost) else (cost, dense, potential)


def small_log(cost: Any, potential: Floats, m: int, frontend: Frontend) -> dict[str, Any]:
    u, v = frontend.array(potential[:m]), frontend.array(potential[m:])
    return {"cost": cost, "u": u, "v": v, "warning": None, "result_code": OPTIMAL}


def small_slopes(small: Small, a: Any, b: Any, M: Any, frontend: Frontend) -> list[Slope]:
    _, plan, potential = small
    slopes = [Slope(M, plan)]
    for weights, own in ((a, potential[: len(plan)]), (b, potential[len(plan) :])):
        if frontend.tracks(weights):
            slopes.append(Slope(weights, own - own.sum() / len(own)))
    return slopes


def _weights(name: str, value: Any, size: int, frontend: Frontend) -> tuple[Floats, float] | None:
    """As doubles, with the precision that they came in."""
    array = _NO_WEIGHTS if value is None else as_real_array(name, frontend.to_numpy(value))
    if array.shape != (size,):
        return (np.full(size, 1 / size), EPSILON) if array.shape == (0,) else None
    if array.dtype is _DOUBLE and array.flags.carray:
        return array, EPSILON
    epsilon = float_epsilon(array.dtype) if array.dtype.kind == "f" else 0.0
    return array.astype(np.float64), max(epsilon, frontend.epsilon(value))
