"""A lower bound on the optimum, in the caller's units."""

import math

import numpy as np

from iio_ot._api.problem import Problem
from iio_ot._exact.cheapest import complete_potentials
from iio_ot._jit.arrays import Floats

ACCURACY = 1e-11  # of an optimal cost, as a share of the sum of |cost| times flow

# More than the rounding of a c-transform, of the totals and of the sum, as a share of its terms.
ROUNDING = 2.0**-44


def bound_of(problem: Problem, potential: Floats) -> float:
    """`potential` is the solver's, and feasible for all pairs of occupied bins."""
    a, b, rounding, divisor, slack = problem.weights
    weights = np.concatenate([b, a] if problem.transposed else [a, b])
    total, occupied = float(a.sum()), weights > 0
    with np.errstate(all="ignore"):
        terms = weights[occupied] / total * potential[occupied]
        # The weights' own rounding counts too: the optimum ships no residue over a barrier.
        mean = float(terms.sum() - (ROUNDING + 2 * rounding) * np.abs(terms).sum())
        bound = (
            mean * problem.cost_scale * (total / divisor) + (slack.penalty or 0.0) * slack.surplus
        )
    return bound - ROUNDING * abs(bound) if math.isfinite(bound) else -math.inf


def bound_from(problem: Problem, potential: Floats) -> float:
    """From any potentials of the solver's, made feasible by a c-transform of each side."""
    m = len(problem.weights.b if problem.transposed else problem.weights.a)
    source, potential = problem.source(), potential.copy()
    with np.errstate(all="ignore"):
        for side in (slice(m), slice(m, None)):
            potential[np.isinf(potential)] = 0.0
            potential[side] = np.nan
            potential = complete_potentials(source, potential)
    return bound_of(problem, potential)
