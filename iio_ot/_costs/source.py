"""What the solver asks of a source of costs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iio_ot._engine.records import ARC, NO_ARCS, Arcs
from iio_ot._jit.arrays import Floats, FloatTable, Ints, IntTable

# Sums of costs up to this size cannot overflow.
LARGEST_COST = 2.0**960
OVERFLOW_SCALE = 2.0**-100  # brings any double under that, with room for a ceiling above it

# How many arcs a row gives to the first working set, to a reserve beside it, and to each addition.
SEEDS_PER_ROW, RESERVE_PER_ROW, VIOLATIONS_PER_ROW = 10, 16, 4

# For each row or column, a fixed number of others that lie close to it. It may repeat itself.
NeighbourTable = NDArray[np.uint32]
Neighbours = tuple[NeighbourTable, NeighbourTable]


class CostsTooLargeError(Exception):
    """The answer involves costs beyond LARGEST_COST. The solver retries on `scaled` costs."""


class Coarsening(NamedTuple):
    """A smaller problem whose rows and columns are groups. Member lists are padded with -1."""

    source: "CostSource"
    row_members: IntTable
    column_members: IntTable


class CostSource(ABC):
    """The costs of an m x n problem. `inf` forbids a pair.

    Only `fill_costs`, `violations` and the two `cheapest` methods bear on the answer. The rest
    are guesses that decide how soon it is found.
    """

    shape: tuple[int, int]
    is_sparse = False
    whole_costs = False  # if known to be so, any negative reduced cost is at most -1
    is_lattice = False  # whether the arcs beside a tree's (`beside.py`) are a whole working set
    has_rays = False  # see `points/rays.py`

    @abstractmethod
    def fill_costs(self, arcs: Arcs) -> None:
        """Set the cost of each arc."""

    @abstractmethod
    def violations(self, u: Floats, v: Floats) -> Arcs:
        """Some arcs with `cost - v < u`: none only if there is none among all pairs."""

    @abstractmethod
    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        """A first working set of arcs with low `cost - v`, and each row's least such value.

        With `by_column`, no column should be left without an arc.
        """

    @abstractmethod
    def cheapest_columns(self, v: Floats) -> Arcs:
        """For each row that has one, an allowed arc of least `cost - v`."""

    @abstractmethod
    def cheapest_rows(self, u: Floats) -> Arcs:
        """For each column that has one, an allowed arc of least `cost - u`."""

    @abstractmethod
    def subset(self, rows: Ints, columns: Ints) -> "CostSource":
        """The problem on these rows and columns alone: increasing ones, or a `spatial_order`."""

    @abstractmethod
    def largest_cost(self) -> float:
        """An upper bound on the finite |costs|."""

    def scaled(self, factor: float) -> "CostSource":
        """The costs times a power of two, for sources whose costs can pass LARGEST_COST."""
        raise NotImplementedError

    def coarsen(self, row_masses: Ints, column_masses: Ints, forced: bool) -> Coarsening | None:
        """A coarser copy, unless it would be no help and is not `forced`."""
        return None

    def steer(self, masses: Ints, solve: Callable[[Coarsening], tuple[Arcs, Ints]]) -> None:
        """Prepare to `coarsen`, from the arcs and flows of a far smaller *pilot* problem."""
        return

    def neighbours(self) -> Neighbours | None:
        """Those of the rows and of the columns, if they can stand in for seeds beside a tree."""
        return None

    def extended(self, coarse: Any, coarse_u: Floats) -> tuple[Floats | None, Floats] | None:
        """The c-transform `v` of the rows of a coarser copy, if they have costs to these columns.

        A `u` comes with it only if the pair is certain to be feasible. It bears on lower bounds.
        """
        return None

    def is_metric(self) -> bool:
        """Whether rows and columns are the same points, and costs obey the triangle inequality."""
        return False

    def spatial_order(self) -> tuple[Ints, Ints] | None:
        """Orders of the rows and columns, for `subset`, that keep close points together."""
        return None

    def monge_order(self) -> tuple[Ints, Ints] | None:
        """Orders of the rows and columns in which the north-west corner rule is likely optimal."""
        return None

    def greedy_potentials(self, row_masses: Ints, column_masses: Ints) -> Floats | None:
        """A `v` under which a greedy plan is likely to be nearly optimal, if one is known."""
        return None

    def transposed(self) -> "CostSource | None":
        """The same costs from the columns to the rows, if the start of a wide problem needs it."""
        return None

    def rounded(self) -> "CostSource | None":
        """The same problem to a few digits, if that is much quicker to solve."""
        return None

    def looks_even(self) -> bool:
        """Whether the costs show no clusters, so that `guess_potentials` is worth a pass."""
        return False

    def guess_potentials(self) -> Floats:
        """A cheap estimate of `v`."""
        return np.zeros(self.shape[1])

    def reserve(self) -> Arcs:
        """The arcs that the last `seed` chose from, if the source keeps them."""
        return NO_ARCS

    def quick_violations(self, u: Floats, v: Floats, per_row: int) -> Arcs:
        """About `per_row` arcs with `cost - v < u`, where the price of a few rounds finds them."""
        return NO_ARCS

    def near_arcs(self, u: Floats, v: Floats, per_row: int) -> Arcs | None:
        """All arcs with `cost - v < u` of the rows that have fewer than `per_row`, and at least
        that many of each other row. None if the source has no quick way to list them."""
        return None

    def column_minima(self, rows: Ints, u: Floats) -> Floats:
        """About the least `cost - u` of each column among these rows, whose potentials are `u`."""
        arcs = self.subset(rows, np.arange(self.shape[1])).cheapest_rows(u)
        minima = np.full(self.shape[1], np.inf)
        minima[arcs["column"]] = arcs["cost"] - u[arcs["row"]]
        return minima

    def block(self, rows: Ints, columns: Ints) -> FloatTable:
        """The costs from each of these rows to each of these columns."""
        arcs = self.arcs(rows.repeat(len(columns)), np.tile(columns, len(rows)))
        return arcs["cost"].reshape(len(rows), len(columns))

    def arcs(self, rows: Ints, columns: Ints) -> Arcs:
        """These pairs, with their costs."""
        arcs = np.empty(len(rows), ARC)
        arcs["row"], arcs["column"] = rows, columns
        self.fill_costs(arcs)
        return arcs


def spread_out(items: Ints, count: int) -> Ints:
    """`count` of the items, at golden-ratio steps, which fall into no grid's rhythm."""
    if len(items) <= count:
        return items
    return items[(np.arange(count) * (0.5 * (5**0.5 - 1)) % 1 * len(items)).astype(np.int64)]


