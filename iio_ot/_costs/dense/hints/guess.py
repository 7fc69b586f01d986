"""Guessing column potentials from a few rows of a dense matrix."""

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, load_chunk
from iio_ot._costs.source import LARGEST_COST
from iio_ot._jit import rare_kernel
from iio_ot._jit.allocate import filled
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._jit.lanes import WIDTH, least, load, minimum, splat, store

MEAN_SAMPLES, BOUND_SAMPLES = 128, 32

# A gain in the bound below this share of the means' spread may be an accident of the sample.
SAMPLING_NOISE = 0.3


@rare_kernel
def guess_columns(matrix: Matrix, rows: Ints, columns: Ints, v: Floats) -> bool:
    """Set `v` to the column means of some rows if they raise the dual bound, and say so.

    Otherwise set it to 0.
    """
    width, count = (matrix.width + WIDTH - 1) // WIDTH * WIDTH, min(len(rows), MEAN_SAMPLES)
    sums = filled(width, 0.0)
    for k in range(count):
        for start in range(0, width, WIDTH):
            costs = load_chunk(matrix, rows[k * len(rows) // count], start)
            store(sums, start, load(sums, start) + costs)

    centre = spread = gain = 0.0
    for column in columns:
        centre += sums[column] / len(columns)
    means, zeros = filled(width, -np.inf), filled(width, -np.inf)
    for column in columns:
        means[column], zeros[column] = (sums[column] - centre) / count, 0.0
        spread += abs(means[column]) / len(columns)

    for k in range(BOUND_SAMPLES):
        with_means = with_zeros = splat(np.inf)
        for start in range(0, width, WIDTH):
            costs = load_chunk(matrix, rows[k * len(rows) // BOUND_SAMPLES], start)
            with_means = minimum(costs - load(means, start), with_means)
            with_zeros = minimum(costs - load(zeros, start), with_zeros)
        gain += (least(with_means) - least(with_zeros)) / BOUND_SAMPLES

    helps = SAMPLING_NOISE * spread < gain and spread < LARGEST_COST
    for k, column in enumerate(columns):
        v[k] = means[column] if helps else 0.0
    return helps
