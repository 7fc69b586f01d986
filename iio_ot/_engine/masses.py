"""Weights as perturbed integers.

The engine's mass of a node is its weight in whole *units*, shifted up to leave room for a
perturbation: one more at every source, and `m` more at one sink. No proper subset of the nodes
then balances, so every arc of every feasible tree carries flow, and ties cannot stall a round.
The perturbation is less than a unit, so an optimal tree is optimal without it too.

Units only choose the tree. The flows that callers see come from the true weights (`_exact`).
"""

import math

from iio_ot._jit import helper, kernel, lean_kernel
from iio_ot._jit.arrays import Floats, Ints


@kernel
def unit_exponent(total: float, m: int) -> int:
    """The unit is 2 to this power: the finest that fits `total` and the perturbation in 62 bits."""
    return math.frexp(total)[1] - 62 + perturbation_bits(m)


@lean_kernel
def to_masses(weights: Floats, m: int, total: float, masses: Ints) -> None:
    """Fill `masses` from positive `weights`: `m` supplies, then demands, each of about `total`."""
    n = len(weights) - m
    shift = perturbation_bits(m)
    if all_equal(weights[:m]) and all_equal(weights[m:]) and m * n < 1 << (62 - shift):
        # Rounding would break the exact ties between groups of sources and groups of sinks.
        for node in range(m + n):
            masses[node] = (n if node < m else m) * ((1 << (62 - shift)) // (m * n))
    else:
        _round_to_units(weights, m, unit_exponent(total, m), masses)

    for node in range(m + n):
        masses[node] = (masses[node] << shift) + (node < m)
    masses[m + heaviest(masses[m:])] += m


@helper
def perturbed_sink(sink_masses: Ints, m: int) -> int:
    """Where the perturbation ends up: the one sink whose mass is not a whole number of units."""
    fraction = (1 << perturbation_bits(m)) - 1
    sink = 0
    while sink_masses[sink] & fraction == 0:
        sink += 1
    return sink


@helper
def perturbation_bits(m: int) -> int:
    bits = 0
    while m >> bits:
        bits += 1
    return bits


@helper
def _round_to_units(weights: Floats, m: int, exponent: int, units: Ints) -> None:
    # Two factors, because one could overflow when the weights are near the smallest double.
    first, second = math.ldexp(1.0, -(exponent // 2)), math.ldexp(1.0, exponent // 2 - exponent)
    surplus = 0
    for node in range(len(weights)):
        units[node] = max(1, round(weights[node] * first * second))
        surplus += units[node] if node < m else -units[node]
    if surplus > 0:
        units[m + heaviest(units[m:])] += surplus
    else:
        units[heaviest(units[:m])] -= surplus


@helper
def all_equal(weights: Floats) -> bool:
    unequal = 0
    for weight in weights:
        unequal += weight != weights[0]
    return unequal == 0


@helper
def heaviest(masses: Ints | Floats) -> int:
    best = 0
    for k in range(len(masses)):
        if masses[k] > masses[best]:
            best = k
    return best
