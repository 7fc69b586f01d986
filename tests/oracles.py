"""Reference answers that share no code with the solver."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import linear_sum_assignment, linprog

ACCURACY = Fraction(1, 10**11)
SMALLEST_DOUBLE = Fraction(math.ulp(0.0))


class Exact(NamedTuple):
    """A cheapest plan among those that move the most mass. `size` is the sum of |c| x."""

    cost: Fraction
    size: Fraction
    moved: Fraction


def fractions(values):
    return [value if isinstance(value, Fraction) else Fraction(float(value)) for value in values]


def exact_transport(a, b, M):
    """Successive shortest paths in whole numbers. Unequal totals give partial transport."""
    m, M = len(a), np.asarray(M, float)
    pairs = [(int(i), m + int(j)) for i, j in np.argwhere(np.inf > M)]
    left, mass_unit = _as_integers([*a, *b])
    prices, cost_unit = _as_integers(M[np.inf > M])
    costs, flows = dict(zip(pairs, prices, strict=True)), dict.fromkeys(pairs, 0)

    while path := _cheapest_path(m, left, costs, flows):
        forward = list(zip(path[::2], path[1::2], strict=True))
        backward = list(zip(path[2::2], path[1::2], strict=False))
        amount = min(left[path[0]], left[path[-1]], *(flows[pair] for pair in backward))
        left[path[0]] -= amount
        left[path[-1]] -= amount
        for pair in forward:
            flows[pair] += amount
        for pair in backward:
            flows[pair] -= amount

    spent = [costs[pair] * flows[pair] for pair in pairs]
    unit = mass_unit * cost_unit
    return Exact(sum(spent) * unit, sum(map(abs, spent)) * unit, sum(flows.values()) * mass_unit)


def _as_integers(values):
    values = fractions(values)
    denominator = math.lcm(*(value.denominator for value in values))
    return [int(value * denominator) for value in values], Fraction(1, denominator)


def _cheapest_path(m, left, costs, flows):
    """Bellman-Ford, from any row with mass left to the nearest column with room left."""
    distance = {row: 0 for row in range(m) if left[row]}
    previous, improved = {}, True
    while improved:
        improved = False
        for (row, column), cost in costs.items():
            steps = [(row, column, cost), (column, row, -cost)][: 1 + (flows[row, column] > 0)]
            for tail, head, length in steps:
                if tail in distance and distance[tail] + length < distance.get(head, math.inf):
                    distance[head], previous[head], improved = distance[tail] + length, tail, True
    ends = [node for node in distance if node >= m and left[node]]
    path = [min(ends, key=distance.get)] if ends else []
    while path and path[-1] in previous:
        path.append(previous[path[-1]])
    return path[::-1]


def exact_optimum(a, b, M):
    """The optimum with `b` scaled exactly to the total of `a`, or None if no plan exists."""
    a, b = fractions(a), fractions(b)
    ratio = sum(a) / sum(b)
    best = exact_transport(a, [weight * ratio for weight in b], M)
    return best if best.moved == sum(a) else None


def is_close(value, exact):
    """Whether a double is within the promised accuracy of an exact optimum."""
    return abs(Fraction(value) - exact.cost) <= ACCURACY * exact.size + 64 * SMALLEST_DOUBLE


def assert_cheapest_for_its_marginals(plan, M):
    """No plan with exactly the same row and column sums is cheaper, to the promised accuracy."""
    cells = np.array([fractions(row) for row in plan])
    spent = [cells[i, j] * Fraction(float(M[i, j])) for i, j in np.argwhere(plan)]
    best = exact_transport(cells.sum(axis=1), cells.sum(axis=0), M)
    allowed = ACCURACY * sum(map(abs, spent)) + 64 * SMALLEST_DOUBLE * max(1, best.moved)
    assert sum(spent) - best.cost <= allowed


def assert_feasible(plan, a, b, accuracy=1e-12):
    """Each bin is served to `accuracy` of its own weight, however light it is."""
    assert plan.min() >= 0
    np.testing.assert_allclose(plan.sum(axis=1), a, rtol=accuracy, atol=0)
    np.testing.assert_allclose(plan.sum(axis=0), b, rtol=accuracy, atol=0)


def best_assignment(M):
    """The least mean cost of a permutation, by trying them all."""
    rows = range(len(M))
    return min(math.fsum(M[rows, order]) for order in itertools.permutations(rows)) / len(M)


def linear_program(a, b, M):
    """The least cost of moving the smaller total, by HiGHS, or inf if it cannot be moved."""
    rows, columns = np.nonzero(np.inf > M)
    if len(rows) == 0:
        return math.inf
    ends = np.concatenate([rows, len(a) + columns]), np.tile(np.arange(len(rows)), 2)
    marginals = scipy.sparse.coo_array((np.ones(2 * len(rows)), ends), (len(a) + len(b), len(rows)))
    everything, total = np.ones((1, len(rows))), [min(sum(a), sum(b))]
    result = linprog(M[rows, columns], marginals, np.concatenate([a, b]), everything, total)
    return result.fun if result.success else math.inf


def assignment(M):
    """The least mean cost of a permutation, by SciPy's assignment solver."""
    return math.fsum(M[linear_sum_assignment(M)]) / len(M)


def along_a_line(a, b, power=1):
    """The exact optimum for the costs |i - j| ** power, which the monotone plan attains."""
    a, b = fractions(a), fractions(b)
    ratio = sum(a) / sum(b)
    b = [weight * ratio for weight in b]
    cost = i = j = 0
    while i < len(a) and j < len(b):
        amount = min(a[i], b[j])
        cost += amount * abs(i - j) ** power
        a[i] -= amount
        b[j] -= amount
        i, j = (i + 1, j) if a[i] == 0 else (i, j + 1)
    return float(cost)


def close_to(expected, accuracy=1e-11):
    """Relative only: pytest's default absolute tolerance would pass any tiny value."""
    return pytest.approx(expected, rel=float(accuracy), abs=0)
