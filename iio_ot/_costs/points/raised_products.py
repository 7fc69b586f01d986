"""Powers of Euclidean costs in many dimensions: the passes of `products.py`, on raised bounds."""

import math
from functools import cached_property

import numpy as np

from iio_ot._costs.points.curved import CurvedCosts
from iio_ot._costs.points.curves import DEAREST, Curve
from iio_ot._costs.points.metrics import EUCLIDEAN
from iio_ot._costs.points.products import ProductCosts
from iio_ot._costs.points.single_bounds import SingleBounds, SingleTable
from iio_ot._jit.arrays import FloatTable, Ints

# Taken from a bound before it is raised. It covers the rounding of the power, too, to a single.
POWER_ROUNDING = 2.0**-16

SMALLEST_SINGLE, LARGEST_SINGLE = 2.0**-126, 2.0**126

# A usual cost within 2 to the plus or minus this leaves singles room for all the others.
USUAL_OCTAVES = 40


class RaisedProductCosts(ProductCosts):
    def __init__(self, x: FloatTable, y: FloatTable, curve: Curve, threads: int = 1) -> None:
        super().__init__(x, y, curve.metric, threads)
        self._curve, self._pair = curve, self._pair._replace(power=curve.power, reach=curve.reach)

    @cached_property
    def whole_costs(self) -> bool:  # type: ignore[override]
        return self._in_boxes.whole_costs

    def is_metric(self) -> bool:
        return False

    @cached_property
    def _in_boxes(self) -> CurvedCosts:
        return CurvedCosts(self._x, self._y, self._curve, self._threads)

    @cached_property
    def _bounds(self) -> SingleBounds:
        return _RaisedBounds(self._x, self._y, self._curve)

    def _between(self, x: FloatTable, y: FloatTable) -> "RaisedProductCosts":
        return RaisedProductCosts(x, y, self._curve, self._threads)


class _RaisedBounds(SingleBounds):
    """Singles have a short range, so they hold the power of a ratio to some usual distance."""

    def __init__(self, x: FloatTable, y: FloatTable, curve: Curve) -> None:
        super().__init__(x, y, curve.metric == EUCLIDEAN)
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
