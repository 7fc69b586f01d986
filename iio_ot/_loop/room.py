"""The memory that one thread solves small problems in, reused from problem to problem."""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.table import table_shape
from iio_ot._engine.records import ARC, ENTRY, Tree
from iio_ot._exact.flows import SCRATCH_PER_NODE
from iio_ot._exact.plans import Transport
from iio_ot._jit import allocating
from iio_ot._jit.arena import carve, new_arena
from iio_ot._jit.arrays import Floats, Indices, Ints, i64
from iio_ot._jit.lanes import WIDTH
from iio_ot._loop.records import MATCHING_CELLS, TABLE_NODES
from iio_ot._starts.lattice import LATTICE_NODES
from iio_ot._starts.table import carve_memory


class ProblemRoom(NamedTuple):
    """By bin of the caller's problem, and by node of its table."""

    weights: Floats
    moving: Floats
    places: Ints  # in the ground
    node_bins: Ints
    node_places: Ints
    leaves: Floats
    line: Floats  # one row of costs
    plan: Transport


class TableRoom(NamedTuple):
    """The table, and arrays by node or by place in the tree."""

    cells: Floats
    shifted: Floats
    weights: Floats
    tree: Tree
    potential: Floats
    fine_potential: Floats
    costs: Floats
    flows: Floats
    scratch: Floats
    order: Ints
    position: Indices
    memory: Ints  # for the start and the search


@allocating
def new_rooms(m: int, n: int, dimensions: int) -> tuple[Ints, ProblemRoom, TableRoom]:
    """Their arena comes first. It must be used once more after them."""
    arena = new_arena(i64(0))
    for sized in (False, True):
        room, table = _new_problem_room(arena, m, n, dimensions), _new_table_room(arena, m, n)
        arena = arena if sized else new_arena(arena[0])
    return arena, room, table


@allocating
def _new_problem_room(arena: Ints, m: int, n: int, dimensions: int) -> ProblemRoom:
    bins = m + n + WIDTH
    return ProblemRoom(
        carve(arena, bins, np.float64),
        carve(arena, bins, np.float64),
        carve(arena, bins, np.int64),
        carve(arena, bins, np.int64),
        carve(arena, bins, np.int64),
        carve(arena, (n + WIDTH) * dimensions, np.float64),
        carve(arena, n + WIDTH, np.float64),
        Transport(
            carve(arena, bins, ARC), carve(arena, bins, np.float64), carve(arena, bins, np.float64)
        ),
    )


@allocating
def _new_table_room(arena: Ints, m: int, n: int) -> TableRoom:
    rows, width = table_shape(m, n)
    cells, nodes = min(rows * width, MATCHING_CELLS + WIDTH * TABLE_NODES), min(m + n, TABLE_NODES)
    most = min(m + n, LATTICE_NODES)
    return TableRoom(
        carve(arena, cells, np.float64),
        carve(arena, cells, np.float64),
        carve(arena, most, np.float64),
        carve(arena, most, ENTRY),
        carve(arena, most + WIDTH, np.float64),
        carve(arena, nodes + WIDTH, np.float64),
        carve(arena, most, np.float64),
        carve(arena, most, np.float64),
        carve(arena, SCRATCH_PER_NODE * most, np.float64),
        carve(arena, 2 * nodes, np.int64),
        carve(arena, nodes, np.uint32),
        carve_memory(arena, cells, nodes),
    )
