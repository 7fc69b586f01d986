"""A plan as a list of arcs, and its sums."""

import math
from typing import NamedTuple

import numpy as np

from iio_ot._engine.records import ARC, Arcs
from iio_ot._engine.tree import two_sum
from iio_ot._jit import helper, lean_kernel
from iio_ot._jit.arrays import Floats

# Every bin's marginal is right to this share of the bin's own weight.
MARGINAL_ACCURACY = 2.0**-40


class Transport(NamedTuple):
    """Positive flows on distinct arcs, and potentials by node."""

    arcs: Arcs
    flows: Floats
    potential: Floats

    def first(self, count: int) -> "Transport | None":
        """Kernels fill the front of a plan, and refuse a problem with a `count` of 0."""
        return Transport(self.arcs[:count], self.flows[:count], self.potential) if count else None


def room_for_a_plan(nodes: int) -> Transport:
    return Transport(np.empty(nodes, ARC), np.empty(nodes), np.empty(nodes))


def merged(plan: Transport) -> Transport:
    """The same plan, with each pair once."""
    pairs = plan.arcs["row"].astype(np.int64) << 32 | plan.arcs["column"]
    _, first, which = np.unique(pairs, return_index=True, return_inverse=True)
    return Transport(plan.arcs[first], np.bincount(which, plan.flows).astype(float), plan.potential)


def marginals(arcs: Arcs, flows: Floats, m: int, nodes: int) -> Floats:
    by_row = np.bincount(arcs["row"], flows, m)
    return np.concatenate([by_row, np.bincount(arcs["column"], flows, nodes - m)], dtype=float)


@lean_kernel
def plan_cost(arcs: Arcs, flows: Floats, divisor: float) -> float:
    """The sum of cost times flow, over `divisor`. It is exact for counts and whole costs."""
    scale = _inverse_power_of_two(divisor)
    cost = _scaled_cost(arcs, flows, scale)
    if abs(cost) < np.inf:
        return cost / (divisor * scale)
    # Terms of both signs may have overflowed, where their sum does not.
    total = 0.0
    for flow in flows:
        total += flow
    scale = _inverse_power_of_two(total) / 2
    return _scaled_cost(arcs, flows, scale) / (divisor * scale)


@helper
def _inverse_power_of_two(value: float) -> float:
    return math.ldexp(1.0, min(1000, -math.frexp(value)[1]))


@helper
def _scaled_cost(arcs: Arcs, flows: Floats, scale: float) -> float:
    total = error = 0.0
    for k in range(len(arcs)):
        total, lost = two_sum(total, arcs[k].cost * (flows[k] * scale))
        error += lost
    return total + error
