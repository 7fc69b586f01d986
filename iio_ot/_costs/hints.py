"""What a source of costs can suggest. Hints decide how soon the answer is found, and no more."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iio_ot._engine.records import NO_ARCS, Arcs
from iio_ot._jit.arrays import Floats, Ints, IntTable

if TYPE_CHECKING:
    from iio_ot._costs.row_lists import RowLists
    from iio_ot._costs.source import CostSource

# For each row or column, a fixed number of others that lie close to it. It may repeat itself.
NeighbourTable = NDArray[np.uint32]
Neighbours = tuple[NeighbourTable, NeighbourTable]


class Coarsening(NamedTuple):
    """A smaller problem whose rows and columns are groups. Member lists are padded with -1."""

    source: "CostSource"
    row_members: IntTable
    column_members: IntTable


class Hints(ABC):
    """`CostSource` derives seeds and minima from its passes, and a source may give the rest."""

    shape: tuple[int, int]
    is_sparse = False
    is_lattice = False  # whether the arcs beside a tree's (`beside.py`) are a whole working set
    _reserve: "RowLists | None" = None

    @abstractmethod
    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        """A first working set of arcs with low `cost - v`, and each row's least such value.

        With `by_column`, no column should be left without an arc.
        """

    def reserve(self) -> Arcs:
        """The arcs that the last `seed` chose from, if the source keeps them."""
        return self._reserve.arcs if self._reserve else NO_ARCS

    def quick_violations(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        """About `per_row` arcs with `cost - v < u`, where the price of a few rounds finds them."""
        return self._reserve.lowest(u, v, per_row) if self._reserve else NO_ARCS

    def neighbours(self) -> Neighbours | None:
        """Those of the rows and of the columns, if they can stand in for seeds beside a tree."""
        return None

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening | None:
        """A coarser copy, unless it would be no help and is not `forced`."""
        return None

    def spatial_order(self) -> tuple[Ints, Ints] | None:
        """Orders of the rows and columns, for `subset`, that keep close points together."""
        return None

    def monge_order(self) -> tuple[Ints, Ints] | None:
        """Orders of the rows and columns in which the north-west corner rule is likely optimal."""
        return None

    def rounded(self) -> "CostSource | None":
        """The same problem to a few digits, if that is much quicker to solve."""
        return None

    def guess_potentials(self) -> Floats:
        """A cheap estimate of `v`."""
        return np.zeros(self.shape[1])

    @abstractmethod
    def column_minima(self, rows: Ints, u: Floats) -> Floats:
        """About the least `cost - u` of each column among these rows."""
