"""The north-west corner rule, which is optimal in a Monge order."""

import numpy as np

from iio_ot._costs.source import CostSource
from iio_ot._engine.records import ENTRY, NO_ARCS
from iio_ot._jit.arrays import Ints
from iio_ot._search.run import Run
from iio_ot._search.search import Search
from iio_ot._starts.greedy import northwest_tree
from iio_ot._starts.seeds import seed


def from_the_corner(
    source: CostSource, masses: Ints, run: Run, monge_order: tuple[Ints, Ints] | None = None
) -> Search:
    tree, arcs = np.empty(len(masses), ENTRY), NO_ARCS
    rows, columns = monge_order or map(np.arange, source.shape)
    northwest_tree(masses, len(rows), np.concatenate([rows, columns + len(rows)]), tree)
    if monge_order is None:  # nothing suggests that this tree is any good
        arcs, _ = seed(source, source.guess_potentials(), run)
    return Search(source, masses, tree, arcs, run)
