"""A batch of one, with as little Python as can be: ten bins a side solve in a few microseconds."""

import functools

import numpy as np

from iio_ot._compiled.ground import MATRIX
from iio_ot._compiled.loop import solve_problems
from iio_ot._compiled.records import (
    BALANCED,
    MOSTLY_EMPTY_CELLS,
    NO_BINS,
    NO_DOUBLES,
    NO_POINTS,
    NO_SINGLES,
    PROBLEM,
    REFUSED,
    Problems,
)
from iio_ot._engine.records import ARC, Tally
from iio_ot._exact.plans import Transport
from iio_ot._jit.arrays import Floats
from iio_ot._search.run import Run


def solve_small(
    array: np.ndarray, a: Floats, b: Floats, rounding: float, run: Run, v: Floats | None
) -> Transport | None:
    """The optimal plan for balanced weights, or None if the driver has to find it."""
    found = solve_single(array, a, b, BALANCED, rounding, run.max_rounds, False, run.tally, v)
    if found is None:
        run.tally[:] = 0
        return None
    return found[1]


def solve_single(
    array: np.ndarray,
    a: Floats,
    b: Floats,
    mass: int,
    epsilon: float,
    max_rounds: int,
    centre: bool,
    tally: Tally,
    v: Floats | None = None,
) -> tuple[float, Transport] | None:
    """The value and the plan, or None if refused. `array` is float32 or float64."""
    m, n = array.shape
    if m * n > MOSTLY_EMPTY_CELLS:
        return None
    arcs, flows, potential = np.empty(m + n, ARC), np.empty(m + n), np.empty(m + n)
    if v is not None:
        potential[m:] = v
    cells, values, counts = array.ravel(), np.empty(1), np.empty(1, np.int64)
    double, single = (cells, NO_SINGLES) if cells.itemsize == 8 else (NO_DOUBLES, cells)
    solve_problems(
        _one_problem(m, n, epsilon), double, single, NO_POINTS, NO_POINTS, MATRIX,
        a, b, NO_BINS, NO_BINS,
        mass, max_rounds, v is not None, centre,
        values, counts, tally, arcs, flows, potential,
    )  # fmt: skip
    count = counts.item()
    if count == REFUSED:
        return None
    return values.item(), Transport(arcs[:count], flows[:count], potential)


@functools.lru_cache(maxsize=4096)
def _one_problem(m: int, n: int, epsilon: float) -> Problems:
    problems = np.zeros(1, PROBLEM)
    problems["m"], problems["n"], problems["width"], problems["epsilon"] = m, n, n, epsilon
    return problems
