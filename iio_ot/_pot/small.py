"""A small drop-in call, handed to the compiled route before any check that Python would make."""

from typing import Any

import numpy as np

from iio_ot._compiled.records import CHECK
from iio_ot._compiled.single import solve_single
from iio_ot._engine.records import TALLY, Arcs
from iio_ot._exact.plans import Transport
from iio_ot._exact.totals import EPSILON
from iio_ot._frontends.base import Frontend, Slope
from iio_ot._inputs.arrays import as_real_array, float_epsilon
from iio_ot._jit import kernel
from iio_ot._jit.arrays import Floats, FloatTable
from iio_ot._pot.conventions import OPTIMAL
from iio_ot._starts.choice import is_thin

# Above this many cells Python's checks no longer show (200 a side), while a problem that the
# compiled route refuses would be tried there twice.
UNCHECKED_CELLS = 40_000

_DOUBLE, _NO_WEIGHTS = np.dtype(np.float64), np.empty(0)


class SmallOutcome:
    """A solve that ended at the optimum, as POT would report it."""

    def __init__(self, value: float, plan: Transport, shape: tuple[int, int]) -> None:
        self.value, self._plan, self._shape = value, plan, shape

    def plan(self, frontend: Frontend) -> Any:
        dense = np.zeros(self._shape)
        _write_plan(self._plan.arcs, self._plan.flows, dense)
        return frontend.array(dense)

    def slopes(self, a: Any, b: Any, M: Any, frontend: Frontend) -> list[Slope]:
        (arcs, flows, potential), m = self._plan, self._shape[0]
        slopes = [Slope(M, flows, (arcs["row"], arcs["column"]))]
        for weights, own in ((a, potential[:m]), (b, potential[m:])):
            if frontend.tracks(weights):
                slopes.append(Slope(weights, own - own.sum() / len(own)))
        return slopes

    def log(self, cost: Any, frontend: Frontend) -> dict[str, Any]:
        potential, m = self._plan.potential, self._shape[0]
        u, v = frontend.array(potential[:m]), frontend.array(potential[m:])
        return {"cost": cost, "u": u, "v": v, "warning": None, "result_code": OPTIMAL}


def solve_if_small(
    a: Any, b: Any, costs: Any, frontend: Frontend, max_rounds: int, center_dual: bool
) -> SmallOutcome | None:
    """None leaves the call to the general way, which also words every error."""
    if type(costs) is not np.ndarray or costs.size > UNCHECKED_CELLS:
        return None
    m, n = costs.shape
    supply, demand = _weights("a", a, m, frontend), _weights("b", b, n, frontend)
    if supply is None or demand is None or is_thin(n, m):
        return None
    (a, epsilon), (b, other_epsilon) = supply, demand
    # POT centres the potentials of a problem with empty bins, asked or not.
    centre = bool(center_dual) or not (a.all() and b.all())
    found = solve_single(
        costs, a, b, CHECK, max(epsilon, other_epsilon), max_rounds, centre, np.empty(1, TALLY)
    )
    return found and SmallOutcome(*found, (m, n))


def _weights(name: str, value: Any, size: int, frontend: Frontend) -> tuple[Floats, float] | None:
    """As doubles, with the precision that they came in."""
    array = _NO_WEIGHTS if value is None else as_real_array(name, frontend.to_numpy(value))
    if array.shape != (size,):
        return (np.full(size, 1 / size), EPSILON) if array.shape == (0,) else None
    if array.dtype is _DOUBLE and array.flags.carray:
        return array, EPSILON
    epsilon = float_epsilon(array.dtype) if array.dtype.kind == "f" else 0.0
    return array.astype(np.float64), max(epsilon, frontend.epsilon(value))


@kernel
def _write_plan(arcs: Arcs, flows: Floats, plan: FloatTable) -> None:
    for k in range(len(arcs)):
        plan[arcs[k].row, arcs[k].column] = flows[k]
