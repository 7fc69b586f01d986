"""A lower bound on the optimum, in the caller's units."""

import math

import numpy as np

from iio_ot._costs.source import complete_potentials
from iio_ot._jit.arrays import Floats
from iio_ot._problem.problem import Problem, with_slack

ACCURACY = 1e-11  # of an optimal cost, as a share of the sum of |cost| times flow

# More than the rounding of a c-transform, of the totals and of the sum, as a share of its terms.
ROUNDING = 2.0**-44


def bound_of(problem: Problem, potential: Floats) -> float:
    """`potential` is the solver's, and feasible for all pairs of occupied bins."""
    a, b, rounding, divisor, _, surplus = problem.weights
    weights = np.concatenate([a, b])
    total, occupied = float(a.sum()), weights > 0
    with np.errstate(all="ignore"):
        terms = weights[occupied] / total * potential[occupied]
        # The weights' own rounding counts too: the optimum ships no residue over a barrier.
        mean = float(terms.sum() - (ROUNDING + 2 * rounding) * np.abs(terms).sum())
        bound = mean * problem.geometry.scale * (total / divisor) + problem.penalty * abs(surplus)
    return bound - ROUNDING * abs(bound) if math.isfinite(bound) else -math.inf


def bound_from(problem: Problem, potential: Floats) -> float:
    """From any potentials of the solver's, made feasible by a c-transform of each side."""
    m = len(problem.weights.a)
    source, potential = with_slack(problem.geometry, problem.weights), potential.copy()
    with np.errstate(all="ignore"):
        for side in (slice(m), slice(m, None)):
            potential[np.isinf(potential)] = 0.0
            potential[side] = np.nan
            potential = complete_potentials(source, potential)
    return bound_of(problem, potential)
