"""Lower bounds on Euclidean distances, from inner products in single precision.

Let `x` and `y` be two points less a common centre, rounded to singles, in `d` dimensions. Their
squared distance is the inner product of `(-2 x, |x|^2, 1)` and `(y, 1, |y|^2)`, whose terms have
sizes that sum to at most `2 s`, for `s = |x|^2 + |y|^2`. In whatever order BLAS adds them, it is
off by at most `2 s g`, where `g = k e / (1 - k e)`, `e = 2^-24` and `k = d + 2` (Higham). Rounding
the coordinates and the norms adds under `6 s e`. So with `k = d + 8`, and norms that are smaller by
the share `2 g`, the product is at most the true squared distance. The centre keeps `s` small for
clouds far from the origin.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from iio_ot._costs.dense.matrix import Matrix, as_matrix, cell
from iio_ot._costs.points.curves import DEAREST, Curve
from iio_ot._costs.points.metrics import EUCLIDEAN
from iio_ot._costs.source import spread_out
from iio_ot._jit import kernel
from iio_ot._jit.arrays import Floats, FloatTable, Ints, array_type, u64
from iio_ot._jit.lanes import WIDTH, load, splat, total

SingleTable = Annotated[NDArray[np.float32], array_type(np.float32, 2)]

# Norms are brought within 2 to the plus or minus this, where singles can square and sum them.
OCTAVES = 30

# More than all that underflow can take from a sum of products, even if it is flushed to zero.
UNDERFLOW = 2.0**-80

ROOT_ROUNDING = 2.0**-22

# The centre is the median of so many points, which outliers cannot drag away.
CENTRE_SAMPLES = 15

# The bound says less and less as `k e` nears 1/3.
MOST_DIMENSIONS = 1 << 20
# Taken from a bound before it is raised. It covers the rounding of the power, too, to a single.
POWER_ROUNDING = 2.0**-16

SMALLEST_SINGLE, LARGEST_SINGLE = 2.0**-126, 2.0**126

# A usual cost within 2 to the plus or minus this leaves singles room for all the others.
USUAL_OCTAVES = 40


class SingleBounds:
    """Bounds are in `unit`s. They are on the distances of the curve's metric, not raised."""

    def __init__(self, x: np.ndarray, y: np.ndarray, curve: Curve) -> None:
        some = np.sort(y[spread_out(np.arange(len(y)), CENTRE_SAMPLES)], axis=0)
        centre, scale = some[len(some) // 2].astype(np.float64), 1.0
        self._x, self._y = (np.empty((len(z), z.shape[1] + 2), np.float32) for z in (x, y))
        if not 4.0**-OCTAVES < self._fill(x, y, centre, scale) < 4.0**OCTAVES:
            size = max(np.abs(points - centre).max() for points in (x, y))
            scale = math.ldexp(1.0, min(OCTAVES // 2 - math.frexp(size)[1], 400))
            self._fill(x, y, centre, scale)
        self._root = curve.metric == EUCLIDEAN
        self.unit = (1 - ROOT_ROUNDING) / scale if self._root else 1 / scale**2

    def of_rows(self, rows: slice | Ints, room: SingleTable | None = None) -> SingleTable:
        """A table from these rows to all columns, in the front of `room` if that is given."""
        x = self._x[rows]
        with np.errstate(all="ignore"):
            table = np.matmul(x, self._y.T, out=None if room is None else room[: len(x)])
        if self._root:
            np.sqrt(np.maximum(table, np.float32(0), out=table), out=table)
        return table

    def _fill(self, x: np.ndarray, y: np.ndarray, centre: Floats, scale: float) -> float:
        """Returns the largest squared norm."""
        error = (x.shape[1] + 8) * 2.0**-24
        kept = 1 - 2 * error / (1 - error)
        return max(
            _extend(as_matrix(x), centre, scale, kept, True, self._x),
            _extend(as_matrix(y), centre, scale, kept, False, self._y),
        )


@kernel
def _extend(
    points: Matrix, centre: Floats, scale: float, kept: float, is_x: bool, singles: SingleTable
) -> float:
    d, largest = points.width, 0.0
    factor, whole = -2.0 if is_x else 1.0, d // WIDTH * WIDTH
    for row, point in enumerate(singles):
        for axis in range(u64(d)):
            point[axis] = (cell(points, u64(row), axis) - centre[axis]) * (factor * scale)
        squares = splat(0.0)
        for start in range(0, whole, WIDTH):
            squares = squares + load(point, start) * load(point, start)
        norm = total(squares)
        for value in point[whole:d]:
            norm += np.float64(value) ** 2
        norm /= factor * factor
        point[d + is_x], point[d + 1 - is_x] = 1.0, kept * norm - UNDERFLOW
        largest = max(largest, norm)
    return largest


class RaisedBounds(SingleBounds):
    """Singles have a short range, so they hold the power of a ratio to some usual distance."""

    def __init__(self, x: FloatTable, y: FloatTable, curve: Curve) -> None:
        super().__init__(x, y, curve)
        _, self._power, reach, _ = curve
        usual = max(float(np.median(super().of_rows(slice(1)))), 2.0**-70)
        if abs(self._power * math.log2(usual * self.unit / reach)) < USUAL_OCTAVES:
            usual = reach / self.unit  # a unit of 1, in which `rounded` and slack prices agree
        self._ratio = np.float32((1 - POWER_ROUNDING) / usual)
        with np.errstate(over="ignore", under="ignore"):
            self.unit = min(float(np.power(usual * self.unit / reach, self._power)), DEAREST)
        self._highest = np.float32(min(LARGEST_SINGLE, DEAREST / 2 / (self.unit or 1.0)))

    def of_rows(self, rows: slice | Ints, room: SingleTable | None = None) -> SingleTable:
        table = super().of_rows(rows, room)
        with np.errstate(all="ignore"):
            table *= self._ratio
            np.maximum(table, np.float32(0), out=table)
            table **= self._power
            table -= np.float32(SMALLEST_SINGLE)
        return np.minimum(table, self._highest, out=table)
