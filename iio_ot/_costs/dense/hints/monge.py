"""Finding orders of the rows and columns in which a dense matrix looks like a Monge array.

In a Monge array a later row less an earlier one falls from left to right, and the north-west
corner rule is optimal. Convex costs between points on a line are like this, once sorted.
"""

import numpy as np

from iio_ot._costs.dense.matrix import Matrix, cell
from iio_ot._costs.sorting import sort
from iio_ot._jit import inline, kernel, rare_kernel
from iio_ot._jit.arrays import ConstInts, Ints, empty

# Pairs of rows to compare; more if they are so short that they could agree by chance.
SAMPLED_PAIRS, SAMPLED_CELLS = 8, 64

# Sorting is tried only where both sides are this long.
SORTED_SIDE = 20

# It is first tried on a sample with sides of this length.
TRIAL_SIDE = 7


@kernel
def find_monge_order(matrix: Matrix, rows: ConstInts, columns: ConstInts, order: Ints) -> bool:
    """Fill `order` with places in `rows`, then in `columns`. Returns whether it is worth using."""
    m, n = len(rows), len(columns)
    for k in range(m + n):
        order[k] = k if k < m else k - m
    if _looks_monge(matrix, rows, columns, order):
        return True
    for k in range(n):
        order[m + k] = n - 1 - k
    if _looks_monge(matrix, rows, columns, order):
        return True
    if min(m, n) == 2:  # always, once sorted
        return _sort(matrix, rows, columns, order)
    if min(m, n) < SORTED_SIDE:
        return False

    some = empty(2 * TRIAL_SIDE, np.int64)
    for k in range(TRIAL_SIDE):
        some[k], some[TRIAL_SIDE + k] = rows[k * m // TRIAL_SIDE], columns[k * n // TRIAL_SIDE]
    is_likely = _sort(matrix, some[:TRIAL_SIDE], some[TRIAL_SIDE:], order)
    return is_likely and _sort(matrix, rows, columns, order)


@kernel
def _looks_monge(matrix: Matrix, rows: ConstInts, columns: ConstInts, order: Ints) -> bool:
    m, n = len(rows), len(columns)
    pairs = max(SAMPLED_PAIRS, SAMPLED_CELLS // n)
    for k in range(pairs):
        upper = max(m - 2, 0) * k // (pairs - 1)  # to the last, where a table keeps its light bins
        one, other, before = rows[order[upper]], rows[order[min(upper + 1, m - 1)]], np.inf
        for place in order[m : m + n]:
            cost = cell(matrix, one, columns[place])
            difference = cell(matrix, other, columns[place]) - cost
            noise = _precision(matrix) * (abs(cost) + abs(difference))
            if not difference - noise <= before:
                return False
            before = difference + noise
    return True


@rare_kernel
def _sort(matrix: Matrix, rows: ConstInts, columns: ConstInts, order: Ints) -> bool:
    """Order each side by its costs to the two ends of the other, and test the result."""
    m, n = len(rows), len(columns)
    keys, ordered = empty(max(m, n), np.float64), empty(max(m, n), np.float64)
    first, last = rows[0], rows[m // 2]
    for turn in range(3):  # the first only finds the ends
        are_rows = turn == 1
        items, places = (rows, order[:m]) if are_rows else (columns, order[m : m + n])
        for k, item in enumerate(items):
            near = cell(matrix, item, first) if are_rows else cell(matrix, first, item)
            far = cell(matrix, item, last) if are_rows else cell(matrix, last, item)
            # Under a distance all points beyond an end tie, and the farthest is the true end.
            keys[k] = near - far + _precision(matrix) * np.sign(near - far) * near
        sort(keys[: len(items)], places[:0], ordered[: len(items)], places)
        first, last = items[places[0]], items[places[-1]]
    return _looks_monge(matrix, rows, columns, order)


@inline
def _precision(matrix: Matrix) -> float:
    return 1e-6 if matrix.is_single else 1e-14
