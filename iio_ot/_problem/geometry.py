"""Where the costs of a problem come from, and the plainest such place: a matrix."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from iio_ot._costs.dense.matrix import check_costs
from iio_ot._costs.dense.source import DenseCosts, Turned
from iio_ot._costs.points.source import FEW_POINTS
from iio_ot._costs.source import CostSource
from iio_ot._costs.sparse import SparseCosts
from iio_ot._engine.records import Arcs
from iio_ot._inputs.weights import Histogram
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._loop.ground import Ground, matrix_ground
from iio_ot._starts.choice import is_tall

Bins = tuple[Ints, Ints]  # some rows and some columns, each in increasing order

# The bins with weight are copied out of a matrix if they hold less than this share of its cells.
COPIED_SHARE = 0.125

# In a matrix with no more cells than this, a table skips empty bins sooner than Python drops them.
SKIPPED_CELLS = 80_000


class Geometry(ABC):
    """Keeps what the caller gave, and none of the costs that are made from it."""

    shape: tuple[int, int]
    is_line = False
    order = 1.0  # a distance is the cost's root of this order

    @abstractmethod
    def source(self, threads: int = 1) -> CostSource:
        """The costs for the driver, in units of `scale`."""

    @abstractmethod
    def ground(self) -> Ground | None:
        """The same for the compiled loop, if it can read them."""

    @abstractmethod
    def subset(self, rows: Ints, columns: Ints) -> "Geometry":
        """Some bins, as if the caller had passed no others."""

    @property
    def scale(self) -> float:
        return 1.0

    @property
    def length(self) -> float:
        """The distance whose cost is 1."""
        return 1.0

    def root(self, cost: float) -> float:
        return (math.sqrt(cost) if self.order == 2 else cost ** (1 / self.order)) * self.length

    def bins_to_keep(self, a: Histogram, b: Histogram) -> Bins | None:
        """Those of a smaller problem with all the weight, or None to solve this one."""
        return None

    def measured_as(self, other: Any) -> "Geometry":
        """The same bins, with the units and the fitted metric of a subset or a superset."""
        return self

    def unchecked(self) -> "Geometry":
        """The same, for bins that may have no weight, with nothing fitted to them."""
        return self

    def turned(self) -> "Geometry | None":
        """From the columns to the rows, if that is quicker to solve."""
        return None

    def centred(self, a: Floats, b: Floats) -> "tuple[Geometry, Floats] | None":
        """Easier costs, which differ from these by the given number for each row and column."""
        return None

    def held(self) -> "Geometry | None":
        """The same costs as a matrix, if they are dear to work out and few enough to keep."""
        return None

    def suits_table(self) -> bool:
        return True

    def signatures(self) -> tuple[np.ndarray, np.ndarray] | None:
        """For each side a table, contiguous either way, in which equal rows mean equal bins."""
        return None

    def closer(self, arcs: Arcs, mean_cost: float) -> "Geometry | None":
        """The same in finer units, if the costs of this plan may have lost digits to underflow."""
        return None

    def check(self) -> None:  # noqa: B027
        """Raise the error for the first unusable cost, in the caller's own numbering."""


class Matrix(Geometry):
    """A contiguous array or sparse costs. The solver checks an array, unless it `is_checked`."""

    def __init__(
        self, costs: Any, order: float = 1.0, is_checked: bool = False, scale: float = 1.0
    ) -> None:
        self.costs, self.shape, self.order = costs, costs.shape, order
        self.is_checked, self._scale = is_checked, scale

    @property
    def scale(self) -> float:
        return self._scale

    def source(self, threads: int = 1) -> CostSource:
        if isinstance(self.costs, SparseCosts):
            return self.costs
        if self.costs.flags.c_contiguous or is_tall(*self.shape):
            return DenseCosts(np.ascontiguousarray(self.costs), threads)
        return Turned(DenseCosts(self.costs.T, threads))

    def ground(self) -> Ground | None:
        return None if isinstance(self.costs, SparseCosts) else matrix_ground(self.costs.ravel())

    def subset(self, rows: Ints, columns: Ints) -> "Matrix":
        if isinstance(self.costs, SparseCosts):
            return self._of(self.costs.subset(rows, columns))
        return self._of(np.ascontiguousarray(self.costs[rows[:, None], columns]))

    def bins_to_keep(self, a: Histogram, b: Histogram) -> Bins | None:
        """Otherwise the solver skips empty bins as it checks them, which spares a copy."""
        cells = a.size * b.size
        is_large = cells > SKIPPED_CELLS and isinstance(self.costs, np.ndarray)
        if (self.is_checked or is_large) and COPIED_SHARE * cells > a.occupied * b.occupied:
            return a.occupied_bins(), b.occupied_bins()
        return None

    def turned(self) -> "Matrix | None":
        """An array in Fortran order needs no copy then. Another may be worth one."""
        if isinstance(self.costs, SparseCosts):
            return None
        m, n = self.shape
        if is_tall(n, m) or not (self.costs.flags.c_contiguous or is_tall(m, n)):
            return self._of(np.ascontiguousarray(self.costs.T))
        return None

    def signatures(self) -> tuple[np.ndarray, np.ndarray] | None:
        costs = self.costs
        if isinstance(costs, SparseCosts):
            return None
        is_level = costs[0, 0] == costs[-1, -1] and (costs[0] == costs[0, 0]).all()
        if is_level and min(self.shape) > FEW_POINTS and (costs[:, -1] == costs[0, 0]).all():
            return None  # equal costs, which one pass settles
        return costs, costs.T

    def check(self) -> None:
        if not (self.is_checked or isinstance(self.costs, SparseCosts)):
            check_costs(self.costs)

    def _of(self, costs: Any) -> "Matrix":
        return Matrix(costs, self.order, self.is_checked, self._scale)
