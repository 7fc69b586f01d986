"""The cheapest partners of bins that the engine never saw, and the potentials that they give."""

import numpy as np

from iio_ot._costs.dense.source import DenseCosts
from iio_ot._costs.source import OVERFLOW_SCALE, CostSource, CostsTooLargeError, renumber
from iio_ot._engine.records import Arcs
from iio_ot._jit.arrays import Floats, Ints


def complete_potentials(source: CostSource, potential: Floats) -> Floats:
    """Replace each NaN by the largest potential that stays feasible: the c-transform."""
    if isinstance(source, DenseCosts) and (found := source.c_transform(potential)) is not None:
        return found
    try:
        return c_transform(source, potential)
    except CostsTooLargeError:
        scaled = c_transform(source.scaled(OVERFLOW_SCALE), potential * OVERFLOW_SCALE)
        return np.where(np.isnan(potential), scaled / OVERFLOW_SCALE, potential)


def c_transform(source: CostSource, potential: Floats) -> Floats:
    m = source.shape[0]
    potential = potential.copy()
    u, v = potential[:m], potential[m:]
    rows, columns = np.flatnonzero(np.isnan(u)), np.flatnonzero(np.isnan(v))
    if len(rows):
        arcs = cheapest_columns(source, rows, np.flatnonzero(~np.isnan(v)), v)
        u[rows] = 0.0  # a bin with no allowed pair is feasible at any potential
        u[arcs["row"]] = arcs["cost"] - v[arcs["column"]]
    if len(columns):
        arcs = cheapest_rows(source, np.arange(m), columns, u)
        v[columns] = 0.0
        v[arcs["column"]] = arcs["cost"] - u[arcs["row"]]
    return potential


def cheapest_columns(source: CostSource, rows: Ints, columns: Ints, v: Floats) -> Arcs:
    return renumber(source.subset(rows, columns).cheapest_columns(v[columns]), rows, columns)


def cheapest_rows(source: CostSource, rows: Ints, columns: Ints, u: Floats) -> Arcs:
    return renumber(source.subset(rows, columns).cheapest_rows(u[rows]), rows, columns)
