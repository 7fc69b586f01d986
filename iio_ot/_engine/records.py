"""The records that the engine works on."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iio_ot._jit.arrays import array_type, u32

NONE = u32(2**32 - 1)  # no position, and the end of a list

# A tree entry: a node and the arc to its parent. `parent` is a position in the same array, and
# the root is its own parent. `size` counts the subtree, the entry included.
ENTRY = np.dtype(
    [("parent", "u4"), ("size", "u4"), ("flow", "i8"), ("cost", "f8"), ("node", "u4")], align=True
)
Tree = Annotated[NDArray[Any], array_type(ENTRY)]

ARC = np.dtype([("row", "u4"), ("column", "u4"), ("cost", "f8")], align=True)
Arcs = Annotated[NDArray[Any], array_type(ARC)]
NO_ARCS = np.empty(0, ARC)

# An arc outside the tree that a round works on. Its ends are positions in the tree.
CANDIDATE = np.dtype([("source", "u4"), ("sink", "u4"), ("cost", "f8"), ("flow", "i8")], align=True)
Candidates = Annotated[NDArray[Any], array_type(CANDIDATE)]

# One record of running totals, and of what the last round saw.
TALLY = np.dtype(
    [
        ("rounds", "i8"),
        ("inside_pivots", "i8"),
        ("out_pivots", "i8"),
        ("passes", "i8"),
        ("candidates", "i8"),
        ("inside_gain", "f8"),
        ("tolerance", "f8"),
    ],
    align=True,
)
Tally = Annotated[NDArray[Any], array_type(TALLY)]


def make_arcs(rows: ArrayLike, columns: ArrayLike, costs: NDArray[np.float64]) -> Arcs:
    arcs = np.empty(len(costs), ARC)
    arcs["row"], arcs["column"], arcs["cost"] = rows, columns, costs
    return arcs


def join_arcs(parts: list[Arcs]) -> Arcs:
    # NumPy joins, copies and masks records field by field. Plain words, `compress` and lists of
    # places go at memory speed.
    return np.concatenate([part.view(np.int64) for part in parts]).view(ARC)


def copy_arcs(arcs: Arcs) -> Arcs:
    return join_arcs([arcs])
