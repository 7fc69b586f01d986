"""Checking a plan and its potentials against the problem, trusting nothing the solver did."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from iio_ot._costs.source import LARGEST_COST, OVERFLOW_SCALE, CostSource, CostsTooLargeError
from iio_ot._exact.balance import MOVED, weighted_mean
from iio_ot._jit.arrays import Floats
from iio_ot._problem.problem import Problem
from iio_ot._problem.result import ACCURACY

# Potentials are doubles, so they can show a reduced cost only to this share of their own size.
POTENTIAL_ROUNDING = 2.0**-49

# What underflow can take from one term of a sum.
UNDERFLOW = 2.0**-1070


@dataclass(frozen=True)
class Certificate:
    """True if the plan is feasible and the potentials prove it optimal.

    Attributes:
        marginal_error: The largest error of a row or column sum, relative to that bin's weight.
        dual_violation: The largest `u[i] + v[j] - M[i, j]` over all pairs, beyond the rounding
            of `u[i]` and `v[j]` themselves, or 0.
        duality_gap: The value less the potentials' bound on it.
        holds: Whether all three are within the promised accuracy.
    """

    marginal_error: float
    dual_violation: float
    duality_gap: float
    holds: bool

    def __bool__(self) -> bool:
        return self.holds


def certify(problem: Problem, value: float, plan: Any, u: Floats, v: Floats) -> Certificate:
    """`plan` is a SciPy sparse matrix."""
    if not (problem.a.total and problem.b.total):
        return _certify_nothing_moved(problem, value, plan, u, v)
    plan, scale = plan.tocoo(), problem.geometry.scale
    with np.errstate(all="ignore"):
        u, v = u / scale, v / scale
        try:
            return _certify(problem, 1.0, value, plan, u, v)
        except CostsTooLargeError:
            return _certify(problem, OVERFLOW_SCALE, value, plan, u, v)


def _certify_nothing_moved(
    problem: Problem, value: float, plan: Any, u: Floats, v: Floats
) -> Certificate:
    """A side has no weight. The other keeps all of its own, at the price of the penalty."""
    price, a, b, violation = problem.penalty, problem.a, problem.b, 0.0
    if len(u) and len(v):
        source, scale = problem.geometry.source(), problem.geometry.scale
        violation = float(_violations(source, u / scale, v / scale).max() * scale)
    bound = float(a.dense() @ np.minimum(u, price) + b.dense() @ np.minimum(v, price))
    gap, shipped = max(value - bound, price * (a.total + b.total) - value), float(abs(plan).sum())
    holds = shipped == 0 and violation <= ACCURACY * price and gap <= ACCURACY * abs(value)
    return Certificate(shipped, violation, gap, holds)


def _certify(
    problem: Problem, shrink: float, value: float, plan: Any, u: Floats, v: Floats
) -> Certificate:
    """Works per unit of mass, and on the problem's costs times `shrink`."""
    source = problem.geometry.source() if shrink == 1 else problem.geometry.source().scaled(shrink)
    (a, b, rounding, divisor, *_), scale = problem.weights, problem.geometry.scale
    keeps = len(b) > len(v), len(a) > len(u)  # whether rows, and columns, may be left some mass
    a, b = a[: len(u)], b[: len(v)]
    total, marginal_accuracy = float(max(a.sum(), b.sum())), ACCURACY + 2 * rounding
    errors = [
        _marginal_errors(np.bincount(plan.row, plan.data, len(a)), a, divisor),
        _marginal_errors(np.bincount(plan.col, plan.data, len(b)), b, divisor),
    ]
    a, b, u, v = a / total, b / total, u * shrink, v * shrink
    if problem.is_floating:
        shift = weighted_mean(b, v) / 2 - weighted_mean(a, u) / 2  # or a vast offset would excuse
        u, v = (u + shift, v - shift) if abs(shift) < np.inf else (u, v)  # any error

    penalty = problem.penalty / scale * shrink
    unmoved, slack_gap, excess = 0.0, 0.0, np.zeros(1)
    for side, (own, weights, other, others) in enumerate([(u, a, v, b), (v, b, u, a)]):
        if keeps[side]:
            kept = weights * -errors[side] * (errors[side] < -marginal_accuracy)
            price = own.max() if problem.is_floating else penalty
            above, apart = _distances_from(price, own, other, others)
            slack_gap += float(apart[kept > 0] @ kept[kept > 0] + above @ weights)
            unmoved, excess = unmoved + kept.sum(), np.append(excess, above)
            errors[side] = np.maximum(errors[side], 0.0)
    if problem.terms.mass == MOVED:
        moved = min(problem.terms.amount, problem.a.total, problem.b.total)
        errors.append(np.array([(plan.data.sum() - moved) / total]))
    marginal_error = float(np.abs(np.concatenate(errors)).max())
    if not (plan.data >= 0).all():
        marginal_error = np.inf
    largest = np.abs(np.concatenate([u, v])).max()
    if not largest < np.inf:
        return Certificate(marginal_error, np.inf, np.inf, False)
    if largest > 2.0**40 * LARGEST_COST and source.largest_cost() > LARGEST_COST:
        raise CostsTooLargeError

    stored = plan.data != 0
    rows, columns, shares = plan.row[stored], plan.col[stored], plan.data[stored] * divisor / total
    costs = source.arcs(rows, columns)["cost"]
    reduced = costs - v[columns] - u[rows]
    violations = _violations(source, u, v)

    underflow = (len(a) + len(b)) * UNDERFLOW
    paid = penalty * unmoved if unmoved else 0.0
    mean_cost, mean_potential = costs @ shares + paid, a @ np.abs(u) + b @ np.abs(v)
    cost_accuracy = ACCURACY * (np.abs(costs) @ shares + paid) + underflow
    allowed = cost_accuracy + 4 * POTENTIAL_ROUNDING * mean_potential
    if penalty:  # what a bin keeps is known no better than what it ships
        cost_accuracy += marginal_accuracy * mean_potential

    def in_callers_units(amount: Any) -> float:
        return _product(amount, total / divisor, scale, 1 / shrink)

    cost = in_callers_units(mean_cost)
    misstated = 0.0 if value == cost else value - cost
    if np.isinf(cost) and np.isfinite(value):  # rounding may have tipped it over the largest double
        misstated = 2 * (value / 2 - in_callers_units(mean_cost / 2))
    holds = (
        marginal_error <= marginal_accuracy
        and (violations <= allowed + ACCURACY * np.abs(u)).all()
        and excess.max() <= allowed + ACCURACY * penalty
        and np.abs(reduced) @ shares + slack_gap + violations @ a <= allowed < np.inf
        and abs(misstated) <= in_callers_units(cost_accuracy) + underflow
    )
    gap = in_callers_units(reduced @ shares + slack_gap) + misstated
    violation = max(violations.max(), excess.max()) / shrink * scale
    return Certificate(marginal_error, float(violation), float(gap), bool(holds))


