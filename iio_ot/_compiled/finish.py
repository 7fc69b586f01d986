"""Vouching for the answer to a small problem, and completing its potentials."""

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, cell
from iio_ot._costs.source import LARGEST_COST
from iio_ot._engine.records import Tree
from iio_ot._engine.tree import POTENTIAL_SLACK
from iio_ot._exact.basis import COST_ACCURACY
from iio_ot._jit import helper, rare_kernel
from iio_ot._jit.arrays import ConstFloats, Floats, Ints

# Potentials this many times the costs are of little use to callers; the driver finds smaller ones.
USEFUL_POTENTIALS = 2.0**30


@helper
def is_certain(
    matrix: Matrix,
    rows: Ints,
    columns: Ints,
    tree: Tree,
    flows: Floats,
    weights: Floats,
    total: float,
    potential: Floats,
    tolerance: float,
) -> bool:
    """Whether the flows are feasible, and pricing can have missed nothing that matters."""
    mean_cost = size = largest = 0.0
    finest = np.inf
    for x in range(len(tree)):
        if flows[x] < 0:
            return False
        mean_cost += flows[x] / total * abs(tree[x].cost)
        size += weights[x] / total * abs(potential[x])
        largest = max(largest, abs(potential[x]))
        finest = min(finest, abs(tree[x].cost) or np.inf)
    if tolerance + 2 * POTENTIAL_SLACK * size <= COST_ACCURACY * mean_cost:
        return mean_cost <= LARGEST_COST
    if largest > USEFUL_POTENTIALS * max(mean_cost, finest):
        return False
    return _was_exact(matrix, rows, columns, potential, tolerance + 8 * POTENTIAL_SLACK * largest)


@rare_kernel
def _was_exact(matrix: Matrix, rows: Ints, columns: Ints, potential: Floats, doubt: float) -> bool:
    """Pricing missed nothing if only the tree's arcs are near tight, or only whole costs."""
    near = fractional = 0
    v = potential[len(rows) :]
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            cost = cell(matrix, row, column)
            if cost - v[j] - potential[i] <= doubt:
                near, fractional = near + 1, fractional + (cost != np.floor(cost))
    return near == len(potential) - 1 or (fractional == 0 and doubt < 0.5)


@helper
def spread_potentials(
    matrix: Matrix,
    a: ConstFloats,
    b: ConstFloats,
    rows: Ints,
    columns: Ints,
    potential: Floats,
    everywhere: Floats,
) -> bool:
    """Give empty bins their c-transform. False at an unusable cost that the scans never saw."""
    u, v = everywhere[: len(a)], everywhere[len(a) :]
    for k, row in enumerate(rows):
        u[row] = potential[k]
    if len(potential) < len(everywhere):
        for column in range(len(b)):
            v[column] = np.inf
        for row in range(len(a)):
            if not a[row] > 0:
                u[row] = np.inf
                for k, column in enumerate(columns):
                    u[row] = min(u[row], cell(matrix, row, column) - potential[len(rows) + k])
            unusable, own = False, u[row]
            for column in range(len(b)):
                cost = cell(matrix, row, column)
                unusable |= not abs(cost) <= LARGEST_COST
                v[column] = min(v[column], cost - own)
            if unusable:
                return False
    for k, column in enumerate(columns):
        v[column] = potential[len(rows) + k]
    return True
