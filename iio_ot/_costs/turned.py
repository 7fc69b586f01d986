"""A source seen from its columns."""

from iio_ot._costs.source import CostSource, flipped
from iio_ot._engine.records import Arcs
from iio_ot._jit.arrays import Floats, Ints


class Turned(CostSource):
    """The transpose of `base`, such as a matrix in Fortran order, with no copy and no hints."""

    def __init__(self, base: CostSource) -> None:
        self._base, self.shape = base, (base.shape[1], base.shape[0])

    def fill_costs(self, arcs: Arcs) -> None:
        arcs["cost"] = self._base.arcs(arcs["column"], arcs["row"])["cost"]

    def cheapest_columns(self, v: Floats) -> Arcs:
        return flipped(self._base.cheapest_rows(v))

    def cheapest_rows(self, u: Floats) -> Arcs:
        return flipped(self._base.cheapest_columns(u))

    def subset(self, rows: Ints, columns: Ints) -> "Turned":
        return Turned(self._base.subset(columns, rows))

    def largest_cost(self) -> float:
        return self._base.largest_cost()

    def scaled(self, factor: float) -> "Turned":
        return Turned(self._base.scaled(factor))
