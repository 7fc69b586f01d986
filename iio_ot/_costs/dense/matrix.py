"""Reading a dense matrix of either precision, and refusing one that holds no costs."""

from typing import NamedTuple

import numpy as np

from iio_ot._engine.records import Arcs
from iio_ot._errors import InputError
from iio_ot._jit import inline, kernel
from iio_ot._jit.arrays import ConstDoubleTable, ConstSingleTable, Floats, FloatTable, Ints, u64
from iio_ot._jit.lanes import WIDTH, Lanes, least, load, load_first, minimum, prefetch, splat, store
from iio_ot._parallel.threads import LONGEST_BLOCK

NO_DOUBLES, NO_SINGLES = np.empty((0, 0)), np.empty((0, 0), np.float32)
NO_DOUBLES.flags.writeable = NO_SINGLES.flags.writeable = False


class Matrix(NamedTuple):
    """A float64 or a float32 matrix, under one type so that it needs one compilation."""

    double: ConstDoubleTable
    single: ConstSingleTable
    is_single: bool
    width: int

    def __reduce__(self) -> tuple[object, ...]:  # a plain copy would be writable: another type
        return as_matrix, (self.single if self.is_single else self.double,)


def as_matrix(array: np.ndarray) -> Matrix:
    array = array.view()
    array.flags.writeable = False  # Numba does not convert the fields of a tuple
    if array.dtype == np.float32:
        return Matrix(NO_DOUBLES, array, True, array.shape[1])
    return Matrix(array, NO_SINGLES, False, array.shape[1])


@inline
def cell(matrix: Matrix, row: int, column: int) -> float:
    if matrix.is_single:
        return np.float64(matrix.single[row, column])
    return matrix.double[row, column]


@inline
def load_chunk(matrix: Matrix, row: int, column: int) -> Lanes:
    start, count = row * matrix.width + column, matrix.width - column
    if matrix.is_single:
        if count >= WIDTH:
            return load(matrix.single, start)
        return load_first(matrix.single, start, count)
    if count >= WIDTH:
        return load(matrix.double, start)
    return load_first(matrix.double, start, count)


@inline
def prefetch_chunk(matrix: Matrix, row: int, column: int) -> None:
    if matrix.is_single:
        prefetch(matrix.single, row * matrix.width + column)
    else:
        prefetch(matrix.double, row * matrix.width + column)


@kernel
def gather_costs(matrix: Matrix, rows: Ints, columns: Ints, arcs: Arcs) -> None:
    for arc in arcs:
        arc.cost = cell(matrix, rows[arc.row], columns[arc.column])


@kernel
def gather_block(matrix: Matrix, rows: Ints, columns: Ints, block: FloatTable) -> None:
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            block[i, j] = cell(matrix, u64(row), u64(column))


@kernel
def price_rows(matrix: Matrix, rows: Ints, u: Floats, v: Floats, minima: Floats) -> None:
    """Set each NaN of `u` to its row's least `cost - v`, and lower `minima` to `cost - u`.

    Both are padded to whole lanes, `v` with -inf.
    """
    for k, row in enumerate(rows):
        if np.isnan(u[k]):
            lows = splat(np.inf)
            for start in range(0, len(v), WIDTH):
                lows = minimum(load_chunk(matrix, row, start) - load(v, start), lows)
            u[k] = least(lows)
        coming = rows[min(k + 1, len(rows) - 1)]
        for start in range(0, len(minima), WIDTH):
            prefetch_chunk(matrix, coming, start)
            values = load_chunk(matrix, row, start) - u[k]
            store(minima, start, minimum(values, load(minima, start)))


def check_costs(array: np.ndarray) -> None:
    """Refuse NaN and -inf, at the speed of one plain read."""
    step = max(1, LONGEST_BLOCK // array.shape[1])
    for first in range(0, len(array), step):
        block = array[first : first + step]
        if not block.min() > -np.inf:
            row, column = np.argwhere(~(block > -np.inf))[0]
            raise BadCostError(first + row, column, block[row, column])


class BadCostError(InputError):
    def __init__(self, row: int, column: int, value: float) -> None:
        super().__init__(row, column, value)

    def __str__(self) -> str:
        row, column, value = self.args
        return (
            f"M[{row}, {column}] is {value}. Costs must be real numbers; use +inf to forbid a pair."
        )
