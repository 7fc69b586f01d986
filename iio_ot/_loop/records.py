"""What the loop over problems is told, and how large a problem it takes."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iio_ot._costs.slack import Prices
from iio_ot._engine.records import Tally
from iio_ot._jit.arrays import array_type

# Where the parts of an m x n problem begin in flat arrays that all problems share: its weights, its
# matrix (`x`) or its two clouds, and its m + n places in each array of results. `width` is the
# length of a row of its matrix, `epsilon` the precision of its weights, and `amount` its mass to
# move or its penalty.
_PLACES = "m", "n", "a", "b", "x", "y", "width", "out"
PROBLEM = np.dtype([*((name, "i8") for name in _PLACES), ("epsilon", "f8"), ("amount", "f8")])
Problems = Annotated[NDArray[Any], array_type(PROBLEM)]

# `count` is the number of arcs. A refused problem has the value NaN.
OUTCOME = np.dtype([("value", "f8"), ("unmoved", "f8"), ("count", "i8")])
Outcomes = Annotated[NDArray[Any], array_type(OUTCOME)]


# For the arguments that a batch has no use for.
NO_DOUBLES, NO_SINGLES, NO_BINS = np.empty(0), np.empty(0, np.float32), np.empty(0, np.int64)
NO_POINTS = np.empty((0, 0))

# The most cells and nodes of a table. Beyond about 650 a side the driver's starts gain more than
# its Python costs (random costs, mixtures), and one solve would keep Ctrl-C waiting.
TABLE_CELLS, TABLE_NODES = 400_000, 2048

# A grid with so many bins is solved from coarse to fine, and with no table.
FEWEST_ON_LATTICE = 200

# How a table starts: from nothing, from a guess of `v`, or from a tree and its potentials.
COLD, FROM_POTENTIALS, FROM_TREE = range(3)

# Equal weights have a quicker start, which beats the driver's up to 800 a side (2-D clouds).
MATCHING_CELLS = 640_000

# The most cells with those of empty bins, which are read once: this bounds the wait for Ctrl-C.
MOSTLY_EMPTY_CELLS = 1 << 24


# From this many cells times dimensions, the driver's inner products beat exact differences.
MOST_COORDINATES = 1 << 26


class LoopOptions(NamedTuple):
    mass: int
    max_rounds: int
    scale: float  # from the ground's costs to the caller's
    order: float  # 0 for plans; otherwise only the distances of this order are wanted
    centre: bool = True


class Task(NamedTuple):
    """One balanced problem of `m` x `n` bins, of which any beyond the `real` ones are slack."""

    real_m: int
    real_n: int
    m: int
    n: int
    prices: Prices
    rounding: float
    max_rounds: int
    start: int
    pricing: bool  # whether bins without weight need potentials
    tally: Tally
