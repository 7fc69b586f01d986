"""The memory that rounds work in."""

from typing import NamedTuple

import numpy as np

from iio_ot._engine.records import CANDIDATE, ENTRY, Candidates, Tree
from iio_ot._engine.tree import LABEL, Labels
from iio_ot._jit import portable
from iio_ot._jit.arrays import Indices

CLASSES = 64  # of candidates, by reduced cost


class Workspace(NamedTuple):
    spare: Tree
    labels: Labels
    position: Indices
    source_blocker: Indices
    sink_blocker: Indices
    source_path: Indices
    sink_path: Indices
    class_starts: Indices
    unsorted: Candidates
    candidates: Candidates


@portable
def new_workspace(nodes: int, arcs: int) -> Workspace:
    """Large ones should come from Python, where NumPy asks the system for huge pages."""
    indices = np.empty(5 * nodes + CLASSES + 1, np.uint32)
    return Workspace(
        np.empty(nodes, ENTRY),
        np.empty(nodes, LABEL),
        indices[:nodes],
        indices[nodes : 2 * nodes],
        indices[2 * nodes : 3 * nodes],
        indices[3 * nodes : 4 * nodes],
        indices[4 * nodes : 5 * nodes],
        indices[5 * nodes :],
        np.empty(arcs, CANDIDATE),
        np.empty(arcs, CANDIDATE),
    )