def least_values(source: CostSource, v: Floats) -> Floats:
    """The c-transform of `v`: each row's least `cost - v`, or 0 where it has no allowed pair."""
    u, arcs = np.zeros(source.shape[0]), source.cheapest_columns(v)
    u[arcs["row"]] = arcs["cost"] - v[arcs["column"]]
    return u


def lowest_of_each(arcs: Arcs, end: str, values: Floats) -> Arcs:
    """The arc of least value for each "row" or each "column" that `arcs` touch."""
    ends = arcs[end].astype(np.int64)
    lowest = np.full(ends.max(initial=0) + 1, np.inf)
    np.minimum.at(lowest, ends, values)
    chosen = np.full(len(lowest), -1)
    best = np.flatnonzero(values == lowest[ends])
    chosen[ends[best]] = best
    return arcs[chosen[chosen >= 0]]


def renumber(arcs: Arcs, rows: Ints, columns: Ints) -> Arcs:
    """Look up each end's new number, in place: from a `subset` back to the whole, for one."""
    arcs["row"], arcs["column"] = rows[arcs["row"]], columns[arcs["column"]]
    return arcs


def flipped(arcs: Arcs) -> Arcs:
    arcs["row"], arcs["column"] = arcs["column"].copy(), arcs["row"].copy()
    return arcs
