"""The memory that one thread solves small problems in, reused from problem to problem."""

from typing import NamedTuple

import numpy as np

from iio_ot._compiled.records import SMALL_CELLS, SMALL_NODES
from iio_ot._engine.records import ENTRY, Tree
from iio_ot._exact.flows import SCRATCH_PER_NODE
from iio_ot._jit import allocating, inline
from iio_ot._jit.allocate import empty
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._jit.lanes import WIDTH
from iio_ot._search.small import SearchRoom, new_search_room

# The rows of a table are a whole number of cache lines long.
LINE = 8


class ProblemRoom(NamedTuple):
    """By bin of the caller's problem, and by node of its table."""

    weights: Floats
    potential: Floats
    places: Ints  # in the ground
    node_bins: Ints
    node_places: Ints
    leaves: Floats
    line: Floats  # one row of costs


class TableRoom(NamedTuple):
    """The table, and arrays by node or by place in the tree."""

    cells: Floats
    shifted: Floats
    weights: Floats
    masses: Ints
    tree: Tree
    potential: Floats
    fine_potential: Floats
    costs: Floats
    flows: Floats
    scratch: Floats
    search: SearchRoom


@inline
def table_shape(m: int, n: int) -> tuple[int, int]:
    """With spare rows, so that lanes may be read and written from any cell."""
    width = (n + LINE - 1) // LINE * LINE
    return m + WIDTH // LINE, width


@allocating
def new_problem_room(m: int, n: int, dimensions: int) -> ProblemRoom:
    bins = m + n + WIDTH
    return ProblemRoom(
        empty(bins, np.float64),
        empty(bins, np.float64),
        empty(bins, np.int64),
        empty(bins, np.int64),
        empty(bins, np.int64),
        empty((n + WIDTH) * dimensions, np.float64),
        empty(n + WIDTH, np.float64),
    )


@allocating
def new_table_room(m: int, n: int) -> TableRoom:
    rows, width = table_shape(m, n)
    cells, nodes = min(rows * width, SMALL_CELLS + WIDTH * SMALL_NODES), min(m + n, SMALL_NODES)
    return TableRoom(
        empty(cells, np.float64),
        empty(cells, np.float64),
        empty(nodes, np.float64),
        empty(nodes, np.int64),
        empty(nodes, ENTRY),
        empty(nodes + WIDTH, np.float64),
        empty(nodes + WIDTH, np.float64),
        empty(nodes, np.float64),
        empty(nodes, np.float64),
        empty(SCRATCH_PER_NODE * nodes, np.float64),
        new_search_room(nodes),
    )
