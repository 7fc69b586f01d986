"""Rough potentials of a table, from Sinkhorn steps at a falling temperature (Schmitzer, 2019).

They are computed in single precision, and spare the engine a half to four fifths of its pivots.
The figures below were tuned on MNIST digits as histograms and on clouds of 30 to 256 points. Time
is flat around them: more steps or a colder end cost as much as the pivots that they save.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from iio_ot._costs.source import LARGEST_COST
from iio_ot._costs.table import CONTRAST_SAMPLES, hide_beyond, typical_contrast
from iio_ot._jit import helper, inline, lean_kernel
from iio_ot._jit.arena import carve
from iio_ot._jit.arrays import ConstDoubleTable, Floats, Ints, array_type, u64
from iio_ot._jit.lanes import least, maximum, minimum, store, total
from iio_ot._jit.vectors import DOUBLES, SINGLES, load, narrowed, splat

Singles = Annotated[NDArray[np.float32], array_type(np.float32)]
f32 = cast(Callable[[Any], float], np.float32)

# A temperature is done when no more than this share of the mass is misplaced.
MISPLACED = 0.04

# It is also done after this many steps.
MOST_STEPS = 4

# The first temperature is this share of a typical contrast. It then halves about
# log2(max(m, n)) times.
FIRST_TEMPERATURE = 0.5

# These keep every product clear of subnormal numbers, which are slow, and of overflow.
LEAST_EXPONENT, LEAST_ROOT, LEAST_SHARE = -24.0, 1e-9, 1e-7


class AnnealRoom(NamedTuple):
    plan: Singles
    vectors: Singles
    samples: Floats


@inline
def anneal_room(arena: Ints, cells: int, nodes: int) -> AnnealRoom:
    """For a table of so many cells, whose rows may have to grow by a line of doubles."""
    return AnnealRoom(
        carve(arena, cells + DOUBLES * nodes, np.float32),
        carve(arena, 6 * (nodes + SINGLES), np.float32),
        carve(arena, CONTRAST_SAMPLES, np.float64),
    )


@lean_kernel
def anneal(
    costs: ConstDoubleTable, m: int, weights: Floats, skipped: int, v: Floats, room: AnnealRoom
) -> None:
    """Improve `v`, which is hidden beyond its end and has room for two lines more.

    The coldest `skipped` temperatures are left out.
    """
    n = len(weights) - m
    width, length, vectors = (n + SINGLES - 1) // SINGLES * SINGLES, m + n + SINGLES, room.vectors
    shares, scales, sums = vectors[:length], vectors[length:], vectors[2 * length :]
    factors, inverses = vectors[3 * length :], vectors[4 * length :]
    row_scales = vectors[5 * length :]
    temperature = FIRST_TEMPERATURE * typical_contrast(costs, m, n, room.samples)
    if not 1 / LARGEST_COST < temperature < LARGEST_COST:
        return
    plan = room.plan
    _fill_gibbs_kernel(costs, m, n, v, temperature, plan, width)

    mass = 0.0
    for row in range(m):
        mass += weights[row]
    for node in range(m + n):
        shares[node] = max(weights[node] / mass, LEAST_SHARE)
    demands = shares[m:]
    store(scales, width - SINGLES, splat(f32(0)))
    store(factors, width - SINGLES, splat(f32(0)))
    for level in range(math.frexp(max(m, n))[1] - skipped):
        for j in range(n):
            scales[j] = demands[j]
        for step in range(MOST_STEPS):
            if step == 0 and level > 0:
                _sharpen(plan, m, width, factors, scales, inverses)
            else:
                _sum_rows(plan, m, width, scales, inverses)
            for row in range(m):
                inverses[row] = f32(1) / inverses[row]
                row_scales[row] = inverses[row] * shares[row]
            _sum_columns(plan, m, width, row_scales, sums)
            for j in range(n):
                factors[j] = abs(sums[j] * scales[j] - demands[j])
            for j in range(n):  # each step overshoots by half, which speeds the slow modes
                scale = demands[j] / sums[j]
                scales[j] = scale * min(max(np.sqrt(scale / scales[j]), f32(0.5)), f32(2))
            if _sum(factors, width) <= MISPLACED:
                break
        for j in range(n):
            factors[j] = min(max(scales[j] / demands[j], f32(LEAST_ROOT)), f32(1 / LEAST_ROOT))
            v[j] += temperature * np.log(factors[j]) if factors[j] > 0 else 0.0  # or NaN
        temperature /= 2


@helper
def _fill_gibbs_kernel(
    costs: ConstDoubleTable,
    m: int,
    n: int,
    v: Floats,
    temperature: float,
    plan: Singles,
    width: int,
) -> None:
    """Roughly exp((v - cost) / temperature), scaled so that each row's greatest is 1."""
    hide_beyond(v, n + DOUBLES)
    for row in range(m):
        first, lows = row * costs.shape[1], splat(LARGEST_COST)
        for j in range(0, n, DOUBLES):
            lows = minimum(load(costs, first + j) - load(v, j), lows)
        lowest, rate = least(lows), -1 / (32 * temperature)
        for j in range(0, width, SINGLES):
            near = (load(costs, first + j) - load(v, j) - lowest) * rate
            far = (load(costs, first + j + DOUBLES) - load(v, j + DOUBLES) - lowest) * rate
            x = maximum(narrowed(near, far), LEAST_EXPONENT / 32)
            power = 1.0 + x * (1.0 + x * (1 / 2 + x * (1 / 6)))
            for _ in range(5):
                power = power * power
            store(plan, row * width + j, power)


@helper
def _sum(values: Singles, width: int) -> float:
    lanes = splat(f32(0))
    for j in range(0, width, SINGLES):
        lanes = lanes + load(values, j)
    return total(lanes)


@helper
def _sum_rows(plan: Singles, m: int, width: int, scales: Singles, sums: Singles) -> None:
    for row in range(m):
        lanes = splat(f32(0))
        for j in range(0, width, SINGLES):
            lanes = lanes + load(plan, row * width + j) * load(scales, j)
        sums[row] = total(lanes)


@helper
def _sharpen(
    plan: Singles, m: int, width: int, factors: Singles, scales: Singles, inverses: Singles
) -> None:
    """Take the scales into `plan` and square it, which halves the temperature. Then sum rows."""
    for row in range(m):
        lanes, inverse = splat(f32(0)), inverses[row]
        for j in range(0, width, SINGLES):
            roots = load(plan, row * width + j) * load(factors, j) * inverse
            roots = minimum(maximum(roots, LEAST_ROOT), 1 / LEAST_SHARE)
            store(plan, row * width + j, roots * roots)
            lanes = lanes + roots * roots * load(scales, j)
        inverses[row] = total(lanes)


@helper
def _sum_columns(plan: Singles, m: int, width: int, scales: Singles, sums: Singles) -> None:
    for j in range(0, width, SINGLES):
        even = odd = splat(f32(0))  # two sums, so that neither waits for itself
        for row in range(0, m - 1, 2):
            even = even + load(plan, row * width + j) * scales[u64(row)]
            odd = odd + load(plan, (row + 1) * width + j) * scales[u64(row + 1)]
        if m % 2:
            even = even + load(plan, (m - 1) * width + j) * scales[m - 1]
        store(sums, j, even + odd)
