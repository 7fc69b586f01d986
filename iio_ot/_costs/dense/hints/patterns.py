"""Dense matrices on which a greedy plan is nearly optimal, and cleverer starts are much worse."""

import numpy as np

from iio_ot._costs.source import LARGEST_COST, spread_out
from iio_ot._jit.arrays import Floats, Ints

SAMPLES = 16

# By this share the masses of twins may differ.
TWIN_MASS = 1e-3

# Fewer of either value than this share of a sample could be nested by chance.
LEAST_SHARE = 0.15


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
