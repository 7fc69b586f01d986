"""A *table*: the costs of a small problem, copied so that compiled code reads them fastest.

It is a float64 array whose rows are a whole number of lines long, with spare rows at the end, so
that lanes can be read from any cell. A column potential of -inf hides what lies beyond the `n`
columns in use. No cell is NaN.
"""

import numpy as np

from iio_ot._costs.source import LARGEST_COST
from iio_ot._jit import helper, inline
from iio_ot._jit.arrays import ConstDoubleTable, Floats, u64
from iio_ot._jit.lanes import WIDTH, float_bits, minimum, store
from iio_ot._jit.vectors import DOUBLES, Vector, load, splat, tagged

# Rows and columns have numbers below this.
NUMBERS = 1 << 11
COUNTING = np.arange(NUMBERS + DOUBLES)

CONTRAST_SAMPLES = 9


@inline
def table_shape(m: int, n: int) -> tuple[int, int]:
    return m + WIDTH // DOUBLES, (n + DOUBLES - 1) // DOUBLES * DOUBLES


@inline
def cost_between(costs: ConstDoubleTable, m: int, node: int, other: int) -> float:
    """Either node may be the row."""
    return costs[u64(min(node, other)), u64(max(node, other) - m)]


@inline
def hide_beyond(v: Floats, n: int) -> None:
    store(v, n, splat(-np.inf))


@inline
def reduced_costs(costs: Vector, v: Vector, u: float) -> Vector:
    """Never -0.0, which a tag would turn into a negative number."""
    return costs - v + (0.0 - u)


@inline
def lows_of_row(costs: ConstDoubleTable, row: int, u: float, v: Floats, n: int) -> Vector:
    """The least `cost - v - u` in each lane: its exact sign, its first digits, and its column.

    Rows break ties each in an order of its own, so as to pick different columns. A lane with no
    finite cost is inf, and its column meaningless.
    """
    lows, first = splat(np.inf), row * costs.shape[1]
    for start in range(0, n, DOUBLES):
        reduced = reduced_costs(load(costs, first + start), load(v, start), u)
        lows = minimum(tagged(reduced, COUNTING, start, row + NUMBERS), lows)  # so never a zero
    return lows


@inline
def column_of(low: float, row: int) -> int:
    return (float_bits(low) ^ row) & (NUMBERS - 1)


@helper
def column_minima(costs: ConstDoubleTable, m: int, n: int, v: Floats) -> None:
    """A column with no finite cost gets a finite potential all the same."""
    for start in range(0, n, DOUBLES):
        store(v, start, splat(LARGEST_COST))
    width = costs.shape[1]
    for row in range(0, m, 4):  # four at a time, to spare stores; the last rows may repeat
        a, b, c, d = row, min(row + 1, m - 1), min(row + 2, m - 1), min(row + 3, m - 1)
        for start in range(0, n, DOUBLES):
            upper = minimum(load(costs, a * width + start), load(costs, b * width + start))
            lower = minimum(load(costs, c * width + start), load(costs, d * width + start))
            store(v, start, minimum(minimum(upper, lower), load(v, start)))
    hide_beyond(v, n)


@helper
def typical_contrast(costs: ConstDoubleTable, m: int, n: int, ranked: Floats) -> float:
    """The median of what some pairs of rows gain or lose by swapping columns; 0 if none does.

    Neither offsets of rows and columns nor a few vast costs change it. `ranked` is scratch.
    """
    count = 0
    for k in range(1, 8 * CONTRAST_SAMPLES):
        one, other = costs[_scattered(k, 40503, m)], costs[_scattered(k, 27146, m)]
        j, swapped = _scattered(k, 47975, n), _scattered(k, 15471, n)
        contrast = abs((one[j] - one[swapped]) - (other[j] - other[swapped]))
        if 2.0**-40 * abs(one[j]) < contrast < LARGEST_COST:
            place, count = count, count + 1
            while place > 0 and ranked[place - 1] > contrast:
                ranked[place], place = ranked[place - 1], place - 1
            ranked[place] = contrast
            if count == CONTRAST_SAMPLES:
                break
    return ranked[count // 2] if count else 0.0


@inline
def _scattered(k: int, step: int, size: int) -> int:
    """`step` is an irrational share of 2^16."""
    return u64((k * step & 0xFFFF) * size >> 16)