def _distances_from(
    price: float, potential: Floats, other: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """How far potentials lie above the price of keeping mass, and how far to either side.

    None may lie above, and a bin that keeps mass must lie on it, up to the rounding of its own
    potential and of the other side's.
    """
    mean = (np.abs(other) @ weights) / max(weights.sum(), UNDERFLOW)
    noise, offset = 4 * POTENTIAL_ROUNDING * (mean + np.abs(potential)), potential - price
    return np.maximum(offset - noise, 0.0), np.maximum(np.abs(offset) - noise, 0.0)


def _violations(source: CostSource, u: Floats, v: Floats) -> Floats:
    """The worst of each row, once every potential has given way by its own rounding."""
    u, v = u - POTENTIAL_ROUNDING * np.abs(u), v - POTENTIAL_ROUNDING * np.abs(v)
    worst = source.cheapest_columns(v)
    violations = np.zeros(len(u))
    violations[worst["row"]] = u[worst["row"]] - (worst["cost"] - v[worst["column"]])
    return np.maximum(violations, 0.0)


def _marginal_errors(sums: np.ndarray, weights: Floats, divisor: float) -> Floats:
    # Below the smallest normal double, weights have too few digits for a relative error.
    return (sums - weights / divisor) / np.maximum(weights / divisor, 2.0**-1022)


def _product(*factors: float) -> float:
    """With no overflow or underflow on the way."""
    mantissas, exponents = np.frexp(factors)
    return float(np.ldexp(mantissas.prod(), exponents.sum()))
