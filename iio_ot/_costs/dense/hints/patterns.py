"""Patterns that a few rows show: twins, a chain, the cells of an image, and offsets of the columns.

For the first two a greedy plan is nearly optimal, and cleverer starts are much worse.
"""

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, load_chunk
from iio_ot._costs.source import LARGEST_COST, spread_out
from iio_ot._jit import rare_kernel
from iio_ot._jit.arrays import Floats, Ints, filled
from iio_ot._jit.lanes import WIDTH, least, load, minimum, splat, store

SAMPLES = 16

# By this share the masses of twins may differ.
TWIN_MASS = 1e-3

# Fewer of either value than this share of a sample could be nested by chance.
LEAST_SHARE = 0.15
# So many rows and columns are compared, to this share: that of costs in single precision.
GRID_SAMPLES, CLOSE = 12, 1e-3
MEAN_SAMPLES, BOUND_SAMPLES = 128, 32

# A gain in the bound below this share of the means' spread may be an accident of the sample.
SAMPLING_NOISE = 0.3


def looks_matched(array: np.ndarray, row_masses: Ints, column_masses: Ints) -> bool:
    """Whether nearly all rows have a twin: a column as heavy, and each the other's nearest."""
    if len(row_masses) != len(column_masses):
        return False
    misses = 0
    for row in spread_out(np.arange(len(array)), SAMPLES).tolist():
        column = array[row].argmin()
        alike = abs(row_masses[row] - column_masses[column]) < row_masses[row] * TWIN_MASS
        misses += not (alike and array[:, column].argmin() == row)
        if misses > 1:
            return False
    return True


def chain_potentials(array: np.ndarray) -> Floats | None:
    """Column means, if costs take two values and the rows' sets of cheap columns are nested.

    A threshold on a line is like this. Each row should take the scarcest of its cheap columns,
    which passes would find only by chance among the ties.
    """
    m, n = array.shape
    sample = array[:: -(-m // SAMPLES), :: -(-n // SAMPLES)]
    if len(set(sample[len(sample) // 2].tolist())) > 2:
        return None
    cheap = sample == sample.min()
    if not (cheap | (sample == sample.max())).all() or abs(cheap.mean() - 0.5) > 0.5 - LEAST_SHARE:
        return None
    cheap = cheap[cheap.sum(axis=1).argsort()]
    if (cheap[:-1] > cheap[1:]).any():
        return None
    means = array.mean(axis=0, dtype=np.float64)
    return means if np.abs(means).max() <= LARGEST_COST else None


def find_grid(array: np.ndarray) -> tuple[bool, Ints] | None:
    """For an image's costs in any unit: whether they are squared or city-block, and three axes."""
    size = len(array)
    if array.shape != (size, size) or size < 4 or not 0 < array[0, 1] < np.inf:
        return None
    unit = float(array[0, 1])
    if not abs(array[0, 0]) <= CLOSE * unit:
        return None
    width = int((array[0, 1:] < array[0, :-1]).argmax()) + 1  # where the second line begins
    if width < 3 or size % width:
        return None
    some = spread_out(np.arange(size), 2 * GRID_SAMPLES)
    rows, columns = some[::2, None], some[1::2]
    down, across = np.abs(rows // width - columns // width), np.abs(rows % width - columns % width)
    for is_squared, costs in ((True, down**2 + across**2), (False, down + across)):
        if (np.abs(array[rows, columns] / unit - costs) <= CLOSE * (costs + 1)).all():
            return is_squared, np.array([1, size // width, width])
    return None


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
