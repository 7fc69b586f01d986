"""What a few rows of a dense matrix suggest about the rest."""

from iio_ot._costs.dense_scan import Matrix, cell
from iio_ot._costs.source import LARGEST_COST
from iio_ot._jit import kernel
from iio_ot._jit.allocate import filled
from iio_ot._jit.arrays import Floats, Ints

SAMPLED_ROWS = 128
MONGE_SAMPLES = 8


@kernel
def guess_columns(matrix: Matrix, rows: Ints, columns: Ints, v: Floats) -> None:
    """Set `v` to the column means of some rows, or to 0 if sampling explains their differences."""
    count = min(len(rows), SAMPLED_ROWS)
    # Summing two halves of the sample apart shows how much of a mean is noise.
    first, second = filled(matrix.width, 0.0), filled(matrix.width, 0.0)
    for k in range(count - count % 2):
        row, half = rows[k * len(rows) // count], second if k % 2 else first
        for column in range(matrix.width):
            half[column] += cell(matrix, row, column)

    first_mean = second_mean = 0.0
    for column in columns:
        first_mean += first[column] / len(columns)
        second_mean += second[column] / len(columns)
    signal = noise = 0.0
    for k, column in enumerate(columns):
        one, other = first[column] - first_mean, second[column] - second_mean
        v[k] = (one + other) / count
        signal, noise = signal + abs(one + other), noise + abs(one - other)
    if not 1.5 * noise < signal < LARGEST_COST:
        for k in range(len(v)):
            v[k] = 0.0


@kernel
def monge_direction(matrix: Matrix, rows: Ints, columns: Ints) -> int:
    """1 if the matrix looks like a Monge array, -1 if it does with its columns reversed, or 0.

    In a Monge array a later row less an earlier one falls from left to right, and the north-west
    corner rule is optimal. Convex costs between sorted points on a line are like this.
    """
    falls = rises = True
    for k in range(MONGE_SAMPLES):
        upper = (len(rows) - 1) * k // MONGE_SAMPLES
        one, other = rows[upper], rows[min(upper + 1, len(rows) - 1)]
        before = cell(matrix, other, columns[0]) - cell(matrix, one, columns[0])
        for column in columns:
            cost = cell(matrix, one, column)
            difference = cell(matrix, other, column) - cost
            noise = (1e-6 if matrix.is_single else 1e-14) * (abs(cost) + abs(difference))
            falls &= difference <= before + noise
            rises &= difference >= before - noise
            if not (falls or rises):
                return 0
            before = difference
    return 1 if falls else -1
