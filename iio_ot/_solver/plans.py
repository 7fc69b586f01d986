"""A plan as a list of arcs, and its sums."""

from typing import NamedTuple

import numpy as np

from iio_ot._engine.records import Arcs
from iio_ot._jit.arrays import Floats

# Every bin's marginal is right to this share of the bin's own weight.
MARGINAL_ACCURACY = 2.0**-40


class Transport(NamedTuple):
    """Positive flows on distinct arcs, and potentials by node."""

    arcs: Arcs
    flows: Floats
    potential: Floats


def merged(plan: Transport) -> Transport:
    """The same plan, with each pair once."""
    pairs = plan.arcs["row"].astype(np.int64) << 32 | plan.arcs["column"]
    _, first, which = np.unique(pairs, return_index=True, return_inverse=True)
    return Transport(plan.arcs[first], np.bincount(which, plan.flows).astype(float), plan.potential)


def marginals(arcs: Arcs, flows: Floats, m: int, nodes: int) -> Floats:
    by_row = np.bincount(arcs["row"], flows, m)
    return np.concatenate([by_row, np.bincount(arcs["column"], flows, nodes - m)], dtype=float)
