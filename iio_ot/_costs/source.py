"""What the solver asks of a source of costs."""

from abc import abstractmethod
from typing import Any

import numpy as np

from iio_ot._costs.hints import Hints
from iio_ot._engine.records import ARC, Arcs, join_arcs
from iio_ot._jit.arrays import Floats, FloatTable, Ints

# Sums of costs up to this size cannot overflow.
LARGEST_COST = 2.0**960
OVERFLOW_SCALE = 2.0**-100  # brings any double under that, with room for a ceiling above it

SEEDS_PER_ROW = 10  # arcs of the first working set
RESERVE_PER_ROW = 16  # arcs kept beside it, to be priced before the next pass
VIOLATIONS_PER_ROW = 4  # arcs that a pass adds


class CostsTooLargeError(Exception):
    """The answer involves costs beyond LARGEST_COST. The solver retries on `scaled` costs."""


class CostSource(Hints):
    """The costs of an m x n problem, where `inf` forbids a pair.

    Answers and bounds rest on every method here, and on none of the `Hints`.
    """

    whole_costs = False  # if known to be so, any negative reduced cost is at most -1

    @abstractmethod
    def fill_costs(self, arcs: Arcs) -> None:
        """Set the cost of each arc."""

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

    def violations(self, u: Floats, v: Floats) -> Arcs:
        """Some arcs with `cost - v < u`: none only if there is none among all pairs."""
        arcs = self.cheapest_columns(v)
        return arcs.compress(arcs["cost"] - v[arcs["column"]] < u[arcs["row"]])

    def c_transform(self, potential: Floats) -> Floats:
        """A copy in which each NaN is the largest potential that stays feasible, rows first."""
        m, potential = self.shape[0], potential.copy()
        u, v = potential[:m], potential[m:]
        rows, columns = np.flatnonzero(np.isnan(u)), np.flatnonzero(np.isnan(v))
        if len(rows):
            known = np.flatnonzero(~np.isnan(v))
            u[rows] = least_of_rows(self.subset(rows, known), v[known])
        if len(columns):
            v[columns] = least_of_columns(self.subset(np.arange(m), columns), u)
        return potential

    def column_minima(self, rows: Ints, u: Floats) -> Floats:
        return least_of_columns(self.subset(rows, np.arange(self.shape[1])), u, np.inf)

    def seed(self, v: Floats, by_column: bool) -> tuple[Arcs, Floats]:
        by_row, u = self.cheapest_columns(v), np.zeros(self.shape[0])
        u[by_row["row"]] = by_row["cost"] - v[by_row["column"]]
        return join_arcs([by_row, self.cheapest_rows(u)]), u

    def scaled(self, factor: float) -> "CostSource":
        """The costs times a power of two, for sources whose costs can pass LARGEST_COST."""
        raise NotImplementedError

    def extended(self, coarse: Any, coarse_u: Floats) -> tuple[Floats | None, Floats] | None:
        """The c-transform `v` of the rows of a coarser copy, if they have costs to these columns.

        A `u` comes with it only if the pair is certain to be feasible.
        """
        return None

    def is_metric(self) -> bool:
        """Whether rows and columns are the same points, and costs obey the triangle inequality."""
        return False

    def near_arcs(self, u: Floats, v: Floats, per_row: int) -> Arcs | None:
        """All arcs with `cost - v < u` of the rows that have fewer than `per_row`, and at least
        that many of each other row. None if the source has no quick way to list them."""
        return None

    def block(self, rows: Ints, columns: Ints) -> FloatTable:
        """The costs from each of these rows to each of these columns."""
        arcs = self.arcs(rows.repeat(len(columns)), np.tile(columns, len(rows)))
        return arcs["cost"].reshape(len(rows), len(columns)).copy()  # a table is contiguous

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


def least_of_rows(source: CostSource, v: Floats) -> Floats:
    """The c-transform of `v`: each row's least `cost - v`, or 0 where it has no allowed pair."""
    u, arcs = np.zeros(source.shape[0]), source.cheapest_columns(v)
    u[arcs["row"]] = arcs["cost"] - v[arcs["column"]]
    return u


def least_of_columns(source: CostSource, u: Floats, unpaired: Any = 0.0) -> Floats:
    v, arcs = np.full(source.shape[1], unpaired), source.cheapest_rows(u)
    v[arcs["column"]] = arcs["cost"] - u[arcs["row"]]
    return v


def complete_potentials(source: CostSource, potential: Floats) -> Floats:
    """`c_transform`, for costs of any size."""
    try:
        return source.c_transform(potential)
    except CostsTooLargeError:
        scaled = source.scaled(OVERFLOW_SCALE).c_transform(potential * OVERFLOW_SCALE)
        return np.where(np.isnan(potential), scaled / OVERFLOW_SCALE, potential)


def renumber(arcs: Arcs, rows: Ints, columns: Ints) -> Arcs:
    """Look up each end's new number, in place: from a `subset` back to the whole, for one."""
    arcs["row"], arcs["column"] = rows[arcs["row"]], columns[arcs["column"]]
    return arcs


def flipped(arcs: Arcs) -> Arcs:
    arcs["row"], arcs["column"] = arcs["column"].copy(), arcs["row"].copy()
    return arcs
