"""Choosing the first working set, and the plainest start on it."""

from typing import NamedTuple

import numpy as np

from iio_ot._costs.source import CostSource
from iio_ot._engine.records import ENTRY, NO_ARCS, Arcs, join_arcs
from iio_ot._jit.arrays import Floats, Ints
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.greedy import greedy_tree
from iio_ot._stopping import deadline


class WarmStart(NamedTuple):
    """Column potentials of a similar problem, and arcs to ship along first."""

    v: Floats
    arcs: Arcs = NO_ARCS


def seed(source: CostSource, v: Floats, run: Run, by_column: bool = True) -> tuple[Arcs, Floats]:
    run.tally["passes"] += 1
    with deadline(run.deadline):
        return source.seed(v, by_column)
    return NO_ARCS, np.zeros(source.shape[0])


def greedily(source: CostSource, masses: Ints, run: Run, warm: WarmStart) -> Search:
    arcs, u = seed(source, warm.v, run)
    arcs, tree = join_arcs([warm.arcs, arcs]), np.empty(len(masses), ENTRY)
    greedy_tree(masses, len(u), arcs, u, warm.v, tree)
    return Search(source, masses, tree, arcs, run)
