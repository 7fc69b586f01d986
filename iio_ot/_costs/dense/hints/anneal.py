"""Rough potentials of a small dense matrix, from Sinkhorn steps at a falling temperature.

Where mass must travel far, no short list of cheap arcs holds a good plan until the potentials are
roughly right. Large problems get them from a coarser copy; for small ones this is quicker.
"""

import math

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, cell
from iio_ot._engine.masses import heaviest
from iio_ot._jit import helper, rare_kernel
from iio_ot._jit.allocate import empty, filled
from iio_ot._jit.arrays import Floats, FloatTable, Ints
from iio_ot._jit.lanes import WIDTH, greatest, least, load, maximum, minimum, splat, store, total

STEPS_PER_TEMPERATURE = 3

# The last temperature is the range of the costs over the number of columns, halved this often.
EXTRA_HALVINGS = 2

# Keeps every product clear of subnormal numbers, which are slow.
FLOOR = 1e-60


@rare_kernel
def anneal_columns(matrix: Matrix, rows: Ints, columns: Ints, weights: Floats, v: Floats) -> None:
    """Overwrite `v`, unless the costs are all equal or not all finite."""
    m, n = len(rows), len(columns)
    width = (n + WIDTH - 1) // WIDTH * WIDTH
    plan = np.empty((m, width))
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            plan[i, j] = cell(matrix, row, column)
        for j in range(n, width):
            plan[i, j] = plan[i, 0]
    temperature = _to_gibbs_kernel(plan)
    if not 0 < temperature < np.inf:
        return

    shares, scales, sums = empty(m + n, np.float64), filled(width, 0.0), empty(width, np.float64)
    most = weights[heaviest(weights)]
    for node in range(m + n):
        shares[node] = max(weights[node] / most, 1e-12)
    for j in range(n):
        scales[j], v[j] = 1.0, 0.0

    for _ in range(math.frexp(n)[1] + EXTRA_HALVINGS):
        for _ in range(STEPS_PER_TEMPERATURE):
            _sinkhorn_step(plan, shares, scales, sums)
        for j in range(n):
            v[j] += temperature * math.log(scales[j] / shares[m + j])
        _sharpen(plan, shares[m:], scales, sums)
        temperature /= 2


@helper
def _to_gibbs_kernel(plan: FloatTable) -> float:
    """Replace costs by exp(-cost / T), up to a factor a row. Returns T, half their range."""
    spread = 0.0
    for row in plan:
        lows = highs = load(row, 0)
        for j in range(0, len(row), WIDTH):
            lows, highs = minimum(lows, load(row, j)), maximum(highs, load(row, j))
        lowest = least(lows)
        spread = max(spread, greatest(highs) - lowest)
        for j in range(0, len(row), WIDTH):
            store(row, j, load(row, j) - lowest)
    for j in range(0, plan.size, WIDTH):
        x = load(plan, j) * (-0.25 / spread)
        power = 1.0 + x * (
            1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))
        )
        for _ in range(3):
            power = power * power
        store(plan, j, power)
    return spread / 2


@helper
def _sinkhorn_step(plan: FloatTable, shares: Floats, scales: Floats, sums: Floats) -> None:
    """Scale rows, then columns, to their weights, in one read of `plan`."""
    m = len(plan)
    for j in range(len(sums)):
        sums[j] = 0.0
    for i, row in enumerate(plan):
        lanes = splat(0.0)
        for j in range(0, len(row), WIDTH):
            lanes = lanes + load(row, j) * load(scales, j)
        factor = shares[i] / total(lanes)
        for j in range(0, len(row), WIDTH):
            store(sums, j, load(sums, j) + load(row, j) * factor)
    for j in range(len(shares) - m):
        scales[j] = shares[m + j] / sums[j]


@helper
def _sharpen(plan: FloatTable, shares: Floats, scales: Floats, factors: Floats) -> None:
    """Take the column scales into `plan`, and square it: that halves the temperature."""
    for j in range(len(factors)):
        factors[j] = scales[j] / shares[j] if j < len(shares) else 0.0
    for j in range(len(shares)):
        scales[j] = shares[j]
    for row in plan:
        highs = splat(0.0)
        for j in range(0, len(row), WIDTH):
            highs = maximum(highs, load(row, j) * load(factors, j))
        factor = 1 / greatest(highs)
        for j in range(0, len(row), WIDTH):
            entries = maximum(load(row, j) * load(factors, j) * factor, FLOOR)
            store(row, j, entries * entries)
